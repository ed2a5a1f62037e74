//! A committee is upgraded one member at a time, under load.

use acool_integration_tests::{Cluster, Plan, wait_until};

use crate::load::Load;
use crate::program::{Program, old_cluster};

/// Members 0 to 3 vote, and 4 and 5 observe. With one voter down each of the others is needed for every step, so the
/// two releases cannot get by without understanding each other.
fn upgrade_in_turn(program: Program, options: &str, plan: Plan) {
    let mut cluster = old_cluster(2, options);
    program.start_old(&mut cluster, 0..4);
    let mut load = Load::start(&cluster, plan);
    program.start_old(&mut cluster, 4..6);
    load.progress(&cluster, 0..4);

    // A new voter and a new observer catch up from old voters.
    cluster.kill([0, 4]);
    load.progress(&cluster, 1..4);
    program.start_new(&mut cluster, [0, 4]);

    // One, two and three of the three voters that are left are new.
    cluster.kill([3]);
    load.progress(&cluster, 0..3);
    for member in 1..3 {
        cluster.stop(member);
        program.start_new(&mut cluster, [member]);
        load.progress(&cluster, 0..3);
    }

    // An old voter catches up from new ones, and counts again.
    program.start_old(&mut cluster, [3]);
    cluster.kill([0]);
    load.progress(&cluster, 1..4);

    program.start_new(&mut cluster, [0]);
    cluster.stop(3);
    program.start_new(&mut cluster, [3]);
    load.finish(&cluster);
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn nodes_are_upgraded_in_turn() {
    upgrade_in_turn(Program::Node, "", Program::Node.plan("busy"));
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn nodes_are_upgraded_in_turn_where_all_frames_go_by_gossip() {
    upgrade_in_turn(
        Program::Node,
        "--delivery gossip --coin local",
        Program::Node.plan("busy").lengths(&[40, 200, 3000]),
    );
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn embedded_members_are_upgraded_in_turn() {
    upgrade_in_turn(Program::Embedded, "", Program::Embedded.plan("busy"));
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn old_members_that_come_back_after_the_switch_wait_until_they_are_upgraded() {
    let (node, mut cluster) = (Program::Node, old_cluster(1, ""));
    let append = |cluster: &Cluster, member, key: usize| {
        cluster.client(member).settle("POST", &format!("log?key={key}&wait=5s"), b"entry").expect(200);
    };
    let await_length = |cluster: &Cluster, member, length| {
        let has_all = || cluster.client(member).status().log_length == length;
        wait_until(&format!("member {member} has {length} entries"), has_all);
    };
    node.start_old(&mut cluster, 0..5);
    append(&cluster, 3, 0);
    (0..5).for_each(|member| cluster.stop(member));

    // The others wait 1,024 epochs for the two that are away.
    node.start_new(&mut cluster, 0..3);
    let is_switched = |&key: &usize| {
        append(&cluster, 0, key);
        cluster.client(0).status().log_upgraded
    };
    let length = 1 + (1..1100).find(is_switched).expect("the log switches");
    assert!(length > 1000, "it switched after {length} entries");

    node.start_old(&mut cluster, 3..5);
    (length..length + 300).for_each(|key| append(&cluster, 1, key));
    wait_until("member 0 knows the old members", || cluster.client(0).status().first_release == [3, 4]);
    assert!(cluster.command(0, "status").ends_with(0).contains("member 3 runs the first release, and its log waits"));

    // All else goes on, even where it takes the old voter.
    cluster.stop(2);
    [0, 1, 3].into_iter().for_each(|voter| cluster.client(voter).submit("agreements/after", b"value"));
    for member in 3..5 {
        assert_eq!(cluster.outcome(member, "agreements/after"), Some(b"value".into()));
        await_length(&cluster, member, length - 1);
    }
    assert_eq!(cluster.accused(), [].into());

    (3..5).for_each(|member| cluster.stop(member));
    node.start_new(&mut cluster, 3..5);
    append(&cluster, 3, length + 300);
    cluster.running().into_iter().for_each(|member| await_length(&cluster, member, length + 301));
    assert_eq!((cluster.accused(), cluster.client(0).status().first_release), ([].into(), vec![]));
}
