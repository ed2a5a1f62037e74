//! A committee of the first release changes its members, once it is upgraded.

use acool_integration_tests::{Appenders, BINARY, wait_until};

use crate::program::{Program, old_cluster};

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn an_upgraded_committee_replaces_a_member_and_until_then_says_who_is_old() {
    let (node, mut cluster) = (Program::Node, old_cluster(0, ""));
    node.start_old(&mut cluster, 0..4);
    node.plan("old").run(&cluster, 5);
    let mut load = Appenders::gently(&cluster);
    load.progress(&cluster, 0..4);

    let change = format!("replace 0 {}", cluster.keygen());
    (0..3).for_each(|member| cluster.stop(member));
    node.start_new(&mut cluster, 0..3);
    wait_until("member 0 knows the old member", || cluster.client(0).status().first_release == [3]);
    cluster.command(0, &format!("member {change}")).fails_with("first release");
    assert!(cluster.command(0, "member list").ends_with(0).contains("upgraded before a change: 3"));
    cluster.tool(&BINARY, "member list --config net/node3").fails_with("this member runs the first release");

    cluster.stop(3);
    node.start_new(&mut cluster, [3]);
    wait_until("none is old", || (0..4).all(|member| cluster.client(member).status().first_release.is_empty()));
    cluster.change(0..4, &change);
    cluster.export(1, 4);
    cluster.start([4]);
    cluster.await_voters(&[1, 2, 3, 4]);
    cluster.process(0).says("it is safe to switch it off");
    cluster.stop(0);
    load.give_up(0);
    load.add(&cluster, [4]);
    load.progress(&cluster, 1..5);
    load.finish(&cluster);
}
