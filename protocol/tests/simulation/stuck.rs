//! Values that cannot be fetched, and pruning.

use acool_protocol::sim::{Fate, Simulation};
use acool_protocol::wire::{Body, Packet};
use acool_protocol::{Error, InstanceId, MemberId, Name, Waiting};

use crate::support::value;

/// Member 3 misses so many broadcasts, and then some entries of the log.
fn missed(count: usize, size: usize) -> Simulation {
    let mut net = Simulation::of(4);
    net.crash(3);
    for number in 0..count {
        assert_eq!(net.named(&number.to_string()).broadcast(0, vec![7; size], None), None);
        net.run();
    }
    for entry in ["a", "b", "c"] {
        net.append(0, entry);
        net.run();
    }
    net
}

#[test]
fn the_log_goes_on_past_values_that_one_voter_has_pruned_while_another_is_down() {
    for (count, size) in [(1, 33 << 20), (5000, 1)] {
        let mut net = missed(count, size);
        while !net.call(0, |engine| engine.prune(count as u64)).finished {}
        net.crash(1);
        net.restart(3);
        net.append(0, "d");
        while net.engine(3).log_length() < 4 && net.run_for(100) > 0 {}
        let status = net.engine(3).status(1);
        assert_eq!(net.engine(3).log_length(), 4);
        assert_eq!(
            (status.instances[0].reason, &status.instances[0].waiting_for[..]),
            (Waiting::Stuck, &[MemberId(1)][..])
        );
        assert!(status.stuck > 0 && status.behind >= count as u64 && status.live < 2000, "{status:?}");

        net.restart(1);
        net.run();
        let status = net.engine(3).status(0);
        assert_eq!((status.stuck, status.behind, status.live), (0, 0, 0));
        assert!(net.outcome(3) == value(vec![7; size]));
        assert_eq!(net.engine(3).store().decision_count(), net.engine(2).store().decision_count());
    }
}

/// In this order a timer fires only when no frame is under way, so the log must not have waited for one.
#[test]
fn a_large_value_that_nobody_sends_holds_up_no_small_one_and_is_then_called_stuck() {
    let mut net = missed(1, 33 << 20);
    net.intercept(|_, _, packet| match packet {
        Packet::Instance(InstanceId::Broadcast { .. }, Body::Ask | Body::AskWhole) => Fate::Drop,
        _ => Fate::Pass,
    });
    net.restart(3);
    while net.engine(3).log_length() < 3 && net.run_for(1) > 0 {}
    assert_eq!((net.engine(3).log_length(), net.engine(3).status(0).stuck), (3, 0));
    net.run();
    let status = net.engine(3).status(0);
    assert_eq!((status.stuck, status.behind, net.engine(3).needs_tick()), (1, 1, false));
}

#[test]
fn pruning_spares_the_contributions_to_a_subset_until_it_ends() {
    for is_abandoned in [false, true] {
        let (mut net, name) = (Simulation::of(4), Name::new("sim").unwrap());
        net.contribute(0, "first");
        net.run();
        assert_eq!(net.call(0, |engine| engine.prune(u64::MAX)).values, 0);
        if is_abandoned {
            net.call(0, |engine| engine.abandon_subset(&name)).unwrap();
        } else {
            (1..4).for_each(|member| assert_eq!(net.contribute(member, "later"), None));
            net.run();
            assert_eq!(net.engine(0).subset(&name).unwrap().unwrap()[&MemberId(0)], "first");
            assert_eq!(net.call(0, |engine| engine.prune(u64::MAX)).values, 4);
        }
        let own = InstanceId::Contribution { subset: acool_protocol::SubsetId::Named(name), member: MemberId(0) };
        assert_eq!(net.engine(0).outcome(&own), Err(Error::Pruned));
    }
}
