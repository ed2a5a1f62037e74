//! Trimming the log, and going on from a checkpoint.

use std::time::Duration;

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::store::Usage;
use acool_protocol::wire::{Body, Packet};
use acool_protocol::{Error, Event, InstanceId, Journal, Limits, MemberId, Name, Params, Placement};

use crate::support::{assert_holds, hold_if, make, readmit, record, value};

/// Each entry gets an epoch of its own.
fn fill(net: &mut Simulation, entries: u16) {
    for number in 0..entries {
        assert_eq!(net.append(number % 3, format!("entry {number}")), None);
        net.run();
    }
}

fn release(net: &mut Simulation, voters: impl IntoIterator<Item = u16>, before: u64) {
    voters.into_iter().for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(before)).unwrap());
}

fn trim(net: &mut Simulation, before: u64) {
    release(net, 0..3, before);
    net.run();
}

fn append_keyed(net: &mut Simulation, member: u16, key: &str) -> Placement {
    net.call(member, |engine| engine.append(&[(key.to_owned().into(), Name::new(key).ok())])).unwrap()[0]
}

/// Whether a member still holds the bytes of an entry that `fill` has appended.
fn has_entry(net: &Simulation, at: u16, number: u64) -> bool {
    let (rows, entry) =
        (net.copy_journal(at).journal.range(&[], &[0xff], usize::MAX).unwrap(), format!("entry {number}"));
    // The last offer stays among the rows that pass, until the next takes its place.
    let mut lasting = rows.iter().filter(|(key, _)| Usage::of(key) != Usage::Passing);
    lasting.any(|(_, row)| row.windows(entry.len()).any(|it| it == entry.as_bytes()))
}

/// The bytes in all rows of a journal.
fn size(net: &Simulation, member: u16) -> usize {
    let rows = net.copy_journal(member).journal.range(&[], &[0xff], usize::MAX).unwrap();
    rows.iter().map(|(key, value)| key.len() + value.len()).sum()
}

fn with_limits(net: Simulation, set: impl FnOnce(&mut Limits)) -> Simulation {
    let mut limits = Limits::default();
    set(&mut limits);
    net.limits(limits)
}

#[test]
fn the_log_starts_where_n_minus_t_voters_have_released_it() {
    let mut net = Simulation::of(4);
    fill(&mut net, 9);
    assert_eq!(net.call(0, |engine| engine.vote_to_trim(10)), Err(Error::PastTheEnd { index: 10, length: 9 }));
    release(&mut net, [0], 9);
    release(&mut net, [1], 7);
    net.run();
    assert!((0..4).all(|member| net.engine(member).log_start() == 0 && has_entry(&net, member, 0)));
    release(&mut net, [2], 4);
    net.run();
    for member in 0..4 {
        let engine = net.engine(member);
        assert_eq!(engine.read_log(3, 1), Err(Error::Trimmed { start: 4 }));
        assert_eq!((engine.read_log(4, usize::MAX).unwrap().len(), engine.log_length()), (5, 9));
        assert!(!has_entry(&net, member, 3) && has_entry(&net, member, 4));
        assert!(net.events(member).contains(&Event::Trimmed { start: 4 }));
    }
    release(&mut net, [3], 8);
    net.run();
    assert_eq!((net.engine(2).log_start(), net.engine(2).trim_vote(), net.violations()), (7, 4, vec![]));
}

#[test]
fn with_retention_the_journal_levels_off_keys_and_all() {
    let mut net = with_limits(Simulation::of(1), |it| (it.keep_entries, it.keep_keys) = (Some(8), Duration::ZERO));
    let mut largest = [0; 3];
    for number in 0..900 {
        append_keyed(&mut net, 0, &format!("key {number}"));
        net.run();
        if number % 5 == 0 {
            largest[number / 300] = size(&net, 0).max(largest[number / 300]);
        }
    }
    assert!(largest[2] <= largest[1] * 21 / 20, "{largest:?}");
    assert!((891..=892).contains(&net.engine(0).log_start()));

    // A key that is still known appends nothing, and one that is forgotten appends anew.
    assert_eq!(append_keyed(&mut net, 0, "key 892"), Placement::At(892));
    let position = append_keyed(&mut net, 0, "key 0");
    net.run();
    assert_eq!((net.index_of(0, position).unwrap(), net.engine(0).log_length()), (Some(900), 901));
}

#[test]
fn retention_by_size_keeps_at_least_so_many_bytes() {
    let mut net = with_limits(Simulation::of(1), |limits| limits.keep_log_bytes = Some(10_000));
    for length in 1..=40 {
        net.append(0, [7; 1000]);
        net.run();
        assert!((length.min(10)..=12).contains(&(length - net.engine(0).log_start())), "at {length}");
    }
}

#[test]
fn decided_values_are_bounded_by_count_or_size_and_their_names_stay_used() {
    for (count, bytes) in [(Some(3), None), (None, Some(250))] {
        let mut net = with_limits(Simulation::of(1), |it| {
            (it.keep_values, it.keep_value_bytes, it.keep_entries) = (count, bytes, Some(1));
        });
        for number in 0..8 {
            net.named(&number.to_string()).propose([0], [number; 100]);
            net.append(0, b"entry");
            net.run();
            if number == 5 {
                net.restart(0);
            }
        }
        let outcome = |number: u8| net.engine(0).outcome(&InstanceId::agreement(&number.to_string()).unwrap());
        assert!((0..5).all(|number| outcome(number) == Err(Error::Pruned)));
        assert!((5..8).all(|number| outcome(number) == Ok(value([number; 100]))));
        assert_eq!(net.named("0").propose([0], b"other"), Some(Error::Pruned));
    }
}

#[test]
fn a_voter_and_an_observer_that_were_away_go_on_from_the_checkpoint_with_every_named_decision() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap());
    net.crash(3);
    net.crash(4);
    for name in ["first", "second", "third"] {
        net.named(name).propose(0..3, name);
        fill(&mut net, 7);
    }
    trim(&mut net, 19);
    net.restart(3);
    net.restart(4);
    net.append(3, b"later");
    net.run();
    for member in [3, 4] {
        let engine = net.engine(member);
        assert_eq!((engine.log_start(), engine.log_length(), engine.status(0).behind), (19, 22, 0));
        assert!(engine.store().decision_count() < 20, "it walked the history");
    }
    // Voter 3 now stands in for another, with a checkpoint that it did not make.
    net.crash(0);
    release(&mut net, 1..4, 22);
    net.run();
    net.restart(0);
    net.run();
    assert_eq!((net.engine(0).log_start(), net.violations()), (22, vec![]));
}

#[test]
fn entries_of_a_member_that_was_away_are_neither_lost_nor_doubled() {
    // Until the log has a time nothing rides, so the second entry waits for the first.
    let mut net = Simulation::of(4).without_time();
    net.intercept(|_, to, _| if to == 3 { Fate::Drop } else { Fate::Pass });
    let sent = append_keyed(&mut net, 3, "sent");
    let queued = append_keyed(&mut net, 3, "queued");
    net.run();
    net.crash(3);
    net.release();
    fill(&mut net, 3);
    trim(&mut net, 4);
    net.restart(3);
    net.run();
    assert_eq!(append_keyed(&mut net, 3, "sent"), Placement::Trimmed);
    net.run();
    assert_eq!(net.index_of(3, sent), Err(Error::Trimmed { start: 4 }));
    assert_eq!((net.index_of(3, queued), net.engine(0).log_length()), (Ok(Some(4)), 5));
}

#[test]
fn a_member_that_has_lost_its_journal_sends_no_entry_under_a_trimmed_number() {
    let mut net = Simulation::of(4).checking_journals();
    (0..4).for_each(|member| net.restart(member));
    net.append(3, b"old");
    fill(&mut net, 2);
    trim(&mut net, 3);
    net.crash(3);
    net.intercept(|_, _, packet| hold_if(matches!(packet, Packet::Checkpoint { .. })));
    net.wipe(3);
    let position = append_keyed(&mut net, 3, "new");
    net.run();
    net.release();
    net.run();
    assert_eq!(net.index_of(3, position), Err(Error::Forgotten(MemberId(3))));
    make(&mut net, 0, &readmit(3));
    let position = append_keyed(&mut net, 3, "new");
    net.run();
    assert_eq!((net.index_of(3, position), net.engine(0).log_length()), (Ok(Some(3)), 4));
}

#[test]
fn a_false_checkpoint_is_not_taken() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).faulty([3], Adversary::Duplicates);
    net.crash(4);
    fill(&mut net, 3);
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    trim(&mut net, 2);
    let checkpoint = frames.borrow().iter().map(|it| it.2.clone()).rfind(|it| matches!(it, Packet::Checkpoint { .. }));
    let Some(Packet::Checkpoint { epoch, state }) = checkpoint else { panic!("no checkpoint was announced") };
    net.intercept(|from, _, packet| hold_if(from < 2 && matches!(packet, Packet::Checkpoint { .. })));
    net.crash(3);
    net.restart(4);
    net.run();
    // Each of these has one true voter beside it, who says something else.
    for place in 0..state.len() {
        let mut state = state.to_vec();
        state[place] ^= 1;
        net.forge(3, [4, 4], &Packet::Checkpoint { epoch, state: state.into() });
        net.run();
    }
    assert_eq!((net.engine(4).log_length(), net.engine(4).log_start()), (0, 0));
    net.release();
    net.run();
    assert_eq!((net.engine(4).log_length(), net.engine(4).log_start(), net.violations()), (3, 2, vec![]));
}

#[test]
fn old_frames_do_not_open_a_trimmed_instance() {
    let mut net = Simulation::of(4);
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    fill(&mut net, 2);
    let old = frames.take();
    trim(&mut net, 2);
    net.restart(0);
    net.run();
    let decisions = net.engine(0).store().decision_count();
    for (from, _, packet) in old.into_iter().filter(|(_, to, _)| *to == 0) {
        net.call(0, |engine| engine.receive(MemberId(from), &packet.encode().into_bytes()));
    }
    let status = net.engine(0).status(0);
    assert_eq!((net.engine(0).store().decision_count(), status.live, status.held_bytes), (decisions, 0, vec![0; 4]));
}

#[test]
fn nothing_is_erased_until_enough_voters_have_what_leads_up_to_the_trim() {
    let mut net = Simulation::of(4);
    fill(&mut net, 2);
    net.intercept(|_, to, packet| hold_if(to == 0 && matches!(packet, Packet::Instance(_, Body::Done { .. }))));
    release(&mut net, 1..4, 2);
    net.run_for(3000);
    assert_eq!((net.engine(0).log_start(), has_entry(&net, 0, 0), has_entry(&net, 1, 0)), (2, true, false));
    net.release();
    net.run();
    assert_eq!((has_entry(&net, 0, 0), net.violations()), (false, vec![]));
}

#[test]
fn a_crash_at_any_step_of_a_trim_or_of_a_return_loses_nothing() {
    for victim in [0, 3] {
        for steps in 0.. {
            let mut net = Simulation::of(4);
            net.crash(3);
            fill(&mut net, 2);
            if victim == 0 {
                net.crash_after(0, steps);
            }
            trim(&mut net, 1);
            net.restart(3);
            if victim == 3 {
                net.crash_after(3, steps);
            }
            net.run();
            let has_crashed = !net.is_up(victim);
            net.restart(victim);
            net.append(victim, b"later");
            net.run();
            assert_eq!(net.violations(), [], "member {victim} after {steps} steps");
            assert!((0..4).all(|member| net.engine(member).log_start() == 1 && !has_entry(&net, member, 0)));
            if !has_crashed {
                break;
            }
        }
    }
}

#[test]
fn a_log_that_begins_with_a_subset_is_trimmed_bit_by_bit() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).before_switch();
    net.crash(4);
    for round in 1..5 {
        (0..3).for_each(|member| assert_eq!(net.append(member, format!("entry {round}{member}")), None));
        net.run();
    }
    for (before, gone) in [(4, 10), (8, 20)] {
        trim(&mut net, before);
        assert!(
            (0..4)
                .all(|at| (0..3).all(|member| !has_entry(&net, at, gone + member) && has_entry(&net, at, 40 + member)))
        );
        net.restart(1);
    }
    net.restart(4);
    net.append(0, b"later");
    net.run();
    assert_eq!((net.engine(4).log_start(), net.engine(4).log_length(), net.violations()), (8, 13, vec![]));
}

#[test]
fn trims_and_heads_withstand_liars_and_restarts() {
    for seed in (0..32).chain([297, 371]) {
        let params = Params::builder(4 + 3 * usize::from(seed % 8 == 7)).observers(usize::from(seed % 3 == 0));
        let params = params.build().unwrap();
        let mut scenario = Scenario::varied(Protocol::Log, params, seed);
        (scenario.instances, scenario.size, scenario.restarts) = (3, 7, true);
        if seed % 2 == 0 {
            (scenario.adversary, scenario.scheduler) = (Some(Adversary::FalseEnds), Scheduler::Uneven);
        }
        assert_holds(&scenario, seed..seed + 1);
    }
}
