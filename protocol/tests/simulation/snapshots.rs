//! State machines, and the snapshots that let the log be trimmed.

use std::ops::Range;

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{Change, Error, Event, FaultKind, InstanceId, Limits, MemberId, Params};

use crate::support::{assert_holds, has_value, hold_if, message_of, record};

/// An entry of `append` is one piece.
const PIECE: usize = 20;

/// The state machines take snapshots only when asked.
fn committee(observers: usize) -> Simulation {
    Simulation::new(Params::builder(4).observers(observers).build().unwrap()).state_machines(u64::MAX, PIECE)
}

fn append(net: &mut Simulation, member: u16, count: usize) {
    for number in 0..count {
        assert_eq!(net.append(member, format!("entry {number:8}")), None);
    }
    net.run();
}

fn ask(net: &mut Simulation, voters: Range<u16>) {
    voters.for_each(|voter| net.call(voter, |engine| engine.replication().ask_for_snapshot(u64::MAX)));
}

fn take(net: &mut Simulation, voters: Range<u16>) {
    ask(net, voters);
    net.run();
}

fn last_point(net: &mut Simulation, member: u16) -> Option<u64> {
    net.call(member, |engine| engine.replication().last_snapshot()).map(|(point, _)| point)
}

fn is_piece(packet: &Packet) -> bool {
    matches!(packet, Packet::Instance(InstanceId::Snapshot { .. }, _))
}

/// Whether it is of the empty piece that ends the snapshot of so many entries.
fn is_end(packet: &Packet, entries: u32) -> bool {
    matches!(packet, Packet::Instance(id, _) if *id == InstanceId::Snapshot { point: entries.into(), piece: entries })
}

/// Whether it begins the broadcast of a note that releases entries.
fn is_release(packet: &Packet) -> bool {
    matches!(message_of(packet), Some(Message::Value(batch)) if batch.starts_with(b"\xff\xff\xff\xff\0"))
}

#[test]
fn a_snapshot_takes_n_minus_t_requests_and_then_the_log_is_trimmed() {
    let mut net = committee(1);
    append(&mut net, 0, 12);
    take(&mut net, 0..2);
    assert_eq!((last_point(&mut net, 0), net.engine(0).log_start()), (None, 0));
    take(&mut net, 2..3);
    for member in 0..5 {
        let snapshot = net.call(member, |engine| engine.replication().last_snapshot());
        assert_eq!((snapshot, net.engine(member).log_start()), (Some((12, 12 * PIECE as u64)), 12));
        assert_eq!(net.machine(member).restored(), []);
    }
    assert_eq!(net.violations(), []);
}

#[test]
fn a_voter_whose_request_comes_just_after_the_others_snapshot_gets_one_more() {
    let mut net = committee(0);
    append(&mut net, 0, 2);
    take(&mut net, 0..3);
    for (length, point) in [(3, 3), (4, 3)] {
        append(&mut net, 0, 1);
        take(&mut net, 3..4);
        assert_eq!((net.engine(3).log_length(), last_point(&mut net, 3)), (length, Some(point)));
    }
}

/// Has a voter put 600 KiB of control entries and epochs in the log, and no entry.
fn clutter(net: &mut Simulation) {
    let change = Change::Add { key: "key".into(), contact: vec![0; 1000].into() };
    for _ in 0..200 {
        net.approve([3], &change);
        net.run();
        net.call(3, |engine| engine.withdraw(&change)).unwrap();
        net.run();
    }
}

#[test]
fn batches_that_take_no_index_are_trimmed_too() {
    let mut limits = Limits::default();
    limits.keep_log_bytes = Some(1 << 10);
    for mut net in [Simulation::of(4).state_machines(100, 1 << 10), Simulation::of(4).limits(limits)] {
        append(&mut net, 0, 1);
        clutter(&mut net);
        let kept = net.engine(0).store().decisions(0..u64::MAX, usize::MAX).0.len();
        let all = net.engine(0).store().decision_count() as usize;
        assert!(2 * kept < all, "{kept} of {all}");
        assert_eq!((net.engine(0).log_start(), net.violations()), (1, vec![]));
    }
}

#[test]
fn the_journal_keeps_one_snapshot_however_many_are_taken() {
    let mut net = Simulation::of(4).state_machines(1, 1 << 10);
    let mut rows = Vec::new();
    for _ in 0..12 {
        append(&mut net, 1, 1);
        take(&mut net, 0..4);
        rows.push(net.engine(0).store().decisions(0..u64::MAX, usize::MAX).0.len());
    }
    assert!(rows[8..].iter().max() <= rows[..4].iter().max(), "{rows:?}");
    assert_eq!((last_point(&mut net, 0), net.violations()), (Some(12), vec![]));
}

#[test]
fn a_voter_and_an_observer_that_missed_two_snapshots_fetch_the_last() {
    let mut net = committee(1);
    (3..5).for_each(|member| net.crash(member));
    for _ in 0..2 {
        append(&mut net, 0, 6);
        take(&mut net, 0..3);
    }
    append(&mut net, 1, 1);
    (3..5).for_each(|member| net.restart(member));
    net.run();
    assert!((3..5).all(|member| net.machine(member).restored() == [12] && net.machine(member).applied() == 13));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_fetch_goes_on_with_the_snapshot_that_replaces_its_own() {
    let mut net = committee(0);
    net.crash(3);
    append(&mut net, 0, 6);
    take(&mut net, 0..3);
    let is_late = |packet: &Packet| {
        matches!(packet, Packet::Instance(InstanceId::Snapshot { point: 6, piece: 3.. }, Body::Ask | Body::AskWhole))
    };
    net.intercept(move |from, _, packet| hold_if(from == 3 && is_late(packet)));
    net.restart(3);
    net.run();
    assert_eq!((net.engine(3).log_start(), net.machine(3).applied()), (6, 0));
    append(&mut net, 0, 2);
    take(&mut net, 0..3);
    net.release();
    net.run();
    assert_eq!((net.machine(3).restored(), net.violations()), (&[8][..], vec![]));
}

#[test]
fn a_snapshot_that_arrives_just_before_the_next_trim_is_erased_by_it() {
    let mut net = committee(1);
    let is_late = |to, packet: &Packet| {
        to == 4
            && matches!(
                packet,
                Packet::Instance(InstanceId::Snapshot { point: 3, .. }, Body::Message(_) | Body::Whole(_))
            )
    };
    net.intercept(move |_, to, packet| hold_if(is_late(to, packet)));
    append(&mut net, 0, 3);
    take(&mut net, 0..4);
    append(&mut net, 0, 3);
    net.intercept(move |from, to, packet| hold_if(is_late(to, packet) || (from >= 2 && is_release(packet))));
    take(&mut net, 0..4);
    assert_eq!((last_point(&mut net, 4), net.engine(0).log_start()), (Some(6), 3));
    net.release();
    net.run();
    assert_eq!((net.engine(4).log_start(), net.violations()), (6, vec![]));
}

#[test]
fn a_fetch_asks_for_few_pieces_at_once_and_does_not_hold_up_the_log() {
    let mut net = Simulation::of(4).state_machines(u64::MAX, 1 << 20);
    net.crash(3);
    net.append(0, vec![7; 10 << 20]);
    net.run();
    take(&mut net, 0..3);
    append(&mut net, 0, 1);
    let asks = record(&mut net, |_, to, packet| {
        hold_if(to == 3 && matches!(packet, Packet::Instance(InstanceId::Snapshot { .. }, Body::Message(_))))
    });
    net.restart(3);
    while net.engine(3).log_length() < 2 {
        assert_eq!(net.run_for(1), 1);
    }
    net.run_for(50);
    let is_ask = |packet: &Packet| is_piece(packet) && matches!(packet, Packet::Instance(_, Body::Ask));
    assert_eq!(asks.borrow().iter().filter(|(_, to, packet)| *to == 0 && is_ask(packet)).count(), 8);
    net.release();
    net.run();
    assert_eq!(net.machine(3).applied(), 2);
}

#[test]
fn a_peer_that_serves_a_false_snapshot_is_found_out() {
    for adversary in [Adversary::CorruptByte, Adversary::CorruptAll] {
        let mut net = committee(1).faulty([2], adversary);
        net.crash(4);
        append(&mut net, 0, 3);
        take(&mut net, 0..4);
        // The liar's answers come first.
        net.intercept(|from, to, packet| hold_if(to == 4 && from != 2 && is_piece(packet) && has_value(packet)));
        net.restart(4);
        net.run();
        assert_eq!(net.machine(4).applied(), 0);
        net.release();
        net.run();
        let is_found_out = net.events(4).iter().any(|event| {
            matches!(event, Event::Fault(fault) if (fault.member, &fault.kind) == (MemberId(2), &FaultKind::WrongSymbol)
                && matches!(fault.instance, Some(InstanceId::Snapshot { .. })))
        });
        assert_eq!((is_found_out, net.machine(4).restored(), net.violations()), (true, &[3][..], vec![]));
    }
}

#[test]
fn a_snapshot_waits_for_a_state_machine_only_if_it_must_and_leaves_nothing_open() {
    let mut net = committee(0);
    net.with_machine(3, |machine| machine.pause(true));
    append(&mut net, 0, 10);
    take(&mut net, 0..3);
    assert_eq!((last_point(&mut net, 3), net.engine(3).status(0).live), (Some(10), 0));

    net.crash(2);
    append(&mut net, 0, 1);
    take(&mut net, 0..2);
    take(&mut net, 3..4);
    assert_eq!((last_point(&mut net, 0), net.engine(0).log_start()), (Some(10), 10));
    net.with_machine(3, |machine| machine.pause(false));
    net.run();
    assert_eq!(last_point(&mut net, 0), Some(11));
    net.restart(2);
    net.run();
    assert_eq!(net.violations(), []);
}

#[test]
fn a_member_that_diverges_finds_out_and_corrupts_nobody() {
    for (seed, member) in (0..6).map(|seed| (seed, [0, 3, 4][seed as usize % 3])) {
        let mut net = committee(1).seed(seed).scheduler(Scheduler::Random);
        net.with_machine(member, |machine| machine.diverge());
        append(&mut net, 1, 3);
        take(&mut net, 0..4);
        let errors = Vec::from_iter((0..5).filter_map(|member| Some((member, net.machine(member).error()?.clone()))));
        assert_eq!(errors, [(member, Error::Diverged { point: 3 })], "seed {seed}");
        append(&mut net, 1, 1);
        take(&mut net, 0..4);
        net.restart(member);
        net.run();
        assert_eq!((net.machine(member).applied(), net.violations()), (4, vec![]), "seed {seed}");
    }
}

#[test]
fn voters_that_all_differ_release_nothing_and_take_the_next_snapshot_once_mended() {
    let mut net = committee(0);
    (0..4).for_each(|member| net.with_machine(member, |machine| machine.diverge()));
    append(&mut net, 0, 3);
    take(&mut net, 0..4);
    for member in 0..4 {
        assert_eq!(net.machine(member).error(), Some(&Error::NotDeterministic { point: 3 }));
        assert_eq!(net.engine(member).log_start(), 0);
        net.restart(member);
    }
    append(&mut net, 0, 1);
    take(&mut net, 0..4);
    assert_eq!((last_point(&mut net, 0), net.violations()), (Some(4), vec![]));
}

#[test]
fn a_voter_releases_nothing_for_which_no_snapshot_stands() {
    let mut net = committee(0);
    append(&mut net, 0, 2);
    take(&mut net, 0..4);
    append(&mut net, 0, 2);
    assert_eq!(net.call(0, |engine| engine.vote_to_trim(3)), Err(Error::Needed { from: 2 }));
    assert_eq!(net.call(0, |engine| engine.vote_to_trim(2)), Ok(()));
}

#[test]
fn retention_goes_no_further_than_the_last_snapshot() {
    let mut limits = Limits::default();
    limits.keep_entries = Some(1);
    let mut net = committee(0).limits(limits);
    append(&mut net, 0, 3);
    assert_eq!(net.engine(0).trim_vote(), 0);
    take(&mut net, 0..4);
    append(&mut net, 0, 3);
    assert_eq!((net.engine(0).trim_vote(), net.engine(0).log_start(), net.violations()), (3, 3, vec![]));
}

/// Crashes `victim` after its first write or send in `story`, then in a new run after its second, and so on to the end.
fn survives_a_crash_at_every_point(victim: u16, before: fn() -> Simulation, story: fn(&mut Simulation)) {
    for point in 0.. {
        let mut net = before();
        story(&mut net);
        net.crash_after(victim, point);
        net.run();
        if net.is_up(victim) {
            return assert!(point > 30, "only {point} writes and sends");
        }
        net.restart(victim);
        take(&mut net, 0..3);
        let states = [0, 1, victim].map(|member| (net.machine(member).applied(), net.engine(member).log_start()));
        assert_eq!((states, net.violations()), ([(1, 1); 3], vec![]), "point {point}");
    }
}

#[test]
fn a_crash_at_any_step_of_a_snapshot_and_its_trim_loses_nothing() {
    let before = || {
        let mut net = committee(0).faulty([3], Adversary::Silent);
        append(&mut net, 0, 1);
        net
    };
    survives_a_crash_at_every_point(0, before, |net| ask(net, 0..3));
}

#[test]
fn a_crash_at_any_step_of_a_fetch_loses_nothing() {
    let before = || {
        let mut net = committee(0);
        net.crash(3);
        append(&mut net, 0, 1);
        take(&mut net, 0..3);
        net
    };
    survives_a_crash_at_every_point(3, before, |net| net.restart(3));
}

fn replace(net: &mut Simulation, voters: Range<u16>, number: u16) {
    let change = Change::Replace { number: MemberId(number), key: format!("for {number}").into(), contact: "".into() };
    let newcomer = net.engine(voters.start).membership().next_number().0;
    assert_eq!(net.approve(voters.clone(), &change), None);
    net.run();
    net.join(newcomer, voters.start);
    net.run();
}

#[test]
fn newcomers_start_from_the_snapshot_of_an_earlier_era_and_take_the_next() {
    let mut net = committee(0).spares(2);
    append(&mut net, 0, 6);
    take(&mut net, 0..4);
    replace(&mut net, 0..4, 0);
    append(&mut net, 4, 1);
    replace(&mut net, 1..5, 1);
    assert!((4..6).all(|member| net.machine(member).restored() == [6] && net.machine(member).applied() == 7));
    take(&mut net, 3..6);
    assert_eq!((last_point(&mut net, 2), net.engine(2).log_start(), net.violations()), (Some(7), 7, vec![]));
}

#[test]
fn a_snapshot_that_one_voter_has_when_the_era_ends_is_given_up_and_holds_nobody_up() {
    let mut net = committee(0).spares(1);
    append(&mut net, 0, 3);
    take(&mut net, 0..4);
    append(&mut net, 0, 3);
    // Only voter 0 gets the others' last piece, and so decides.
    net.intercept(|_, to, packet| if to != 0 && is_end(packet, 6) { Fate::Drop } else { Fate::Pass });
    take(&mut net, 0..4);
    assert_eq!((last_point(&mut net, 0), last_point(&mut net, 1), net.engine(1).trim_vote()), (Some(6), Some(3), 3));

    replace(&mut net, 0..4, 3);
    assert_eq!(Vec::from_iter(net.engine(4).membership().voters().map(|voter| voter.0)), [0, 1, 2, 4]);
    assert_eq!((net.machine(4).restored(), net.machine(4).applied()), (&[3][..], 6));
    assert_eq!((last_point(&mut net, 0), net.engine(0).trim_vote()), (Some(3), 3));
    assert_eq!(net.call(0, |engine| engine.replication().snapshot_covering(6)), Err(Error::Interrupted));

    net.intercept(|_, _, _| Fate::Pass);
    append(&mut net, 4, 1);
    assert_eq!(net.call(0, |engine| engine.replication().snapshot_covering(6)), Ok(Some(7)));
    assert_eq!((last_point(&mut net, 4), net.engine(4).log_start(), net.violations()), (Some(7), 7, vec![]));
}

#[test]
fn a_release_that_comes_after_its_snapshot_was_cut_short_neither_counts_nor_is_waited_for() {
    let mut net = committee(0);
    append(&mut net, 0, 3);
    let is_lost = |from, to, packet: &Packet| (to != 0 && is_end(packet, 3)) || (from == 0 && is_release(packet));
    net.intercept(move |from, to, packet| if is_lost(from, to, packet) { Fate::Drop } else { Fate::Pass });
    take(&mut net, 0..4);
    assert_eq!(last_point(&mut net, 0), Some(3));
    net.approve(1..4, &Change::Readmit(MemberId(1)));
    net.run();
    net.intercept(|_, _, _| Fate::Pass);
    (1..4).for_each(|voter| net.reconnect(0, voter));
    net.run();
    assert_eq!((net.engine(0).membership().era(), net.engine(0).trim_vote()), (1, 0));
    append(&mut net, 0, 1);
    assert_eq!((net.engine(0).trim_vote(), net.violations()), (4, vec![]));
}

#[test]
fn a_newcomer_whose_retention_ends_at_a_snapshot_that_was_cut_short_still_releases_later_ones() {
    let mut limits = Limits::default();
    limits.keep_entries = Some(1);
    let mut net = committee(0).spares(1).limits(limits);
    append(&mut net, 0, 3);
    net.intercept(|_, _, packet| if is_piece(packet) { Fate::Drop } else { Fate::Pass });
    take(&mut net, 0..4);
    net.approve(0..4, &Change::Readmit(MemberId(0)));
    net.run();
    net.intercept(|_, _, _| Fate::Pass);
    append(&mut net, 0, 1);
    assert_eq!(net.engine(0).log_start(), 4);

    replace(&mut net, 0..4, 3);
    append(&mut net, 0, 2);
    take(&mut net, 0..3);
    assert_eq!((net.engine(4).trim_vote(), net.violations()), (6, vec![]));
}

#[test]
fn state_machines_keep_every_property_while_the_members_change() {
    for seed in 0..8 {
        let mut scenario = Scenario::varied(Protocol::StateMachine, Params::builder(4).build().unwrap(), seed);
        scenario.changes = 1 + seed as usize % 3;
        (scenario.size, scenario.instances) = (scenario.size.min(300), 2);
        assert_holds(&scenario, seed..seed + 1);
    }
}
