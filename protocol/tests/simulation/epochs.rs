//! Epochs that are one agreement: what they cost, and the switch to them.

use std::collections::BTreeSet;

use acool_protocol::journal::Journal;
use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Packet};
use acool_protocol::{Event, InstanceId, MemberId, Outcome, Params, SubsetId, Tuning, Verdict};

use crate::support::{assert_holds, hold_if, params, record, senders, value};

fn is_upgraded(net: &Simulation, member: u16) -> bool {
    net.engine(member).status(0).log_upgraded
}

/// Appends entries one at a time, so that each takes an epoch.
fn append_singly(net: &mut Simulation, member: u16, entries: usize) {
    for number in 0..entries {
        assert_eq!(net.append(member, format!("entry {number}")), None);
        net.run();
    }
}

#[test]
fn a_lone_entry_takes_4_delays_and_12_with_t_silent() {
    for (voters, silent, delays) in [(4, 0, 4), (4, 1, 12), (16, 0, 4), (16, 5, 12)] {
        let mut net = Simulation::of(voters.into()).faulty(voters - silent..voters, Adversary::Silent);
        net.append(1, [7; 32]);
        net.run();
        assert_eq!((net.cost().rounds, net.violations()), (delays, vec![]), "{voters} voters, {silent} silent");
    }
}

/// The first release takes 922,230.
#[test]
fn a_log_of_31_voters_takes_less_than_a_quarter_of_the_messages() {
    let mut scenario = Scenario::new(Protocol::Log, params(31, Tuning::Default));
    scenario.size = 256;
    let report = scenario.run(0);
    assert!(report.violations.is_empty() && report.cost.messages <= 922_230 / 4, "{report:?}");
}

#[test]
fn the_messages_of_an_epoch_grow_as_the_links_do() {
    let per_link = [4, 10, 31].map(|voters| {
        let mut net = Simulation::of(voters);
        let transcript = record(&mut net, |_, _, _| Fate::Pass);
        append_singly(&mut net, 1, 1);
        let is_of_batch = |packet: &Packet| matches!(packet, Packet::Instance(InstanceId::Batch { .. }, _));
        let messages = transcript.take().iter().filter(|(.., packet)| !is_of_batch(packet)).count();
        (messages - (voters - 1)).div_ceil(voters * (voters - 1))
    });
    assert!(per_link.iter().all(|&messages| messages == per_link[0] && messages <= 5), "{per_link:?}");
}

#[test]
fn silent_hinters_are_waited_for_once() {
    let mut net = Simulation::of(7).faulty([2, 3], Adversary::Silent);
    append_singly(&mut net, 0, 7);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    // After a time-out, every voter would hint.
    for hinter in [0, 1, 4, 4, 4, 5, 6] {
        append_singly(&mut net, 0, 1);
        assert_eq!(senders(&transcript, |packet| matches!(packet, Packet::Hint { .. })), [hinter]);
        transcript.take();
    }
    assert_eq!(net.violations(), []);
}

#[test]
fn voters_that_are_hinted_different_things_fall_back_on_the_subset() {
    let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
    for (to, counts) in [(1, [0, 1, 0, 0]), (2, [0, 0, 1, 0]), (3, [0, 1, 1, 0])] {
        net.forge(0, [to], &Packet::Hint { epoch: 0, counts: counts.into() });
    }
    (1..3).for_each(|member| assert_eq!(net.append(member, b"entry"), None));
    net.run();
    assert_eq!(net.engine(1).outcome(&InstanceId::Epoch(0)), Ok(Some(Outcome::NoValue)));
    assert_eq!((net.engine(3).log_length(), net.violations()), (2, vec![]));
}

#[test]
fn the_log_holds_against_false_hints() {
    for (voters, seeds) in [(4, 0..40), (7, 0..4)] {
        let mut scenario = Scenario::new(Protocol::Log, params(voters, Tuning::Default));
        (scenario.adversary, scenario.size, scenario.instances) = (Some(Adversary::BadHints), 8, 4);
        (scenario.scheduler, scenario.restarts) = (Scheduler::Random, true);
        assert_holds(&scenario, seeds);
    }
}

#[test]
fn the_log_switches_once_the_last_member_is_upgraded() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).first_release(0..5);
    for member in 0..5 {
        append_singly(&mut net, 1, 9);
        assert!(!(0..5).any(|member| is_upgraded(&net, member)), "before member {member} is upgraded");
        net.upgrade(member);
        net.run();
        assert!(net.engine(0).status(0).first_release.into_iter().eq((member + 1..5).map(MemberId)));
    }
    append_singly(&mut net, 1, 9);
    assert!((0..5).all(|member| is_upgraded(&net, member) && net.engine(member).log_length() == 54));
    assert_eq!(net.violations(), []);
}

/// A committee whose log has switched while `old`, of the first release, were away. They are back.
fn left_behind(net: Simulation, old: &[u16], entries: usize) -> Simulation {
    let mut net = net.first_release(old.iter().copied());
    append_singly(&mut net, 0, 2);
    old.iter().for_each(|&member| net.crash(member));
    let members = net.engine(0).seat().params().members() as u16;
    (0..members).filter(|member| !old.contains(member)).for_each(|member| net.restart(member));
    append_singly(&mut net, 0, entries - 2);
    old.iter().for_each(|&member| net.restart(member));
    net.run();
    assert!(is_upgraded(&net, 0));
    net
}

#[test]
fn old_members_that_come_back_wait_and_catch_up_once_upgraded() {
    let mut net = left_behind(Simulation::new(Params::builder(4).observers(1).build().unwrap()), &[3, 4], 300);
    assert_eq!(net.engine(0).status(0).first_release, [3, 4].map(MemberId));
    assert_eq!(net.append(3, b"from the first release"), None);
    net.run();
    assert_eq!([0, 3, 4].map(|member| net.engine(member).log_length()), [301, 8, 8]);

    // Everything but the log goes on, and what they miss of that they catch up on.
    net.crash(3);
    net.propose(0..3, b"manifest");
    append_singly(&mut net, 0, 1);
    net.restart(3);
    net.run();
    assert_eq!([3, 4].map(|member| net.outcome(member)), [value("manifest"), value("manifest")]);
    assert_eq!((net.engine(3).status(0).behind, net.violations()), (0, vec![]));

    (3..5).for_each(|member| net.upgrade(member));
    net.run();
    assert!((0..5).all(|member| net.engine(member).log_length() == 302 && net.engine(member).status(0).live == 0));
    assert_eq!((net.engine(0).status(0).first_release, net.violations()), (vec![], vec![]));
}

#[test]
fn members_that_were_left_behind_are_upgraded_in_turn_under_any_schedule() {
    for (seed, &scheduler) in (0..).zip(Scheduler::ALL) {
        let mut net = left_behind(Simulation::of(7).seed(seed).scheduler(scheduler), &[5, 6], 12);
        for member in 5..7 {
            net.append(member, b"before");
            net.run_for(100 * seed as usize);
            net.upgrade(member);
            net.append(0, b"after");
            net.run();
        }
        assert_eq!((net.engine(6).log_length(), net.violations()), (16, vec![]), "{scheduler}");
    }
}

#[test]
fn an_upgraded_member_does_not_list_a_stand_in_twice() {
    let mut net = left_behind(Simulation::of(7), &[5, 6], 12);
    net.upgrade(5);
    net.run();
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.call(5, |engine| engine.receive(MemberId(6), &Packet::Follow(0).encode().into_bytes()));
    let Some((5, 6, Packet::Page { decisions, .. })) = transcript.take().pop() else { panic!("no page") };
    assert_eq!(decisions.iter().map(|(id, _)| id).collect::<BTreeSet<_>>().len(), decisions.len());
}

#[test]
fn a_member_whose_hello_is_overtaken_catches_up_from_stand_ins() {
    let mut net = Simulation::of(4);
    net.crash(3);
    append_singly(&mut net, 0, 3);
    let is_new = |packet: &Packet| {
        matches!(packet, Packet::Hello { .. } | Packet::Hint { .. } | Packet::Instance(InstanceId::Epoch(_), _))
    };
    net.intercept(move |from, _, packet| hold_if(from == 3 && is_new(packet)));
    net.restart(3);
    net.run();
    assert_eq!(net.engine(3).log_length(), 0);
    net.release();
    net.run();
    assert_eq!((net.engine(3).log_length(), net.engine(3).status(0).behind, net.violations()), (3, 0, vec![]));
}

#[test]
fn a_hint_or_an_epoch_of_the_wrong_length_is_a_fault() {
    let done = Body::Done { sequence: 0, verdict: Verdict::Value(33) };
    for packet in [Packet::Hint { epoch: 0, counts: vec![1; 5] }, Packet::Instance(InstanceId::Epoch(0), done)] {
        let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
        net.forge(0, [1], &packet);
        net.run();
        assert!(matches!(net.events(1), [Event::Fault(fault)] if fault.member.0 == 0), "{packet:?}");
    }
}

#[test]
fn counts_that_are_longer_than_the_largest_value_can_be_recovered() {
    let mut scenario = Scenario::new(Protocol::Log, Params::builder(4).max_value(16).build().unwrap());
    (scenario.size, scenario.adversary, scenario.scheduler) = (8, Some(Adversary::Silent), Scheduler::Random);
    assert_holds(&scenario, 0..100);
}

#[test]
fn a_voter_says_done_for_a_stand_in_when_it_is_asked() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    append_singly(&mut net, 1, 1);
    let decisions = net.engine(0).journal().decisions(0, usize::MAX);
    let is_epoch = |(sequence, (id, _))| if let InstanceId::Epoch(epoch) = id { Some((sequence, epoch)) } else { None };
    let (sequence, epoch) = (0..).zip(decisions).find_map(is_epoch).unwrap();
    let id = InstanceId::Inclusion { subset: SubsetId::Epoch(1 << 63 | epoch), member: MemberId(0) };
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    net.forge(3, [0], &Packet::Instance(id.clone(), Body::Query));
    net.run();
    let done = Packet::Instance(id, Body::Done { sequence, verdict: Verdict::Bit(false) });
    assert_eq!(senders(&transcript, |packet| *packet == done), [0]);
}
