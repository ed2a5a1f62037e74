//! A committee is upgraded one member at a time, under load.

use acool_integration_tests::Plan;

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
