//! `kill -9` in the middle of many instances.

use std::ops::Range;

use acool_integration_tests::{Cluster, Plan, wait_until};

/// Kills these members in turn, while the others go on.
fn kill_in_turn(mut cluster: Cluster, plan: Plan, victims: Range<usize>) {
    cluster.start(0..4);
    let proposers = plan.start(&cluster);
    for victim in victims {
        let others = (0..4).filter(|&member| member != victim);
        cluster.await_reports(victim, 30);
        cluster.kill([victim]);
        cluster.await_reports((victim + 1) % 4, 20);

        // While the others stand still, whatever it knows comes from its own disk.
        cluster.signal("STOP", others.clone());
        cluster.start([victim]);
        cluster.verify_memory(victim);
        cluster.signal("CONT", others);
    }
    proposers.finish();
    cluster.verify();
}

#[test]
fn each_member_in_turn_is_killed_and_loses_nothing() {
    kill_in_turn(Cluster::init(4, ""), Plan::new("busy", 0..4), 0..4);
}

#[test]
fn a_member_is_killed_where_all_frames_go_by_gossip() {
    kill_in_turn(Cluster::init(4, "--delivery gossip"), Plan::new("busy", 0..4).length(200), 0..1);
}

#[test]
fn all_members_are_killed_at_once_and_lose_nothing() {
    // A local coin falls differently after a restart, which must not make a member contradict itself.
    let mut cluster = Cluster::init(4, "--coin local");
    cluster.start(0..4);
    let proposers = Plan::new("busy", 0..4).start(&cluster);
    for round in 0..2 {
        (0..4).for_each(|member| cluster.await_reports(member, 10 + round));
        cluster.kill(0..4);
        for alone in 0..4 {
            cluster.start([alone]);
            cluster.verify_memory(alone);
            cluster.kill([alone]);
        }
        cluster.start(0..4);
    }
    proposers.finish();
    cluster.verify();
}

#[test]
fn a_restarted_member_refuses_to_propose_something_else() {
    let mut cluster = Cluster::of_four();
    let instances: Vec<_> = (0..20).map(|number| format!("agreements/open-{number}")).collect();
    for instance in &instances {
        (0..2).for_each(|member| cluster.client(member).submit(instance, b"first"));
    }
    // Two proposals cannot decide, and an instance opens at a third member only when it has heard both.
    wait_until("member 2 has heard the proposals", || cluster.client(2).status().live == instances.len());

    cluster.kill([0]);
    cluster.start([0]);
    for instance in &instances {
        cluster.client(0).send("PUT", instance, b"second").expect(409);
    }

    // Nobody gives member 0 its proposals again, and without them there is no quorum.
    cluster.kill([3]);
    for instance in &instances {
        cluster.client(2).submit(instance, b"first");
    }
    for instance in &instances {
        assert_eq!(cluster.outcome(0, instance), Some(b"first".into()));
    }
    cluster.start([3]);
    cluster.verify();
}

#[test]
fn a_restarted_leader_refuses_to_broadcast_something_else() {
    let mut cluster = Cluster::init(4, "");
    // A voter speaks only once a quorum has vouched for its journal.
    cluster.start(0..3);
    cluster.client(0).settle("GET", "log/head?wait=5s", b"").expect(200);
    cluster.kill([2]);
    cluster.client(0).submit("broadcasts/0/news", b"first");
    wait_until("member 1 has heard the leader", || cluster.client(1).status().live == 1);

    cluster.kill(0..2);
    cluster.start([0]);
    cluster.client(0).send("PUT", "broadcasts/0/news", b"second").expect(409);
    cluster.start(1..4);
    assert_eq!(cluster.outcome(3, "broadcasts/0/news"), Some(b"first".into()));
    cluster.verify();
}
