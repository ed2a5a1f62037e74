//! A voter that asks its peers finds out that it has forgotten, before it speaks.

use acool_protocol::sim::{Adversary, Fate, JournalCopy, Scheduler, Simulation};
use acool_protocol::wire::{Body, Mark, Message, Packet, SymbolKind};
use acool_protocol::{Change, Error, Event, InstanceId, JournalCheck, MemberId, Name};

use crate::support::{record, senders, value};

const FORGOTTEN: Error = Error::Forgotten(MemberId(3));

fn started(net: Simulation) -> Simulation {
    let mut net = net.checking_journals();
    (0..4).for_each(|member| net.restart(member));
    net.run();
    net
}

fn restart_with(net: &mut Simulation, journal: JournalCopy) {
    net.crash(3);
    net.run();
    net.restore(3, journal);
}

fn check(net: &Simulation, member: u16) -> JournalCheck {
    net.engine(member).journal_check()
}

/// All but what is asked, and what is said of decided instances.
fn is_speech(packet: &Packet) -> bool {
    match packet {
        Packet::Instance(_, Body::Message(Message::Symbol(SymbolKind::Share | SymbolKind::Offer, _))) => false,
        Packet::Instance(_, body) => matches!(body, Body::Message(_) | Body::Probe(_) | Body::Reference(..)),
        _ => matches!(packet, Packet::Offer(_)),
    }
}

#[test]
fn a_wiped_or_restored_voter_says_nothing_refuses_inputs_and_follows() {
    for seed in 0..60 {
        let mut net = started(Simulation::of(4).seed(seed).scheduler(Scheduler::Random));
        let mut copies = vec![JournalCopy::default()];
        for entry in ["a", "b"] {
            copies.push(net.copy_journal(3));
            net.append(3, entry);
            net.run();
        }
        // The peers' memory outlasts their own restarts.
        (0..seed as u16 % 4).for_each(|member| net.restart(member));
        net.run();
        let at_first = record(&mut net, |_, _, _| Fate::Pass);
        restart_with(&mut net, copies.swap_remove(seed as usize % 3));
        net.named("early").propose([3], "alone");
        net.call(3, |engine| engine.append(&[("early".into(), None)])).unwrap();
        net.append(0, "c");
        net.run();
        let early = net.call(3, |engine| engine.outcome(&InstanceId::agreement("early").unwrap()));
        assert_eq!((check(&net, 3), early), (JournalCheck::Failed, Err(FORGOTTEN)), "seed {seed}");
        assert!(net.events(3).contains(&Event::Forgotten));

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
    let mut net = started(Simulation::of(4));
    net.propose_bit([3], true);
    net.run();
    restart_with(&mut net, JournalCopy::default());
    net.run();
    assert_eq!(net.propose_bit([3], false), Some(FORGOTTEN));
}

#[test]
fn a_voter_that_never_spoke_has_nothing_to_forget() {
    let mut net = started(Simulation::of(4));
    restart_with(&mut net, JournalCopy::default());
    net.append(3, "entry");
    net.run();
    assert_eq!((check(&net, 3), net.engine(0).log_length()), (JournalCheck::Passed, 1));
}

#[test]
fn a_liar_can_neither_keep_a_voter_out_nor_silent() {
    let mut net = started(Simulation::of(4).faulty([0], Adversary::Silent));
    net.append(3, "first");
    net.run();
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    net.restart(3);
    let own =
        |(from, _, it): &(u16, u16, Packet)| if let (3, Packet::Mark { mark, .. }) = (from, it) { *mark } else { None };
    let own = frames.borrow().iter().find_map(own).unwrap();
    for proof in [None, own.proof] {
        for mark in [Mark { count: u64::MAX, ..own }, Mark { era: 1, ..own }, Mark { journal: !own.journal, ..own }] {
            let mark = Some(Mark { proof, ..mark });
            net.forge(0, [3], &Packet::Remembered(mark));
            net.forge(0, 1..4, &Packet::Mark { mark, first_era: u64::MAX, wants_answer: true });
        }
    }
    net.append(3, "entry");
    net.run();
    assert_eq!((check(&net, 3), net.engine(2).log_length(), net.violations()), (JournalCheck::Passed, 2, vec![]));
}

#[test]
fn a_key_whose_entry_was_refused_is_free_after_the_readmission() {
    let mut net = started(Simulation::of(4));
    net.append(3, "old");
    net.run();
    restart_with(&mut net, JournalCopy::default());
    let append = |net: &mut Simulation, entry: &'static str| {
        net.call(3, |engine| engine.append(&[(entry.into(), Name::new(entry).ok())])).unwrap()[0]
    };
    append(&mut net, "refused");
    net.run();
    assert_eq!((check(&net, 3), net.engine(0).log_length()), (JournalCheck::Failed, 1));

    net.approve(0..3, &Change::Readmit(MemberId(3)));
    net.run();
    let positions = ["new", "refused"].map(|entry| append(&mut net, entry));
    net.run();
    assert_eq!(positions.map(|position| net.index_of(3, position).unwrap()), [Some(1), Some(2)]);
    assert_eq!(check(&net, 3), JournalCheck::Passed);
}
