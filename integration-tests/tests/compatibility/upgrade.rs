//! A committee is upgraded one member at a time, under load. It may pause, and must lose and double nothing.

use acool_integration_tests::{BINARY, Cluster, Plan, wait_until};

use crate::last_release;
use crate::load::Load;

const VOTERS: [usize; 4] = [0, 1, 2, 3];
const QUORUM: usize = 3;
const OBSERVER: usize = 4;

fn upgrade_in_turn(options: &str, order: [usize; 5], end: fn(&mut Cluster, usize)) {
    let mut cluster = Cluster::init_by(&last_release(), 5, &format!("--tolerate 1 {options}"));
    cluster.start(VOTERS);
    let mut load = Load::start(&cluster, Plan::new("busy", VOTERS).at_once(2));
    cluster.start([OBSERVER]);
    load.progress(&cluster, &VOTERS);

    for (turn, &member) in order.iter().enumerate() {
        assert_ne!(cluster.client(member).status().version, env!("CARGO_PKG_VERSION"));
        end(&mut cluster, member);
        cluster.install(member, &BINARY);
        cluster.start([member]);
        assert_eq!(cluster.client(member).status().version, env!("CARGO_PKG_VERSION"));
        load.appenders.compare(&cluster);

        let (new, old) = order.split_at(turn + 1);
        new.iter().for_each(|&member| await_advice(&cluster, member, old));
        for side in [new, old] {
            let voters: Vec<_> = side.iter().copied().filter(|&member| member != OBSERVER).collect();
            if voters.len() >= QUORUM {
                load.progress(&cluster, &voters);
            }
        }
    }
    load.finish(&cluster);
    VOTERS.into_iter().for_each(|voter| cluster.verify_memory(voter));
}

/// Waits until an upgraded member's status says that these members, and no others, must be upgraded.
fn await_advice(cluster: &Cluster, member: usize, old: &[usize]) {
    const ADVICE: &str = "an older release and must be upgraded";
    wait_until(&format!("member {member} says that {old:?} must be upgraded"), || {
        cluster.client(member).status().members.iter().all(|peer| {
            let is_named = peer.route == "down" && peer.problem.as_ref().is_some_and(|it| it.contains(ADVICE));
            is_named == old.contains(&peer.member)
        })
    });
    assert_eq!(cluster.command(member, "status").ends_with(0).contains(ADVICE), !old.is_empty());
}

fn kill(cluster: &mut Cluster, member: usize) {
    cluster.kill([member]);
}

#[test]
#[ignore = "needs the last release: run .ci/compatibility"]
fn the_observer_last() {
    upgrade_in_turn("", [0, 1, 2, 3, OBSERVER], Cluster::stop);
}

#[test]
#[ignore = "needs the last release: run .ci/compatibility"]
fn the_observer_first_and_each_member_killed() {
    upgrade_in_turn("--coin local", [OBSERVER, 3, 1, 0, 2], kill);
}

#[test]
#[ignore = "needs the last release: run .ci/compatibility"]
fn the_observer_during_the_pause_and_all_frames_by_gossip() {
    upgrade_in_turn("--delivery gossip", [2, 0, OBSERVER, 3, 1], kill);
}
