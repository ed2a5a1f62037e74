//! Mistakes in a deployment are named, and do the others no harm.

use std::fs;
use std::net::TcpListener;

use acool_integration_tests::{Cluster, Plan, wait_until};

#[test]
fn members_with_different_committee_files_are_told_so() {
    let mut cluster = Cluster::init(4, "");
    let mut committee = cluster.read("committee.toml");
    committee.insert("max_value".into(), "1 MiB".into());
    fs::write(cluster.path("other.toml"), committee.to_string()).unwrap();
    cluster.configure(3, "", "committee", "../other.toml");
    cluster.start(0..4);

    for (member, other) in [(0, 3), (1, 3), (2, 3), (3, 0)] {
        cluster.process(member).says("different committee file");
        wait_until("the status gives the cause", || {
            let link = &cluster.client(member).status().members[other];
            link.route == "down"
                && link.problem.as_ref().is_some_and(|cause| cause.contains("different committee file"))
        });
    }
    Plan::new("without-it", 0..3).run(&cluster, 12);

    cluster.stop(3);
    cluster.configure(3, "", "committee", "../committee.toml");
    cluster.configure(3, "", "data_dir", "afresh");
    cluster.start([3]);
    cluster.verify();
}

#[test]
fn a_port_in_use_is_named() {
    let mut cluster = Cluster::init(4, "");
    let host = cluster.host(0).clone();
    for (address, spelled) in [(host.link(), host.multiaddr()), (host.http(), host.http().to_string())] {
        let _holder = TcpListener::bind(address).unwrap();
        cluster.command(0, "node").fails_with(&format!("{spelled}: the port is in use"));
    }

    // libp2p by itself would let two members share a port.
    cluster.start([1]);
    let taken = cluster.host(1).multiaddr();
    cluster.configure(2, "network", "listen", vec![taken.clone()]);
    cluster.command(2, "node").fails_with(&format!("{taken}: the port is in use"));
}

#[test]
fn a_stranger_that_dials_in_is_refused_and_both_sides_say_why() {
    let cluster = Cluster::of_four();
    let mut strangers = Cluster::init(4, "");
    strangers.configure(0, "network", "bootstrap", vec![cluster.host(0).multiaddr()]);
    strangers.start([0]);
    strangers.client(0).submit("broadcasts/0/intrusion", b"from outside");

    let key = |cluster: &Cluster| cluster.read("committee.toml")["voters"][0].as_str().unwrap().to_owned();
    cluster.process(0).says(&format!("its key {} is not in the committee", key(&strangers)));
    strangers.process(0).says(&format!("has the key {}, which is not in the committee", key(&cluster)));
    Plan::new("undisturbed", 0..4).run(&cluster, 12);
    cluster.verify();
}
