//! A member that was away learns all that it missed, and counts again.

use std::thread;
use std::time::{Duration, Instant};

use acool_integration_tests::{Cluster, Plan};

/// With another voter down, nothing is decided unless this one takes part.
fn assert_counts_again(cluster: &mut Cluster, member: usize) {
    cluster.kill([0]);
    Plan::new("needed", [1, 2, member]).run(cluster, 12);
    cluster.verify();
}

#[test]
fn a_member_paused_for_a_minute_catches_up() {
    let mut cluster = Cluster::of_four();
    let interrupted = Plan::new("interrupted", 0..4).start(&cluster);
    cluster.await_reports(3, 20);

    cluster.signal("STOP", [3]);
    let paused = Instant::now();
    interrupted.close();
    Plan::new("early", 0..3).run(&cluster, 60);
    cluster.await_route(0, 3, "down");
    Plan::new("late", 0..3).run(&cluster, 60);
    thread::sleep(Duration::from_secs(60).saturating_sub(paused.elapsed()));
    cluster.signal("CONT", [3]);

    interrupted.finish();
    cluster.verify();
    assert_counts_again(&mut cluster, 3);
}

#[test]
fn a_voter_and_an_observer_away_for_ten_thousand_decisions_catch_up() {
    let mut cluster = Cluster::init(5, "--tolerate 1");
    cluster.start(0..5);
    Plan::new("before", 0..4).run(&cluster, 12);
    cluster.verify();

    cluster.kill([3, 4]);
    Plan::new("missed", 0..3).length(40).agreement_every(100).at_once(48).run(&cluster, 10_000);
    // Whatever was queued for the two is gone with this, so they can learn only from the others' disks.
    cluster.kill(0..3);
    cluster.start(0..5);

    cluster.verify();
    assert_eq!([cluster.reported(3), cluster.reported(4)], [10_012; 2]);
    assert_counts_again(&mut cluster, 3);
}

#[test]
fn a_voter_that_returns_at_a_new_address_is_found() {
    let mut cluster = Cluster::of_four();
    let proposers = Plan::new("throughout", 0..4).start(&cluster);
    cluster.await_reports(3, 20);
    cluster.kill([3]);
    cluster.await_reports(0, 20);

    cluster.configure(3, "network", "listen", vec![cluster.spare_host().multiaddr()]);
    cluster.configure(3, "network", "bootstrap", vec![cluster.host(0).multiaddr()]);
    cluster.start([3]);
    proposers.finish();
    (0..3).for_each(|member| cluster.await_route(member, 3, "direct"));

    // Member 1 has only the old address in its file, and member 3 has none of member 1's.
    cluster.kill([1]);
    cluster.start([1]);
    cluster.await_route(1, 3, "direct");
    cluster.verify();
    assert_counts_again(&mut cluster, 3);
}
