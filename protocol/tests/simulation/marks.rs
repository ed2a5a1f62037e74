//! A voter that asks its peers finds out that it has forgotten, before it speaks.

use acool_protocol::journal::MemoryJournal;
use acool_protocol::sim::{Adversary, Fate, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet, SymbolKind};
use acool_protocol::{Engine, Error, Event, Forgetting, InstanceId, JournalCheck, MemberId, Name};

use crate::support::{hold_if, record, senders, value};

const FORGOTTEN: Error = Error::Forgotten(MemberId(3));

fn started(net: Simulation, forgetting: Forgetting) -> Simulation {
    let mut net = net.checking_journals(forgetting);
    (0..4).for_each(|member| net.restart(member));
    net.run();
    net
}

fn restart_with(net: &mut Simulation, journal: MemoryJournal) {
    net.crash(3);
    net.run();
    net.call(3, |engine| *engine.journal_mut() = journal);
    net.restart(3);
}

fn check(net: &Simulation, member: u16) -> JournalCheck {
    net.engine(member).status(0).journal_check
}

/// All but what is asked, and what is said of decided instances.
fn is_speech(packet: &Packet) -> bool {
    match packet {
        Packet::Instance(_, Body::Message(Message::Symbol(SymbolKind::Share | SymbolKind::Offer, _))) => false,
        Packet::Instance(_, body) => matches!(body, Body::Message(_) | Body::Probe(_) | Body::Reference(..)),
        _ => matches!(packet, Packet::Hint { .. }),
    }
}

#[test]
fn a_wiped_or_restored_voter_says_nothing_refuses_inputs_and_follows() {
    for seed in 0..60 {
        let mut net = started(Simulation::of(4).seed(seed).scheduler(Scheduler::Random), Forgetting::StayOut);
        let mut copies = vec![MemoryJournal::default()];
        for entry in ["a", "b"] {
            copies.push(net.engine(3).journal().clone());
            net.append(3, entry);
            net.run();
        }
        // The peers' memory outlasts their own restarts.
        (0..seed as u16 % 4).for_each(|member| net.restart(member));
        net.run();
        // A link keeps the order of its small frames, so a page that comes before a Hello is from the first release.
        let at_first = record(&mut net, |_, to, packet| hold_if(to == 3 && matches!(packet, Packet::Page { .. })));
        restart_with(&mut net, copies.swap_remove(seed as usize % 3));
        net.named("early").propose([3], "alone");
        net.call(3, |engine| engine.append(&[("early".into(), None)])).unwrap();
        net.append(0, "c");
        net.run();
        let early = net.call(3, |engine| engine.outcome(&InstanceId::agreement("early").unwrap()));
        assert_eq!((check(&net, 3), early), (JournalCheck::Failed, Err(FORGOTTEN)), "seed {seed}");
        assert!(net.events(3).contains(&Event::JournalOutdated));

        net.restart(3);
        net.run();
        let later = record(&mut net, |_, _, _| Fate::Pass);
        net.named("late").propose(0..3, "value");
        net.append(1, "d");
        net.run();
        assert_eq!(
            [net.append(3, "e"), net.propose([3], "value"), net.broadcast(3, "", None)],
            [FORGOTTEN; 3].map(Some)
        );
        assert_eq!((net.outcome(3), net.engine(3).log_length()), (value("value"), 4));
        assert_eq!([at_first, later].map(|it| senders(&it, is_speech)), [[0, 1, 2]; 2], "seed {seed}");
    }
}

#[test]
fn a_vote_is_remembered_even_if_nothing_was_decided() {
    let mut net = started(Simulation::of(4), Forgetting::StayOut);
    net.propose_bit([3], true);
    net.run();
    restart_with(&mut net, MemoryJournal::default());
    net.run();
    assert_eq!(net.propose_bit([3], false), Some(FORGOTTEN));
}

#[test]
fn a_voter_that_never_spoke_has_nothing_to_forget() {
    let mut net = started(Simulation::of(4), Forgetting::StayOut);
    restart_with(&mut net, MemoryJournal::default());
    net.append(3, "entry");
    net.run();
    assert_eq!((check(&net, 3), net.engine(0).log_length()), (JournalCheck::Passed, 1));
}

#[test]
fn a_liar_can_neither_keep_a_voter_out_nor_silent() {
    let mut net = started(Simulation::of(4).faulty([0], Adversary::Silent), Forgetting::StayOut);
    net.intercept(|from, _, packet| hold_if(from == 1 && matches!(packet, Packet::Remembered(_))));
    net.restart(3);
    net.forge(0, [3, 3], &Packet::Remembered(u64::MAX));
    net.forge(0, 1..4, &Packet::Mark { mark: u64::MAX, wants_answer: true });
    net.append(3, "entry");
    net.run();
    assert_eq!((check(&net, 3), net.engine(2).log_length()), (JournalCheck::Disputed, 0));
    net.release();
    net.run();
    assert_eq!((check(&net, 3), net.engine(2).log_length(), net.violations()), (JournalCheck::Passed, 1, vec![]));
}

#[test]
fn idle_voters_of_the_first_release_hold_nobody_back() {
    let mut net = started(Simulation::of(4).first_release([0, 1, 2]), Forgetting::StayOut);
    net.broadcast(3, "value", None);
    net.run();
    assert_eq!((net.outcome(0), net.violations()), (value("value"), vec![]));
}

#[test]
fn a_voter_that_insists_is_warned_once_and_a_refused_key_is_free() {
    let mut net = started(Simulation::of(4), Forgetting::StayOut);
    net.append(3, "old");
    net.run();
    restart_with(&mut net, MemoryJournal::default());
    let append = |net: &mut Simulation, entry: &'static str| {
        net.call(3, |engine| engine.append(&[(entry.into(), Name::new(entry).ok())])).unwrap()[0]
    };
    append(&mut net, "refused");
    net.run();

    let restart_as = |net: &mut Simulation, forgetting| {
        net.call(3, |engine| {
            let (seat, journal) = (engine.seat().clone().checking_journal(forgetting), engine.journal().clone());
            *engine = Engine::new(seat, Default::default(), journal);
        });
        net.restart(3);
        net.run();
    };
    restart_as(&mut net, Forgetting::VoteAnyway);
    assert_eq!((check(&net, 3), net.engine(0).log_length()), (JournalCheck::Failed, 1));
    let positions = ["new", "refused"].map(|entry| append(&mut net, entry));
    net.run();
    assert_eq!(positions.map(|position| net.engine(3).index_of(position)), [Some(1), Some(2)]);

    restart_as(&mut net, Forgetting::StayOut);
    assert_eq!(check(&net, 3), JournalCheck::Passed);
}
