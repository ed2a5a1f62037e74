//! Agreement and the log, while links are cut or lose packets.

use acool_integration_tests::{Appenders, Cluster, Plan};

use crate::network::Network;

fn four_hosts() -> (Network, Cluster) {
    let network = Network::of_four();
    let cluster = Cluster::init_on(network.hosts.clone());
    (network, cluster)
}

pub(crate) fn agreement_under_partitions() {
    let (network, mut cluster) = four_hosts();
    cluster.start(0..4);
    let interrupted = Plan::new("interrupted", 0..4).start(&cluster);
    cluster.await_reports(3, 20);

    // Three go on without the fourth.
    network.cut(&[0, 1, 2], &[3]);
    interrupted.close();
    Plan::new("majority", 0..3).run(&cluster, 30);
    cluster.client(3).send("GET", "agreements/majority-0", b"").expect(202);
    network.heal();
    interrupted.finish();
    cluster.verify();

    // Two halves decide nothing, for as long as it takes their connections to be given up.
    network.cut(&[0, 1], &[2, 3]);
    for (member, side) in ["left", "left", "right", "right"].into_iter().enumerate() {
        cluster.client(member).submit("agreements/split", side.as_bytes());
        cluster.client(member).submit("agreements/same", b"both");
    }
    cluster.await_route(0, 2, "down");
    cluster.await_route(3, 1, "down");
    for member in 0..4 {
        cluster.client(member).send("GET", "agreements/split", b"").expect(202);
        cluster.client(member).send("GET", "agreements/same", b"").expect(202);
    }

    // One link stays cut and a member dies, so the quorum needs what the third relays.
    cluster.kill([1]);
    network.heal();
    network.cut(&[0], &[3]);
    assert_eq!(cluster.outcome(0, "agreements/same"), Some(b"both".into()));
    assert!(cluster.outcome(3, "agreements/split").is_none_or(|side| side == b"left" || side == b"right"));
    Plan::new("relayed", [0, 2, 3]).run(&cluster, 12);
    cluster.await_route(0, 3, "gossip");

    network.heal();
    cluster.start([1]);
    cluster.verify();
}

/// The sockets of the cut link fill up, so that neither end can close it in good order.
pub(crate) fn a_link_is_cut_under_load() {
    let (network, mut cluster) = four_hosts();
    cluster.start([0, 2, 3]);
    cluster.await_route(0, 3, "direct");
    cluster.await_route(3, 0, "direct");

    network.cut(&[0], &[3]);
    Plan::new("relayed", [0, 2, 3]).length(1 << 20).agreement_every(1).run(&cluster, 1);
    cluster.await_route(0, 3, "gossip");

    network.heal();
    cluster.await_route(0, 3, "direct");
    cluster.verify();
}

pub(crate) fn agreement_under_loss() {
    let (network, mut cluster) = four_hosts();
    network.lose(20);
    cluster.start(0..4);
    Plan::new("lossy", 0..4).length(2000).at_once(24).run(&cluster, 72);
    cluster.verify();

    let (lost, passed) = network.losses();
    println!("{lost} of {} packets were lost", lost + passed);
    assert!(lost >= 100 && (15..25).contains(&(100 * lost / (lost + passed))));
}

pub(crate) fn log_under_partitions_and_kills() {
    let (network, mut cluster) = four_hosts();
    cluster.start(0..4);
    let mut appenders = Appenders::start(&cluster);
    appenders.progress(&cluster, 0..4);

    // A member restarts while it is cut off, with entries that nobody else has seen.
    network.cut(&[0], &[1, 2, 3]);
    appenders.progress(&cluster, 1..4);
    cluster.kill([0]);
    cluster.start([0]);
    appenders.progress(&cluster, 1..4);

    // It comes back as another dies, so the log goes on only if it catches up.
    cluster.kill([1]);
    network.heal();
    appenders.progress(&cluster, [0, 2, 3]);
    cluster.start([1]);
    appenders.progress(&cluster, 0..4);

    // A member of each half restarts while no side has a quorum.
    network.cut(&[0, 1], &[2, 3]);
    cluster.kill([1, 2]);
    cluster.start([1, 2]);
    appenders.compare(&cluster);
    network.heal();
    appenders.progress(&cluster, 0..4);

    // All die with a partition in place, and start again into it.
    network.cut(&[0, 1, 2], &[3]);
    cluster.kill(0..4);
    cluster.start(0..4);
    appenders.progress(&cluster, 0..3);
    network.heal();
    appenders.progress(&cluster, 0..4);
    appenders.finish(&cluster);
}
