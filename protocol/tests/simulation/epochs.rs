//! Epochs that are one agreement: what they cost, how they fall back, their time, and the switch to them.

use std::time::UNIX_EPOCH;

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet, QuickMessage};
use acool_protocol::{Event, InstanceId, Outcome, Params, Tuning, Verdict};
use bytes::Bytes;

use crate::support::{assert_holds, log, message_of, params, record, senders};

/// Appends entries one at a time, so that each takes an epoch.
fn append_singly(net: &mut Simulation, member: u16, entries: usize) {
    for number in 0..entries {
        assert_eq!(net.append(member, format!("entry {number}")), None);
        net.run();
    }
}

fn batch(entry: &str) -> Bytes {
    [&(entry.len() as u32).to_be_bytes(), entry.as_bytes()].concat().into()
}

/// Member 0's hint in epoch 0, in which these authors' first batches ride.
fn hint(net: &Simulation, rides: &[(u16, &str)]) -> Packet {
    let rides = Vec::from_iter(rides.iter().map(|&(author, entry)| (author, 0, batch(entry))));
    let fields = rmp_serde::to_vec(&([0; 4], net.clock(), 0, rides)).unwrap();
    let vote = QuickMessage::Vote([&[0xff], &fields[..]].concat().into());
    Packet::Instance(InstanceId::Epoch(0), Body::Message(Message::Quick(vote)))
}

fn is_vote(packet: &Packet) -> bool {
    matches!(message_of(packet), Some(Message::Quick(QuickMessage::Vote(_))))
}

#[test]
fn a_busy_log_takes_at_most_25_000_messages_at_31_voters_and_they_grow_as_the_links_do() {
    let messages = [10, 31].map(|voters| {
        let mut scenario = Scenario::new(Protocol::Log, params(voters, Tuning::Default));
        scenario.size = 256;
        let report = scenario.run(0);
        assert_eq!(report.violations, []);
        report.cost.messages
    });
    assert!(messages[1] <= 25_000 && messages[1] / (31 * 30) <= messages[0].div_ceil(10 * 9), "{messages:?}");
}

#[test]
fn an_epoch_takes_three_messages_on_each_link_with_or_without_t_voters() {
    for (voters, down) in [(4, 0), (4, 1), (10, 3), (31, 0)] {
        let mut net = Simulation::of(voters.into()).faulty(voters - down..voters, Adversary::Silent);
        append_singly(&mut net, 0, 1);
        assert_eq!(net.cost().messages, u64::from(3 * (voters - down) * (voters - 1)));
    }
}

#[test]
fn silent_hinters_are_waited_for_once() {
    let mut net = Simulation::of(7).faulty([2, 3], Adversary::Silent);
    let mut waits = Vec::new();
    for _ in 0..400 {
        let began = net.clock();
        [0, 1].into_iter().for_each(|member| assert_eq!(net.append(member, b"entry"), None));
        let length = net.engine(0).log_length() + 2;
        while net.engine(0).log_length() < length {
            assert_eq!(net.run_for(1), 1);
        }
        waits.extend((net.clock() > began).then_some(length));
    }
    net.run();
    assert!(waits.len() <= 2 && net.violations().is_empty(), "{waits:?}");
}

#[test]
fn voters_that_are_hinted_different_things_fall_back_on_the_subset() {
    let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
    for (to, entry) in [(1, "a"), (2, "b"), (3, "c")] {
        net.forge(0, [to], &hint(&net, &[(0, entry)]));
    }
    net.append(1, b"entry");
    net.run();
    assert_eq!(net.engine(1).outcome(&InstanceId::Epoch(0)), Ok(Some(Outcome::NoValue)));
    assert_eq!((log(&net, 3), net.violations()), (vec!["entry".into()], vec![]));
}

#[test]
fn a_hinter_cannot_append_in_anothers_name() {
    for has_appended in [false, true] {
        let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
        has_appended.then(|| net.append(1, b"genuine"));
        net.forge(0, 1..4, &hint(&net, &[(1, "forged")]));
        net.run();
        assert_eq!((log(&net, 2), net.violations()), (Vec::from_iter(has_appended.then(|| "genuine".into())), vec![]));
    }
}

#[test]
fn a_batch_that_rode_stands_whatever_its_author_broadcasts_under_that_number() {
    let mut net = Simulation::of(4).faulty([0], Adversary::Silent);
    let id = InstanceId::Batch { member: acool_protocol::MemberId(0), number: 0 };
    let other = Packet::Instance(id.clone(), Body::Message(Message::Value(batch("broadcast"))));
    net.forge(0, [1], &other);
    net.forge(0, 1..4, &hint(&net, &[(0, "ridden")]));
    net.run();
    net.forge(0, 1..4, &other);
    net.run();
    net.restart(2);
    net.run();
    for member in 1..4 {
        assert_eq!((log(&net, member), net.engine(member).outcome(&id)), (vec!["ridden".into()], Ok(None)));
        assert_eq!(net.engine(member).status(0).live, 0);
    }
    assert_eq!(net.violations(), []);
}

#[test]
fn a_small_batch_whose_offers_and_hints_never_arrive_is_broadcast() {
    let mut net = Simulation::of(4);
    let is_lost = |from, packet: &Packet| from == 3 && (matches!(packet, Packet::Offer(_)) || is_vote(packet));
    let transcript =
        record(&mut net, move |from, _, packet| if is_lost(from, packet) { Fate::Drop } else { Fate::Pass });
    net.append(3, b"small");
    append_singly(&mut net, 0, 5);
    assert!(log(&net, 1).contains(&"small".into()));
    assert_eq!(senders(&transcript, |it| matches!(message_of(it), Some(Message::Value(_)))), [3]);
    assert_eq!(net.violations(), []);
}

#[test]
fn the_log_holds_against_bad_hinters_authors_and_clocks() {
    use Adversary::{BadHints, ConflictingVotes, Dawdle, Twins, TwoFaced, Whisper, WrongClock};
    for adversary in [BadHints, ConflictingVotes, Dawdle, Twins, TwoFaced, Whisper, WrongClock] {
        for (voters, seeds) in [(4, 0..20), (7, 0..2)] {
            let mut scenario = Scenario::new(Protocol::Log, params(voters, Tuning::Default));
            (scenario.adversary, scenario.size, scenario.instances) = (Some(adversary), 8, 4);
            (scenario.scheduler, scenario.restarts) = (Scheduler::Random, true);
            assert_holds(&scenario, seeds);
        }
    }
}

#[test]
fn a_voter_with_a_wrong_clock_finds_that_out_and_goes_by_the_others() {
    for error in [3_600_000, -3_600_000] {
        let mut net = Simulation::of(4);
        net.set_clock_error(1, error);
        append_singly(&mut net, 0, 1);
        assert_eq!([0, 1].map(|member| net.engine(member).clock_error()), [None, Some(-error)]);
        net.crash(3);
        append_singly(&mut net, 1, 3);
        for entry in net.engine(0).read_log(0, usize::MAX).unwrap() {
            let time = entry.time.unwrap().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64;
            assert!(time.abs_diff(net.clock()) <= 2000, "{entry:?}");
        }
        let decided = |epoch| net.engine(0).outcome(&InstanceId::Epoch(epoch)).unwrap();
        assert!((0..4).all(|epoch| matches!(decided(epoch), Some(Outcome::Value(_)))));
    }
}

/// The voters' logs have no time yet, as after an upgrade, and some had given OciorACOOL other counts.
#[test]
fn journals_that_were_migrated_in_mid_epoch_agree_with_the_others() {
    for seed in 0..200 {
        let net = Simulation::of(4).seed(seed).scheduler(Scheduler::Random).without_time();
        let mut net = net.faulty([3], [Adversary::Silent, Adversary::ConflictingVotes][seed as usize % 2]);
        let transcript = record(&mut net, |_, _, _| Fate::Pass);
        (0..=seed as u16 % 3).for_each(|member| net.migrate_in_epoch(member, 0, &[0; 4]));
        (0..4).for_each(|member| _ = net.append(member, b"entry"));
        net.run();
        let is_first_lock = |packet: &Packet| {
            matches!(
                packet,
                Packet::Instance(InstanceId::Epoch(0), Body::Message(Message::Quick(QuickMessage::Lock(_))))
            )
        };
        assert!(senders(&transcript, is_first_lock).iter().all(|&member| member == 3), "seed {seed}");
        assert!(net.engine(0).log_length() >= 3 && net.violations().is_empty(), "seed {seed}: {:?}", net.violations());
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
fn an_offer_or_an_epoch_that_is_too_long_is_a_fault() {
    let vote = Body::Message(Message::Quick(QuickMessage::Vote(vec![0; 1 << 16].into())));
    let [offer, vote] =
        [Packet::Offer(vec![(0, batch(&"x".repeat(1 << 15)))]), Packet::Instance(InstanceId::Epoch(0), vote)];
    let done = Body::Done { sequence: 0, verdict: Verdict::Value(1 << 20) };
    for packet in [offer, vote, Packet::Instance(InstanceId::Epoch(0), done)] {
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
