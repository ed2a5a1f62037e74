//! No operator's action forks, repeats or wedges a committee.

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{
    Change, Error, Event, Fault, FaultKind, InstanceId, JournalCheck, Limits, MemberId, Name, Params,
};

use crate::support::{assert_holds, era, hold_if, is_named, large, log, make, readmit, replace, value, voters};

fn started() -> Simulation {
    let mut net = Simulation::of(4).spares(5).checking_journals();
    (0..4).for_each(|member| net.restart(member));
    net.run();
    net
}

fn name() -> InstanceId {
    InstanceId::agreement("sim").unwrap()
}

fn abandon(net: &mut Simulation, member: u16) {
    net.call(member, |engine| engine.abandon(&name())).unwrap();
}

fn append_keyed(net: &mut Simulation, member: u16, key: &str) -> Result<Option<u64>, Error> {
    let positions = net.call(member, |engine| engine.append(&[(key.to_owned().into(), Name::new(key).ok())]))?;
    net.run();
    net.index_of(member, positions[0])
}

fn trim_all(net: &mut Simulation) {
    let length = net.engine(0).log_length();
    (0..4).for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(length)).unwrap());
    net.run();
    assert_eq!(net.engine(0).log_start(), length);
}

#[test]
fn a_name_that_one_voter_has_abandoned_keeps_its_outcome_through_five_replacements() {
    for abandons_at_newcomers in [false, true] {
        let mut net = started();
        abandon(&mut net, 0);
        net.propose(1..4, "first");
        net.run();
        net.destroy(3);
        for (leaver, newcomer) in [(3, 4), (1, 5), (0, 6), (4, 7), (5, 8)] {
            net.approve(voters(&net, 2), &replace(leaver, &newcomer.to_string()));
            net.run();
            net.join(newcomer, 2);
            if abandons_at_newcomers {
                abandon(&mut net, newcomer);
            }
            net.run();
            assert!(voters(&net, 2).contains(&newcomer), "{newcomer} gets no vote");
            net.destroy(leaver);
        }
        net.propose([6, 7, 8], "second");
        net.run();
        assert!([6, 7, 8].iter().all(|&voter| net.outcome(voter) != value("second")));
        assert_eq!((net.outcome(2), net.violations()), (value("first"), vec![]));
    }
}

#[test]
fn an_interrupted_name_gets_its_outcome_if_t_plus_one_voters_have_it() {
    let mut net = started();
    net.intercept(|_, to, packet| if is_named(packet) && to < 2 { Fate::Drop } else { Fate::Pass });
    net.propose(0..4, "old");
    make(&mut net, 3, &readmit(0));
    assert_eq!([0, 3].map(|voter| net.outcome(voter)), [None, value("old")]);
    net.release();
    (0..2).for_each(|voter| net.restart(voter));
    net.run();
    assert_eq!((net.outcome(0), net.outcome(1), net.violations()), (value("old"), value("old"), vec![]));
}

#[test]
fn an_abandoned_proposal_still_conflicts_with_another_once_the_verdict_is_known() {
    let mut net = started();
    net.propose([0], b"first");
    net.run();
    abandon(&mut net, 0);
    (1..4).for_each(|member| _ = net.propose([member], [member as u8]));
    net.run();
    net.restart(0);
    net.run();
    assert_eq!(net.outcome(0), Some(acool_protocol::Outcome::NoValue));
    let mut propose =
        |value: &'static str| net.call(0, |engine| engine.propose(Name::new("sim").unwrap(), value.into()));
    assert_eq!([propose("second"), propose("first")], [Err(Error::Conflict), Ok(name())]);
}

#[test]
fn an_abandoned_name_and_a_dead_voter_block_no_change() {
    let mut net = started();
    net.intercept(|_, to, packet| hold_if(is_named(packet) && to != 0));
    net.propose(0..3, "value");
    net.run();
    abandon(&mut net, 0);
    net.release();
    net.propose([3], "value");
    net.run();
    assert_eq!(net.outcome(1), value("value"));
    net.destroy(3);
    make(&mut net, 0, &replace(3, "e"));
    net.named("later").propose(0..3, "value");
    net.run();
    assert_eq!((voters(&net, 0), net.outcome(4), net.violations()), (vec![0, 1, 2, 4], value("value"), vec![]));
}

#[test]
fn a_pruned_value_that_a_voter_has_missed_blocks_no_change() {
    for is_retention in [false, true] {
        let mut limits = Limits::default();
        limits.keep_values = is_retention.then_some(1);
        let mut net = Simulation::of(4).spares(1).limits(limits);
        net.crash(2);
        for name in ["missed", "newer"] {
            net.named(name).propose([0, 1, 3], &large()[..2000]);
            net.run();
        }
        if !is_retention {
            assert_eq!(net.call(0, |engine| engine.prune(u64::MAX)).values, 2);
        }
        net.destroy(3);
        net.restart(2);
        make(&mut net, 0, &replace(3, "e"));
        net.append(4, "entry");
        net.run();
        assert_eq!((voters(&net, 0), log(&net, 2).len(), net.violations()), (vec![0, 1, 2, 4], 1, vec![]));
    }
}

/// Symbols would take three senders, and an observer has none of its own.
#[test]
fn a_value_that_only_t_plus_one_voters_hold_is_fetched_whole() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap());
    net.crash(4);
    net.propose(0..4, large());
    net.run();
    net.call(0, |engine| engine.prune(u64::MAX));
    net.destroy(3);
    net.restart(4);
    net.run();
    assert!(net.outcome(4) == value(large()));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_whole_value_takes_t_plus_one_voters_alike() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).faulty([3], Adversary::CorruptAll);
    net.crash(4);
    net.propose(0..4, large());
    net.run();
    net.call(0, |engine| engine.prune(u64::MAX));
    net.intercept(|from, _, packet| hold_if(from == 1 && matches!(packet, Packet::Instance(_, Body::Whole(_)))));
    net.restart(4);
    net.run();
    assert!(net.outcome(4).is_none());
    net.release();
    net.run();
    assert!(net.outcome(4) == value(large()));
}

#[test]
fn a_false_whole_value_is_blamed_whether_it_comes_before_the_true_ones_or_after() {
    for (is_late, lie) in [(false, vec![0; large().len()]), (true, vec![0; large().len()]), (false, vec![0])] {
        let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).faulty([3], Adversary::Silent);
        net.crash(4);
        net.propose(0..3, large());
        net.run();
        net.call(0, |engine| engine.prune(u64::MAX));
        net.intercept(|from, _, packet| hold_if(from < 3 && matches!(packet, Packet::Instance(_, Body::Whole(_)))));
        net.restart(4);
        net.run();
        if is_late {
            net.release();
            net.run();
        }
        net.forge(3, [4], &Packet::Instance(name(), Body::Whole(lie.into())));
        net.run();
        net.release();
        net.run();
        let faults = net.events(4).iter().filter(|event| matches!(event, Event::Fault(_)));
        let blame = Event::Fault(Fault::new(MemberId(3), Some(name()), FaultKind::FalseDecision));
        assert_eq!(Vec::from_iter(faults), [&blame], "late: {is_late}");
        assert!(net.outcome(4) == value(large()));
    }
}

#[test]
fn a_leaked_key_loses_its_vote_in_one_step() {
    let mut net = Simulation::of(4).spares(1).faulty([3], Adversary::Twins);
    net.propose(0..4, "before");
    net.approve(0..3, &Change::Swap { number: MemberId(3), key: "new".into(), contact: "".into() });
    net.run();
    assert_eq!((era(&net, 0), voters(&net, 0)), (1, vec![0, 1, 2, 4]));
    net.join(4, 0);
    net.run();
    net.destroy(2);
    net.append(4, "entry");
    net.run();
    assert_eq!((log(&net, 0).len(), net.outcome(4), net.violations()), (1, value("before"), vec![]));
}

#[test]
fn a_sleeper_is_guided_by_a_newcomer_that_spoke_before_it_was_known() {
    let mut net = started();
    let is_kept_back = |from, packet: &Packet| {
        from == 1 && matches!(packet, Packet::Standing(it) if it.era > 2 || (it.era == 2 && it.closed_at.is_some()))
    };
    net.intercept(move |from, to, packet| match to == 3 && is_kept_back(from, packet) {
        true => Fate::Drop,
        false => hold_if(to == 3 && from != 4),
    });
    net.approve(0..3, &replace(0, "e"));
    net.run();
    net.join(4, 1);
    net.run();
    net.approve([1, 2, 4], &readmit(3));
    net.run();
    net.release();
    net.intercept(move |from, to, packet| if to == 3 && is_kept_back(from, packet) { Fate::Drop } else { Fate::Pass });
    net.run();
    assert_eq!((era(&net, 2), era(&net, 3)), (3, 3));
}

#[test]
fn healthy_voters_know_who_stays_out() {
    let mut net = started();
    (0..4).for_each(|member| assert_eq!(net.append(member, "entry"), None));
    net.run();
    (2..4).for_each(|member| net.wipe(member));
    net.run();
    net.restart(0);
    net.run();
    assert!((0..2).all(|member| net.engine(member).staying_out() == [2, 3].map(MemberId)));
}

/// Their seals take two parts.
#[test]
fn a_change_completes_with_thousands_of_names_open() {
    let mut net = Simulation::of(4);
    let names = Vec::from_iter((0..2100).map(|number| format!("{number:080}")));
    names.iter().for_each(|name| assert_eq!(net.named(name).propose(0..2, "v"), None));
    net.run();
    net.approve(0..3, &readmit(3));
    while net.engine(3).changes().adopted.is_none() {
        assert_eq!(net.run_for(1), 1);
    }
    net.run_for(5000);
    names.iter().for_each(|name| _ = net.named(name).propose(2..4, "v"));
    assert_eq!(net.named("fresh").propose(0..4, "v"), None);
    net.run();
    assert_eq!((era(&net, 0), net.outcome(0), net.violations()), (1, value("v"), vec![]));
}

#[test]
fn the_names_in_the_last_part_of_a_seal_are_interrupted_too() {
    let mut net = Simulation::of(4);
    net.intercept(|_, _, packet| if is_named(packet) { Fate::Drop } else { Fate::Pass });
    let names = Vec::from_iter((0..2050).map(|number| format!("{number:04}")));
    names.iter().for_each(|name| assert_eq!(net.named(name).propose(0..3, "v"), None));
    make(&mut net, 0, &readmit(3));
    for name in ["0000", "2049"] {
        assert_eq!(net.named(name).propose([3], "other"), Some(Error::Interrupted), "{name}");
    }
}

#[test]
fn a_faulty_leader_cannot_fill_the_seals() {
    let mut net =
        Simulation::new(Params::builder(4).open_broadcasts(1000).build().unwrap()).faulty([3], Adversary::Silent);
    for number in 0..600 {
        let id = InstanceId::broadcast(MemberId(3), &format!("{number:0240}")).unwrap();
        let value = Message::Value("v".into());
        net.forge(3, 0..2, &Packet::Instance(id, Body::Message(value)));
    }
    net.run();
    make(&mut net, 0, &readmit(0));
    net.propose(0..3, "v");
    net.run();
    assert_eq!((era(&net, 0), net.outcome(0), net.violations()), (1, value("v"), vec![]));
}

#[test]
fn one_intact_voter_keeps_three_wiped_ones_out() {
    let mut net = started();
    (0..8).for_each(|number| assert_eq!(net.append(number % 4, [number as u8]), None));
    net.run();
    (1..4).for_each(|member| net.crash(member));
    for member in 1..4 {
        net.wipe(member);
        net.call(member, |engine| engine.append(&[("new".into(), None)])).unwrap();
    }
    net.run();
    assert!((1..4).all(|member| net.append(member, "new") == Some(Error::Forgotten(MemberId(member)))));
    assert!((0..4).all(|member| !log(&net, member).contains(&"new".into())));
    assert_eq!(net.violations(), []);
}

#[test]
fn wiped_voters_wait_some_ticks_for_a_slow_one_that_remembers() {
    let mut net = started();
    net.propose(0..4, "before");
    net.run();
    net.intercept(|from, _, _| hold_if(from == 0));
    (1..4).for_each(|member| net.crash(member));
    (1..4).for_each(|member| net.wipe(member));
    for _tick in 0..3 {
        let clock = net.clock();
        while net.clock() == clock && net.run_for(1) == 1 {}
    }
    assert!((1..4).all(|member| net.engine(member).journal_check() == JournalCheck::Pending));
    net.release();
    net.run();
    assert!((1..4).all(|member| net.engine(member).journal_check() == JournalCheck::Failed));
}

#[test]
fn an_old_copy_is_known_by_its_mark_alone() {
    let mut net = started();
    let copy = net.copy_journal(3);
    net.propose(0..4, "since");
    net.run();
    net.restore(3, copy);
    net.run();
    assert_eq!(net.engine(3).journal_check(), JournalCheck::Failed);
}

#[test]
fn two_wiped_voters_and_one_that_lags_give_no_index_out_again() {
    let mut net = started();
    (0..4).for_each(|member| assert_eq!(net.append(member, "early"), None));
    net.run();
    net.crash(1);
    net.append(0, "paid");
    net.run();
    net.crash(0);
    (2..4).for_each(|member| net.wipe(member));
    net.restart(1);
    net.append(1, "new");
    net.run();
    assert!((2..4).all(|member| net.engine(member).journal_check() == JournalCheck::Failed));
    assert_eq!((net.engine(1).log_length(), net.violations()), (4, vec![]));
}

#[test]
fn a_retry_appends_nothing_whatever_was_trimmed() {
    let mut net = started();
    assert_eq!(append_keyed(&mut net, 3, "key"), Ok(Some(0)));
    for round in 0..2 {
        for number in 0..100 {
            append_keyed(&mut net, 3, &format!("{round}.{number}")).unwrap();
        }
        trim_all(&mut net);
        net.restart(3);
    }
    let retry = append_keyed(&mut net, 3, "key");
    assert!(matches!(retry, Ok(Some(0)) | Err(Error::Trimmed { .. })), "{retry:?}");
    assert_eq!(net.engine(0).log_length(), 201);
}

#[test]
fn a_readmitted_voter_learns_its_keys_from_the_log_that_is_left() {
    for steps in [0, 30, 100, 300, 1000, 100_000] {
        let mut net = started();
        append_keyed(&mut net, 3, "trimmed").unwrap();
        trim_all(&mut net);
        assert_eq!(append_keyed(&mut net, 3, "kept"), Ok(Some(1)));
        net.crash(3);
        make(&mut net, 0, &readmit(3));
        net.wipe(3);
        net.run_for(steps);
        // It may refuse while it catches up, but it may not append.
        let _ = append_keyed(&mut net, 3, "kept");
        net.run();
        assert_eq!((append_keyed(&mut net, 3, "kept"), net.engine(0).log_length()), (Ok(Some(1)), 2), "after {steps}");
    }
}

#[test]
fn operators_break_no_property_over_many_eras() {
    let protocols = [Protocol::Log, Protocol::Agreement, Protocol::Log, Protocol::StateMachine, Protocol::Subset];
    for seed in 0..40 {
        let mut scenario = Scenario::new(protocols[seed as usize % 5], Params::builder(4).build().unwrap());
        (scenario.operators, scenario.changes, scenario.size) = (true, seed as usize % 7, 100);
        (scenario.scheduler, scenario.restarts) = (Scheduler::ALL[seed as usize % 8], seed % 3 == 0);
        (scenario.adversary, scenario.instances) = ((seed % 4 == 3).then_some(Adversary::Mixed), 2);
        assert_holds(&scenario, seed..seed + 1);
    }
}
