//! The key-value example is linearizable under partitions, unless its queries are local.

use acool_integration_tests::{Cluster, Queries, Store, Users};

use crate::network::Network;

pub(crate) fn histories_are_linearizable() {
    let calls = history(Queries::Linearizable).unwrap_or_else(|history| panic!("{history}"));
    println!("{calls} calls were checked");
}

pub(crate) fn the_checker_refuses_local_queries() {
    assert!(history(Queries::Local).unwrap_err().contains("is not linearizable"));
}

fn history(queries: Queries) -> Result<usize, String> {
    let network = Network::of_four();
    let mut cluster = Cluster::init_on(network.hosts.clone());
    let stores = Store::install(&mut cluster);
    cluster.start(0..4);
    let users = Users::start(&stores, queries);
    users.progress(0..4);

    // One member misses a write, and then the log that held it.
    network.cut(&[0, 1, 2], &[3]);
    users.read_cut_off(3, users.write(0));
    Store::snapshot(&stores[..3], &cluster);
    network.heal();
    users.progress(0..4);

    // No side has a quorum, and one has missed a write.
    network.cut(&[0], &[1, 2, 3]);
    let key = users.write(2);
    cluster.kill([1]);
    network.cut(&[1], &[2, 3]);
    cluster.start([1]);
    users.read_cut_off(0, key);
    users.read_cut_off(1, key);

    // The partition ends while a member is paused.
    cluster.signal("STOP", [2]);
    network.heal();
    users.progress([0, 1, 3]);
    cluster.signal("CONT", [2]);
    users.progress(0..4);
    users.finish()
}
