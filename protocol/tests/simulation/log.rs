//! The log, in the cases that random runs seldom reach.

use acool_protocol::sim::{Adversary, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{Event, FaultKind, InstanceId, MemberId, Params};

use crate::support::hold_if;

fn entries(net: &Simulation, member: u16) -> Vec<(u16, String)> {
    let log = net.engine(member).read_log(0, usize::MAX).unwrap();
    log.into_iter().map(|entry| (entry.member.0, String::from_utf8_lossy(&entry.bytes).into_owned())).collect()
}

fn skipped_a_batch_of(net: &Simulation, member: u16, liar: u16) -> bool {
    let skipped = |event: &Event| matches!(event, Event::Fault(fault) if fault.kind == FaultKind::MalformedBatch && fault.member.0 == liar);
    net.events(member).iter().any(skipped)
}

#[test]
fn an_idle_log_sends_nothing() {
    let mut net = Simulation::of(4);
    assert_eq!((net.run_for(100), net.cost().messages), (0, 0));
    net.append(0, b"entry");
    net.run();
    let sent = net.cost().messages;
    for member in (0..4).cycle().take(4000) {
        net.call(member, |engine| engine.tick());
    }
    assert_eq!((net.run_for(100), net.cost().messages), (0, sent));
    assert!((0..4).all(|member| net.engine(member).status(0).live == 0 && entries(&net, member).len() == 1));
}

/// Member 3's contribution to each epoch arrives only after that epoch has been decided without it.
#[test]
fn the_slowest_members_entry_gets_in_while_the_others_keep_the_log_busy() {
    let mut net = Simulation::of(4);
    net.intercept(|from, _, packet| {
        hold_if(from == 3 && !matches!(packet, Packet::Instance(InstanceId::Batch { member: MemberId(3), .. }, _)))
    });
    net.append(3, b"slow");
    for round in 0..5 {
        (0..3).for_each(|member| assert_eq!(net.append(member, format!("fast {round}")), None));
        net.run_for(400);
    }
    net.run();
    assert_eq!(entries(&net, 0).iter().filter(|entry| **entry == (3, "slow".to_owned())).count(), 1);
    net.release();
    net.run();
    assert_eq!((net.engine(3).log_length(), net.violations()), (16, vec![]));
}

#[test]
fn malformed_and_oversized_batches_are_skipped_by_all() {
    let oversized = [&2000u32.to_be_bytes()[..], &[7; 2000]].concat();
    for rubbish in [b"\0\0\0\x02ok\0\0\0\x09short".to_vec(), vec![1], oversized] {
        let net = Simulation::new(Params::builder(4).max_value(1000).build().unwrap());
        let mut net = net.scheduler(Scheduler::Random).faulty([3], Adversary::Silent);
        for (number, batch) in [(0, rubbish), (1, b"\0\0\0\x04fine".to_vec())] {
            let id = InstanceId::Batch { member: MemberId(3), number };
            net.forge(3, 0..3, &Packet::Instance(id, Body::Message(Message::Value(batch.into()))));
            net.run();
        }
        net.append(0, b"honest");
        net.run();
        for member in 0..3 {
            assert_eq!(entries(&net, member), [(3, "fine".to_owned()), (0, "honest".to_owned())]);
            assert!(skipped_a_batch_of(&net, member, 3));
        }
        assert_eq!(net.violations(), []);
    }
}

#[test]
fn a_faulty_member_cannot_append_in_anothers_name() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let batch = Body::Message(Message::Value(b"\0\0\0\x06forged"[..].into()));
    net.forge(3, 0..3, &Packet::Instance(InstanceId::Batch { member: MemberId(0), number: 0 }, batch));
    net.run();
    net.append(0, b"genuine");
    net.run();
    assert_eq!((entries(&net, 1), net.violations()), (vec![(0, "genuine".to_owned())], vec![]));
}

#[test]
fn a_voter_and_an_observer_that_were_away_for_many_epochs_get_the_whole_log() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).scheduler(Scheduler::Random);
    net.append(3, b"accepted just before the crash");
    net.crash(3);
    net.crash(4);
    for number in 0..150 {
        assert_eq!(net.append(number % 3, format!("entry {number}")), None);
        net.run();
    }
    net.restart(3);
    net.restart(4);
    net.run();
    assert_eq!(([3, 4].map(|member| net.engine(member).log_length()), net.violations()), ([151; 2], vec![]));
    assert!((0..5).all(|member| net.engine(member).status(0).live == 0));
}
