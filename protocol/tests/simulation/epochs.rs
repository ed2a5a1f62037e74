//! Epochs that are one agreement: what they cost, and the switch to them.

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Packet};
use acool_protocol::{Event, InstanceId, Outcome, Params, Tuning, Verdict};

use crate::support::{assert_holds, params, record, senders};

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

/// Epochs that are common subsets take 922,230.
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
        net.forge(0, [to], &Packet::Hint { epoch: 0, counts: counts.into(), time: net.clock() });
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
fn a_new_log_switches_and_members_that_were_away_follow_it_under_any_schedule() {
    for (seed, &scheduler) in (0..).zip(Scheduler::ALL) {
        let net = Simulation::new(Params::builder(4).observers(1).build().unwrap());
        let mut net = net.seed(seed).scheduler(scheduler).before_switch();
        net.append(3, b"before");
        (3..5).for_each(|member| net.crash(member));
        append_singly(&mut net, 1, 12);
        (3..5).for_each(|member| net.restart(member));
        net.run();
        assert!((0..5).all(|member| net.engine(member).log_length() == 13));
        let is_agreement = |epoch| net.engine(4).outcome(&InstanceId::Epoch(epoch)).unwrap().is_some();
        assert_eq!(([0, 1].map(is_agreement), net.violations()), ([false, true], vec![]), "{scheduler}");
    }
}

#[test]
fn a_hint_or_an_epoch_of_the_wrong_length_is_a_fault() {
    let done = Body::Done { sequence: 0, verdict: Verdict::Value(1 << 20) };
    for packet in [Packet::Hint { epoch: 0, counts: vec![1; 5], time: 0 }, Packet::Instance(InstanceId::Epoch(0), done)]
    {
        let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
        net.forge(0, [1], &packet);
        net.run();
        let blamed =
            net.events(1).iter().filter_map(|it| if let Event::Fault(it) = it { Some(it.member.0) } else { None });
        assert!(blamed.eq([0]), "{packet:?}");
    }
}

#[test]
fn counts_that_are_longer_than_the_largest_value_can_be_recovered() {
    let mut scenario = Scenario::new(Protocol::Log, Params::builder(4).max_value(16).build().unwrap());
    (scenario.size, scenario.adversary, scenario.scheduler) = (8, Some(Adversary::Silent), Scheduler::Random);
    assert_holds(&scenario, 0..100);
}
