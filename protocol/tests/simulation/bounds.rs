//! What one member takes on when its peers are far ahead of it, or try to wear it out.

use std::sync::Arc;

use acool_protocol::sim::{Adversary, Fate, Simulation};
use acool_protocol::store::Store;
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{InstanceId, Limits, LocalCoin, MemberId, Params, Replica, Seat, Verdict};

use crate::support::{large, pose_as_holder, record};

fn member_0(limits: Limits) -> Replica {
    let seat = Seat::new(Params::builder(4).build().unwrap(), MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])));
    Replica::new(seat, limits, Store::in_memory(), 1).unwrap()
}

#[test]
fn a_member_that_is_behind_opens_only_a_few_large_instances_at_a_time() {
    let mut member = member_0(Limits::default());
    let ids: Vec<_> = (0..20).map(|number| InstanceId::agreement(&number.to_string()).unwrap()).collect();
    for (sequence, id) in (0..).zip(&ids) {
        let done = Packet::Instance(id.clone(), Body::Done { sequence, verdict: Verdict::Value(64 << 20) });
        [1, 2].into_iter().for_each(|voter| member.receive(MemberId(voter), &done.encode().into_bytes()));
    }
    let live = |member: &Replica| member.status(20).instances.into_iter().map(|live| live.id).collect::<Vec<_>>();
    assert_eq!(live(&member), ids[..4]);

    member.abandon(&ids[0]).unwrap();
    assert_eq!(live(&member), ids[1..5]);
}

/// Member 1 asks for all that it lacks at each Count, as the engine does, and before it acknowledges that.
#[test]
fn queries_that_always_find_the_window_shut_are_answered() {
    let mut limits = Limits::default();
    limits.send_window = 1;
    let mut member = member_0(limits);
    let mut lacking: Vec<_> = (0..5).map(|number| InstanceId::binary(&number.to_string()).unwrap()).collect();
    for (sequence, id) in (0..).zip(&lacking) {
        let done = Packet::Instance(id.clone(), Body::Done { sequence, verdict: Verdict::Bit(true) });
        (1..4).for_each(|voter| member.receive(MemberId(voter), &done.encode().into_bytes()));
    }
    for _ in 0..100 {
        for sent in member.flush().unwrap().frames.into_iter().filter(|sent| sent.to == MemberId(1)) {
            let size = sent.frame.size();
            match Packet::decode(&sent.frame.into_bytes()).unwrap() {
                Packet::Instance(id, Body::Done { .. }) => lacking.retain(|other| *other != id),
                Packet::Count(_) => {
                    for id in &lacking {
                        member.receive(sent.to, &Packet::Instance(id.clone(), Body::Query).encode().into_bytes());
                    }
                }
                _ => {}
            }
            member.released(sent.to, sent.lane, size);
        }
    }
    assert_eq!(lacking, []);
}

fn with_a_small_window(params: Params) -> Simulation {
    let mut limits = Limits::default();
    limits.send_window = 4000;
    Simulation::new(params).limits(limits)
}

#[test]
fn a_leader_that_gives_each_voter_other_broadcasts_stays_within_its_quota() {
    let params = Params::builder(10).open_broadcasts(4).build().unwrap();
    let mut net = Simulation::new(params).faulty(7..10, Adversary::Scatter);
    net.propose(0..10, "manifest");
    net.run();
    assert_eq!(net.violations(), []);
    assert!(net.engine(0).status(0).held_bytes[1] > 0, "the echoes are charged to their senders");
}

#[test]
fn batches_and_contributions_far_ahead_of_the_log_are_not_kept() {
    let mut net = Simulation::of(4).faulty([3], Adversary::RunAhead);
    net.append(0, "entry");
    net.run();
    let batch = |number| net.engine(0).outcome(&InstanceId::Batch { member: MemberId(3), number }).unwrap().is_some();
    assert_eq!((batch(14), batch(16), net.violations()), (true, false, vec![]));
}

#[test]
fn batches_that_came_too_early_are_taken_up_when_the_log_gets_there() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    for number in (0..200).rev() {
        let batch = Body::Message(Message::Value(vec![0; 4].into()));
        net.forge(3, 0..3, &Packet::Instance(InstanceId::Batch { member: MemberId(3), number }, batch));
    }
    net.run();
    assert_eq!((net.engine(0).log_length(), net.violations()), (200, vec![]));
}

/// Member 2 never proposes, so the instance stays live.
#[test]
fn recalls_do_not_have_large_symbols_compared_again() {
    for sends_symbols in [false, true] {
        let mut net = with_a_small_window(Params::builder(4).build().unwrap()).faulty([3], Adversary::Recall);
        net.propose([0, 1, 3], large());
        if sends_symbols {
            // Probes alone leave nothing large to compare. These symbols differ from member 0's only near their end.
            let mut near = large();
            *near.last_mut().unwrap() ^= 1;
            pose_as_holder(&mut net, 0, &near.into());
        }
        for _ in 0..400 {
            net.forge(3, [0], &Packet::Instance(InstanceId::agreement("sim").unwrap(), Body::Recall));
            net.run();
        }
        assert_eq!(net.violations(), []);
    }
}

#[test]
fn an_observer_that_poses_as_restarted_gets_no_more_values_for_that() {
    let mut net = with_a_small_window(Params::builder(4).observers(1).build().unwrap());
    net = net.faulty([4], Adversary::Restart);
    net.propose(0..4, large());
    net.run();
    assert_eq!(net.violations(), []);
}

#[test]
fn pages_that_were_not_asked_for_have_nobody_queried() {
    let mut net = Simulation::of(4).faulty([3], Adversary::FalsePages);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.propose(0..4, "manifest");
    net.run();
    let is_query = |(from, to, packet): &&_| matches!((from, to, packet), (0, 1, Packet::Instance(_, Body::Query)));
    // Only the first page goes on from what has been seen.
    assert_eq!((transcript.borrow().iter().filter(is_query).count(), net.violations()), (16, vec![]));
}

#[test]
fn false_pages_have_no_list_read_again() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.forge(3, [0], &Packet::Count(u64::MAX));
    for round in 0..8 {
        net.run();
        let row = (0, InstanceId::agreement(&format!("made up {round}")).unwrap(), Verdict::NoValue);
        net.forge(3, [0], &Packet::Page { decisions: vec![row], numbers: 0..1, count: u64::MAX });
    }
    net.run();
    assert_eq!(net.violations(), []);
}

/// Only member 0 proposes, and more than the others' budgets hold.
#[test]
fn what_never_fits_a_budget_is_asked_for_ever_more_seldom() {
    let mut limits = Limits::default();
    limits.peer_budget = 0;
    let mut net = Simulation::of(4).limits(limits);
    (0..100).for_each(|number| assert_eq!(net.named(&number.to_string()).propose([0], [7; 900]), None));
    net.run();
    assert_eq!((net.engine(1).needs_tick(), net.violations()), (true, vec![]));
}
