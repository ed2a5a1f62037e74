//! Changes of members.

mod approvals;
mod leavers;
mod returns;
mod sleepers;
mod unfinished;

use acool_protocol::sim::{Adversary, CoinKind, Fate, Inputs, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{
    Change, Error, Event, FaultKind, InstanceId, MemberId, Name, Params, Placement, Removal, Role, Tuning,
};
use bytes::Bytes;

use crate::support::{assert_holds, era, hold_if, is_named, log, make, readmit, record, replace, value, voters};

fn add(key: &str) -> Change {
    Change::Add { key: key.to_owned().into(), contact: Bytes::new() }
}

fn remove(number: u16) -> Change {
    Change::Remove(MemberId(number))
}

#[test]
fn frames_of_an_old_era_are_harmless_in_a_new_one() {
    let mut net = Simulation::of(4);
    net.intercept(|from, _, packet| hold_if(from == 0 && is_named(packet)));
    net.propose([0], "old");
    net.approve(0..4, &remove(0));
    net.run();
    net.release();
    net.call(1, |engine| engine.propose(Name::new("sim").unwrap(), "new".into())).unwrap();
    net.run();
    // Member 1 now has the place that member 0 had.
    let waiting = net.engine(1).status(1).instances.remove(0).waiting_for;
    assert_eq!((waiting, net.engine(2).status(0).live), (vec![MemberId(2), MemberId(3)], 1));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_change_costs_the_same_however_many_came_before() {
    let mut net = Simulation::of(4);
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    let mut costs = Vec::new();
    for change in 1..=100 {
        make(&mut net, 0, &readmit(0));
        let status = net.engine(0).status(0);
        assert_eq!((era(&net, 3), status.live, status.held_bytes), (change, 0, vec![0; 4]));
        costs.push(frames.take().len());
    }
    assert!(costs[90..].iter().max() <= costs[..20].iter().max(), "{costs:?}");
}

#[test]
fn a_peer_that_does_not_read_gets_no_new_window_in_a_new_era() {
    let mut scenario = Scenario::new(Protocol::Agreement, Params::builder(4).tuning(Tuning::Paper).build().unwrap());
    (scenario.adversary, scenario.tight_limits, scenario.scheduler) =
        (Some(Adversary::Recall), true, Scheduler::Uneven);
    (scenario.size, scenario.inputs, scenario.changes) = (4100, Inputs::CollidingProbes, 2);
    assert_holds(&scenario, 0..12);
}

#[test]
fn changes_keep_every_property_under_every_adversary() {
    let protocols = [Protocol::Agreement, Protocol::Log, Protocol::Subset, Protocol::Broadcast, Protocol::Binary];
    for (index, &adversary) in Adversary::ALL.iter().enumerate() {
        for seed in (2 * index as u64..).take(2) {
            let mut scenario =
                Scenario::varied(protocols[seed as usize % 5], Params::builder(4).build().unwrap(), seed);
            (scenario.adversary, scenario.changes) = (Some(adversary), 2);
            (scenario.size, scenario.instances) = (scenario.size.min(300), 2);
            assert_holds(&scenario, seed..seed + 1);
        }
    }
}
