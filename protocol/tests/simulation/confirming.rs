//! Confirmed answers, agreed skips and checked replays.

use std::ops::Range;
use std::time::Duration;

use acool_protocol::replication::{Confirmation, Reply};
use acool_protocol::sim::{Adversary, Fate, Links, Program, Protocol, Scenario, Simulation};
use acool_protocol::wire::{Attestation, Packet};
use acool_protocol::{Error, MemberId, Params};

use crate::support::{hold_if, make, readmit};

fn committee() -> Simulation {
    Simulation::new(Params::builder(4).observers(1).build().unwrap()).state_machines(u64::MAX, 1 << 10)
}

fn start(net: &mut Simulation, members: Range<u16>, program: Program) {
    members.for_each(|member| net.start_machine(member, program));
    net.run();
}

fn append(net: &mut Simulation, member: u16, entry: impl AsRef<[u8]>) {
    assert_eq!(net.append(member, entry), None);
    net.run();
}

fn answer(count: u64) -> Option<Reply> {
    Some(Reply::Answer(count.to_string().into()))
}

fn reply(net: &Simulation, member: u16, index: u64) -> Option<Reply> {
    net.machine(member).reply(index).cloned()
}

fn status(net: &mut Simulation, member: u16) -> Confirmation {
    net.call(member, |engine| engine.replication().status()).unwrap()
}

fn is_attestation(packet: &Packet) -> bool {
    matches!(packet, Packet::Attestation(_))
}

fn undecodable(index: u64) -> Option<Error> {
    Some(Error::Undecodable { index, cause: "unknown variant".into() })
}

#[test]
fn an_answer_leaves_only_once_n_minus_t_voters_attest_it() {
    let mut net = committee();
    net.intercept(|from, _, packet| hold_if(from >= 2 && is_attestation(packet)));
    append(&mut net, 0, "first");
    assert_eq!([0, 1, 2, 4].map(|member| reply(&net, member, 0)), [None, None, answer(1), None]);
    assert_eq!((status(&mut net, 0).applied, status(&mut net, 0).waiting_since.is_some()), (1, true));
    net.release();
    net.run();
    assert_eq!(([0, 4].map(|member| reply(&net, member, 0)), net.violations()), ([answer(1), answer(1)], vec![]));
}

#[test]
fn a_command_takes_one_delay_more_than_an_append() {
    for (member, is_one_down) in [(0, false), (2, false), (0, true)] {
        let delays = |is_done: fn(&Simulation, u16) -> bool| {
            let mut net = Simulation::of(4).links(Links::new(Duration::from_millis(10), u64::MAX >> 16));
            net = net.state_machines(u64::MAX, 1 << 10);
            if is_one_down {
                net.crash(3);
            }
            net.append(member, "first");
            while !is_done(&net, member) {
                assert_eq!(net.run_for(1), 1);
            }
            net.cost().elapsed.as_millis() / 10
        };
        let append = delays(|net, member| net.engine(member).log_length() == 1);
        let command = delays(|net, member| net.machine(member).confirmed() == 1);
        assert_eq!(command, append + 1, "at member {member}");
    }
}

#[test]
fn a_member_that_answers_otherwise_stops_at_that_command_and_tells_nobody() {
    for member in [0, 4] {
        let mut net = committee();
        start(&mut net, member..member + 1, Program::Miscounting(1));
        append(&mut net, 1, "first");
        assert_eq!(net.machine(member).error(), Some(&Error::AnswersDiffer { from: 0, to: 1 }));
        assert_eq!((reply(&net, member, 0), reply(&net, 1, 0)), (None, answer(1)));
        start(&mut net, member..member + 1, Program::New);
        assert_eq!((reply(&net, member, 0), net.violations()), (answer(1), vec![]));
    }
}

#[test]
fn t_liars_neither_confirm_an_answer_nor_stop_a_machine() {
    let mut net = committee().faulty([3], Adversary::Silent);
    net.forge(3, 0..3, &Packet::Attestation(Attestation { serial: 1, length: 1, digest: 7, ..Attestation::default() }));
    net.with_machine(2, |machine| machine.pause(true));
    append(&mut net, 0, "first");
    assert_eq!((reply(&net, 0, 0), net.machine(0).error()), (None, None));
    net.with_machine(2, |machine| machine.pause(false));
    append(&mut net, 0, Program::garbage());
    assert_eq!((reply(&net, 0, 0), reply(&net, 0, 1), net.violations()), (answer(1), Some(Reply::Skipped), vec![]));
}

#[test]
fn voters_that_are_split_all_stop_and_go_on_once_they_are_mended_one_by_one() {
    let mut net = committee();
    start(&mut net, 0..2, Program::Miscounting(1));
    start(&mut net, 2..4, Program::Miscounting(2));
    append(&mut net, 0, "first");
    assert!((0..5).all(|member| net.machine(member).error().is_some() && reply(&net, member, 0).is_none()));
    (0..5).for_each(|member| start(&mut net, member..member + 1, Program::New));
    assert_eq!((reply(&net, 0, 0), net.violations()), (answer(1), vec![]));
}

#[test]
fn a_deviant_that_is_mended_before_it_finds_out_attests_anew() {
    let mut net = committee();
    start(&mut net, 0..1, Program::Miscounting(1));
    net.crash(3);
    net.intercept(|_, to, packet| hold_if(to == 0 && is_attestation(packet)));
    append(&mut net, 0, "first");
    start(&mut net, 0..1, Program::New);
    assert_eq!(reply(&net, 1, 0), None);
    net.release();
    net.run();
    assert_eq!([0, 1].map(|member| reply(&net, member, 0)), [answer(1), answer(1)]);
}

#[test]
fn a_command_that_only_t_voters_decode_is_skipped_for_good_and_they_start_again() {
    for has_snapshot in [false, true] {
        let mut net = committee();
        start(&mut net, 1..4, Program::Old);
        append(&mut net, 0, "first");
        (0..4).filter(|_| has_snapshot).for_each(|it| net.call(it, |engine| engine.replication().ask_for_snapshot(1)));
        net.run();
        net.append(0, Program::new_command());
        append(&mut net, 0, "third");
        assert_eq!(net.machine(0).restored(), &[1][..has_snapshot.into()]);
        start(&mut net, 1..4, Program::New);
        (0..5).for_each(|member| net.restart(member));
        net.run();
        for member in 0..5 {
            assert_eq!([1, 2].map(|index| reply(&net, member, index)), [Some(Reply::Skipped), answer(2)]);
        }
        assert_eq!((status(&mut net, 4).skips, net.violations()), (1, vec![]));
    }
}

#[test]
fn many_commands_are_skipped_in_one_round() {
    let mut net = committee();
    let entries = (0..20).flat_map(|_| [Program::garbage(), "sound".into()]).map(|entry| (entry, None));
    net.call(3, |engine| engine.append(&Vec::from_iter(entries))).unwrap();
    net.run();
    assert_eq!((reply(&net, 0, 39), status(&mut net, 0).skips), (answer(20), 1));
}

#[test]
fn a_machine_that_cannot_decode_what_t_plus_one_apply_stops_until_it_is_upgraded() {
    for upgraded in [2, 3] {
        let mut net = committee();
        start(&mut net, upgraded..5, Program::Old);
        append(&mut net, 0, Program::new_command());
        assert!((upgraded..5).all(|member| net.machine(member).error().cloned() == undecodable(0)));
        assert_eq!(reply(&net, 0, 0), answer(1).filter(|_| upgraded == 3));
        start(&mut net, upgraded..5, Program::New);
        assert_eq!((reply(&net, 3, 0), status(&mut net, 0).skips, net.violations()), (answer(1), 0, vec![]));
    }
}

#[test]
fn a_replay_that_cannot_decode_a_confirmed_command_or_answers_it_otherwise_stops() {
    for (program, error) in
        [(Program::Old, undecodable(1)), (Program::Miscounting(1), Some(Error::ReplayDiffers { from: 0, to: 2 }))]
    {
        let mut net = committee();
        append(&mut net, 0, "first");
        append(&mut net, 0, Program::new_command());
        net.intercept(|_, _, packet| if is_attestation(packet) { Fate::Drop } else { Fate::Pass });
        for member in 0..5 {
            net.restart(member);
            net.start_machine(member, program);
        }
        net.run();
        assert!((0..5).all(|it| net.machine(it).error() == error.as_ref() && net.machine(it).confirmed() == 0));
        start(&mut net, 0..5, Program::New);
        assert_eq!((net.machine(0).confirmed(), status(&mut net, 0).skips, net.violations()), (2, 0, vec![]));
    }
}

/// Only member 0 sees the new command confirmed, and then goes down.
fn confirmed_unbeknown() -> Simulation {
    let mut net = committee();
    net.intercept(|_, to, packet| if to != 0 && is_attestation(packet) { Fate::Drop } else { Fate::Pass });
    append(&mut net, 0, Program::new_command());
    assert_eq!((reply(&net, 0, 0), reply(&net, 1, 0)), (answer(1), None));
    net.crash(0);
    net
}

#[test]
fn voters_that_have_attested_a_command_neither_skip_it_nor_answer_it_otherwise() {
    for program in [Program::Old, Program::Miscounting(1)] {
        let mut net = confirmed_unbeknown();
        (1..4).for_each(|member| net.start_machine(member, program));
        net.release();
        (1..4).for_each(|member| net.restart(member));
        net.run();
        assert!((1..4).all(|member| net.machine(member).error().is_some() && reply(&net, member, 0).is_none()));
        assert_eq!(status(&mut net, 1).skips, 0);
    }
    let mut net = confirmed_unbeknown();
    start(&mut net, 1..4, Program::Old);
    assert_eq!((status(&mut net, 1).obstacle.unwrap().proposers, status(&mut net, 1).skips), (vec![], 0));
}

#[test]
fn an_attestation_is_in_the_journal_when_it_leaves() {
    let mut net = committee();
    (1..4).for_each(|member| net.with_machine(member, |machine| machine.pause(true)));
    net.append(0, Program::new_command());
    while net.machine(0).applied() == 0 {
        assert_eq!(net.run_for(1), 1);
    }
    net.crash(0);
    net.start_machine(0, Program::Old);
    net.restart(0);
    net.run();
    assert_eq!(status(&mut net, 0).obstacle.unwrap().proposers, []);
}

#[test]
fn a_voter_attests_what_it_proposed_to_skip_only_once_the_log_has_its_withdrawal() {
    let mut net = committee();
    net.with_machine(2, |machine| machine.pause(true));
    net.with_machine(1, |machine| machine.pause(true));
    start(&mut net, 3..4, Program::Old);
    append(&mut net, 0, Program::new_command());
    assert_eq!(status(&mut net, 3).obstacle.unwrap().proposers, [MemberId(3)]);
    net.intercept(|from, _, packet| hold_if(from == 3 && !is_attestation(packet)));
    net.start_machine(3, Program::New);
    net.with_machine(1, |machine| machine.pause(false));
    net.run_for(2000);
    assert_eq!((net.machine(3).applied(), reply(&net, 0, 0), reply(&net, 3, 0)), (1, None, None));
    net.release();
    net.run();
    assert_eq!(reply(&net, 0, 0), answer(1));
}

fn approve(net: &mut Simulation, voters: Range<u16>, index: u64) {
    voters.for_each(|voter| net.call(voter, |engine| engine.approve_skip(index)).unwrap());
    net.run();
}

#[test]
fn where_the_voters_neither_skip_nor_apply_a_command_n_minus_t_operators_can_skip_it() {
    let mut net = committee().faulty([3], Adversary::Silent);
    start(&mut net, 1..3, Program::Old);
    append(&mut net, 0, "first");
    append(&mut net, 0, Program::new_command());
    let obstacle = status(&mut net, 1).obstacle.unwrap();
    assert_eq!((obstacle.index, obstacle.proposers, net.machine(1).error()), (1, vec![MemberId(1), MemberId(2)], None));
    assert!(matches!(net.call(0, |engine| engine.approve_skip(2)), Err(Error::PastTheEnd { .. })));

    approve(&mut net, 0..2, 1);
    net.call(1, |engine| engine.withdraw_skip(1)).unwrap();
    net.run();
    approve(&mut net, 2..3, 1);
    net.restart(0);
    net.run();
    assert_eq!((reply(&net, 0, 1), status(&mut net, 0).approved), (None, vec![1]));
    approve(&mut net, 1..2, 1);
    assert_eq!((reply(&net, 0, 1), status(&mut net, 0).approved), (Some(Reply::Skipped), vec![]));
    append(&mut net, 0, Program::command(b"third"));
    assert_eq!((reply(&net, 0, 2), net.violations()), (answer(2), vec![]));
    assert!(matches!(net.call(0, |engine| engine.approve_skip(2)), Err(Error::NotSkippable { .. })));
}

#[test]
fn a_command_from_before_a_change_is_skipped_only_by_n_minus_t_of_its_own_era() {
    for (absent, is_skipped) in [(0, true), (1, false)] {
        let mut net = committee();
        (0..4).for_each(|member| net.with_machine(member, |machine| machine.pause(true)));
        append(&mut net, 0, Program::garbage());
        make(&mut net, 1, &readmit(0));
        (0..4).filter(|&it| it != absent).for_each(|member| net.with_machine(member, |machine| machine.pause(false)));
        net.run();
        assert_eq!(reply(&net, 2, 0), is_skipped.then_some(Reply::Skipped), "without voter {absent}");
    }
}

#[test]
fn a_snapshot_is_written_only_of_a_confirmed_state() {
    let mut net = committee();
    net.intercept(|_, _, packet| hold_if(is_attestation(packet)));
    append(&mut net, 0, "first");
    (0..4).for_each(|voter| net.call(voter, |engine| engine.replication().ask_for_snapshot(1)));
    net.run();
    assert_eq!(net.call(0, |engine| engine.replication().last_snapshot()), None);
    net.release();
    net.run();
    assert_eq!((net.engine(0).log_start(), net.violations()), (1, vec![]));
}

#[test]
fn most_random_runs_of_a_state_machine_take_a_snapshot() {
    let run = |seed| {
        let mut scenario = Scenario::varied(Protocol::StateMachine, Params::builder(4).build().unwrap(), seed);
        (scenario.size, scenario.changes) = (scenario.size.min(300), scenario.changes.min(1));
        let report = scenario.run(seed);
        assert_eq!(report.violations, [], "{}", scenario.command(seed));
        report.has_snapshot
    };
    let taken = (100..140).filter(|&seed| run(seed)).count();
    assert!(taken >= 30, "{taken} of 40");
}
