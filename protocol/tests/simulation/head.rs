//! The log's head is never stale, and costs no append.

use acool_protocol::sim::{Adversary, Fate, Simulation};
use acool_protocol::wire::Packet;
use acool_protocol::{Event, Limits, Params};

use crate::support::{Transcript, hold_if, record};

fn heads(net: &Simulation, member: u16) -> Vec<u64> {
    let length = |event: &Event| if let Event::LogHead { length, .. } = event { Some(*length) } else { None };
    net.events(member).iter().filter_map(length).collect()
}

fn is_about_head(packet: &Packet) -> bool {
    matches!(packet, Packet::AskJoined(_) | Packet::Joined { .. })
}

fn question(frames: &Transcript) -> [u64; 2] {
    let question =
        |(.., packet): &(u16, u16, Packet)| if let Packet::AskJoined(it) = packet { Some(*it) } else { None };
    frames.borrow().iter().find_map(question).unwrap()
}

#[test]
fn an_answer_that_finds_the_window_full_waits_for_room() {
    let mut limits = Limits::default();
    limits.send_window = 1;
    let mut net = Simulation::of(4).limits(limits);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    (0..4).for_each(|member| net.ask_log_head(member));
    net.run();
    assert!((0..4).all(|member| heads(&net, member) == [0]));
    assert!(!transcript.borrow().iter().any(|(_, _, packet)| *packet == Packet::Resync), "nothing is asked again");
    assert_eq!(net.violations(), []);
}

#[test]
fn a_member_that_is_behind_answers_only_once_it_has_what_was_acknowledged() {
    for behind in [2, 4] {
        let params = Params::builder(4).observers(1).build().unwrap();
        let mut net = Simulation::new(params).faulty([3], Adversary::Duplicates);
        let frames = record(&mut net, move |_, to, packet| hold_if(to == behind && !is_about_head(packet)));
        net.append(0, b"entry");
        net.run();
        net.ask_log_head(behind);
        net.forge(3, [behind], &Packet::Joined { question: question(&frames), epochs: 0, clock: 0 });
        net.run();
        assert_eq!((net.engine(0).log_length(), heads(&net, behind)), (1, vec![]));
        net.release();
        net.run();
        assert_eq!((heads(&net, behind), net.violations()), (vec![1], vec![]));
    }
}

#[test]
fn a_liar_cannot_stall_it_and_many_callers_share_two_rounds_that_append_nothing() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.append(0, b"entry");
    net.run();
    let (frames, decisions) = (record(&mut net, |_, _, _| Fate::Pass), net.engine(1).store().decision_count());
    (0..50).for_each(|_| net.ask_log_head(1));
    net.forge(3, [1], &Packet::Joined { question: question(&frames), epochs: u64::MAX, clock: 0 });
    net.run();
    assert_eq!(
        (heads(&net, 1), net.engine(1).store().decision_count(), net.violations()),
        (vec![1, 1], decisions, vec![])
    );
    assert!(frames.borrow().iter().all(|(_, _, packet)| is_about_head(packet)));
    assert_eq!(frames.borrow().len(), 1 + 2 * (3 + 2));
}

#[test]
fn an_epoch_that_only_one_honest_voter_had_cause_to_join_still_ends() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    net.forge(3, [0], &Packet::Offer(vec![(0, b"\0\0\0\x01x"[..].into())]));
    net.run_for(1);
    net.ask_log_head(1);
    net.run();
    assert_eq!((heads(&net, 1), net.violations()), (vec![0], vec![]));
}

#[test]
fn without_a_quorum_it_waits_until_there_is_one() {
    let mut net = Simulation::of(4);
    net.crash(2);
    net.crash(3);
    net.ask_log_head(0);
    net.run();
    assert_eq!((heads(&net, 0), net.engine(0).needs_tick()), (vec![], false));
    net.restart(2);
    net.run();
    assert_eq!(heads(&net, 0), [0]);
}

#[test]
fn an_answer_from_before_a_restart_does_not_count() {
    let mut net = Simulation::of(4);
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    net.ask_log_head(3);
    net.run();
    let is_answer = |(_, _, packet): &&(u16, u16, Packet)| matches!(packet, Packet::Joined { .. });
    let old: Vec<_> = frames.borrow().iter().filter(is_answer).cloned().collect();
    net.intercept(|_, to, _| hold_if(to == 3));
    net.restart(3);
    net.append(0, b"entry");
    net.run();
    net.ask_log_head(3);
    for (from, _, packet) in old {
        net.call(3, |engine| engine.receive(acool_protocol::MemberId(from), &packet.encode().into_bytes()));
    }
    net.release();
    net.run();
    assert_eq!((heads(&net, 3), net.violations()), (vec![0, 1], vec![]));
}
