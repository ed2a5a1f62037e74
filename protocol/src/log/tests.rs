//! The rules of an epoch, at member 3 of four, on ideal instances.

use bytes::Bytes;

use super::control::Kind;
use super::counts::{self, Tally};
use super::ideal::Voter;
use super::progress::Progress;
use super::reading::segment_at;
use super::value::{Ride, Value};
use crate::wire::Packet;
use crate::{Error, Event, InstanceId, MemberId, Name, Outcome, Placement, Position, SubsetId};

const HOUR: u64 = 60 * 60 * 1000;

fn contribution(epoch: u64, member: u16) -> InstanceId {
    InstanceId::Contribution { subset: SubsetId::Epoch(epoch), member: MemberId(member) }
}

fn value(hinter: u16, counts: [u64; 4], time: u64) -> Value {
    Value {
        tally: Tally { counts: counts.into(), time: Some(time) },
        hinter: Some(Position(hinter)),
        rides: Vec::new(),
    }
}

fn ride(author: u16, number: u64, entry: u8) -> Ride {
    Ride { author: Position(author), number, batch: vec![0, 0, 0, 1, entry].into() }
}

impl Voter {
    fn offer(&mut self, Ride { author, number, batch }: Ride) {
        self.receive(author.0, Packet::Offer(vec![(number, batch)]));
    }

    fn switched() -> Self {
        let mut voter = Self::new(3);
        voter.log.epochs.switch.make();
        voter.log.progress.time = Some(0);
        voter
    }

    fn deliver(&mut self, member: u16, number: u64) {
        let batch = Outcome::Value(Bytes::from_static(b"\0\0\0\x01x"));
        self.learn(InstanceId::Batch { member: MemberId(member), number }, batch);
    }

    fn hear(&mut self, from: u16, epoch: u64, counts: [u64; 4]) {
        self.see_vote(from, epoch, value(from, counts, 0).encode(true));
    }

    fn decide(&mut self, epoch: u64, counts: [u64; 4]) {
        let first = self.log.progress.turns.order(epoch, &self.log.seat.params)[0];
        self.learn(InstanceId::Epoch(epoch), Outcome::Value(value(first.0, counts, 0).encode(true)));
    }

    /// Decides a subset of the contributions of the first voters. One with five numbers has a time.
    fn decide_subset(&mut self, epoch: u64, rows: &[&[u64]]) {
        for voter in 0..4 {
            let row = rows.get(usize::from(voter));
            row.iter().for_each(|row| self.learn(contribution(epoch, voter), Outcome::Value(counts::encode(row))));
            let vote = InstanceId::Inclusion { subset: SubsetId::Epoch(epoch), member: MemberId(voter) };
            self.learn(vote, Outcome::from_bit(row.is_some()));
        }
    }

    /// Returns how many ticks it took.
    fn wait(&mut self) -> usize {
        let tick = |_: &usize| {
            let waits = self.log.needs_tick();
            self.log.tick(self.outside.now);
            self.advance();
            waits
        };
        (0..100).take_while(tick).count()
    }

    fn input(&self, id: InstanceId) -> Option<Vec<u64>> {
        Some(Value::decode(&self.ideal.inputs.get(&id)?.value(), 4)?.after(&self.log.progress.agreed))
    }

    fn proposal(&self, epoch: u64) -> Option<Vec<u64>> {
        self.input(InstanceId::Epoch(epoch))
    }
}

#[test]
fn a_hint_is_proposed_only_once_its_batches_are_here() {
    let mut voter = Voter::switched();
    voter.deliver(2, 0);
    voter.hear(0, 0, [0, 1, 0, 0]);
    assert_eq!(voter.proposal(0), None);
    voter.deliver(1, 0);
    assert_eq!((voter.proposal(0), voter.log.needs_tick()), (Some(vec![0, 1, 0, 0]), false));
}

#[test]
fn a_ride_is_proposed_only_with_the_bytes_that_its_author_has_sent() {
    for (offered, proposed) in [(None, None), (Some(b'a'), Some(vec![0, 1, 0, 0])), (Some(b'b'), None)] {
        let mut voter = Voter::switched();
        voter.see_vote(0, 0, Value { rides: vec![ride(1, 0, b'a')], ..value(0, [0; 4], 0) }.encode(true));
        offered.into_iter().for_each(|entry| voter.offer(ride(1, 0, entry)));
        assert_eq!(voter.proposal(0), proposed);
    }
}

#[test]
fn a_value_takes_the_rides_that_follow_its_counts_and_no_other() {
    let rides = vec![ride(0, 2, 0), ride(0, 3, 0), ride(1, 0, 0), ride(1, 1, 0), ride(2, 1, 0), ride(3, 64, 0)];
    let value = Value { rides, ..value(0, [2, 0, 0, 99], 0) };
    assert_eq!(value.after(&[0, 1, 0, 0]), [4, 2, 0, 64]);
    assert_eq!([value.ride(Position(0), 2).is_some(), value.ride(Position(3), 64).is_some()], [true, false]);
}

#[test]
fn without_any_usable_hint_a_voter_proposes_its_own_value_in_the_end() {
    let mut voter = Voter::switched();
    voter.hear(0, 0, [9; 4]);
    voter.deliver(2, 0);
    assert_eq!((voter.wait(), voter.proposal(0)), (5 + 7 + 7, Some(vec![0, 0, 1, 0])));
}

#[test]
fn a_voter_that_sees_a_vote_joins_with_nothing_new() {
    let mut voter = Voter::switched();
    voter.see_vote(1, 0, "rubbish".into());
    voter.wait();
    assert_eq!(voter.proposal(0), Some(vec![0; 4]));
}

#[test]
fn a_hinter_that_is_down_or_was_late_is_not_waited_for_until_it_has_voted() {
    let mut voter = Voter::switched();
    [1, 2].into_iter().for_each(|away| voter.outside.met.remove(Position(away)));
    let mut waits = Vec::new();
    for epoch in 0..6 {
        voter.deliver(0, epoch);
        waits.push(voter.wait() > 0);
        if epoch == 3 {
            voter.hear(0, epoch, [epoch + 1, 0, 0, 0]);
        }
        voter.decide(epoch, [epoch + 1, 0, 0, 0]);
    }
    assert_eq!(waits, [true, false, false, false, true, false]);
}

#[test]
fn a_lone_author_hints_next_and_a_hinter_that_lost_comes_last() {
    let (params, mut log) = (Voter::switched().log.seat.params, Voter::switched().log.progress);
    (log.agreed, log.ordered) = (vec![0; 4], vec![0; 4]);
    let mut firsts = Vec::new();
    for (hinter, counts) in [(0, [0, 0, 1, 0]), (2, [1, 0, 2, 0]), (3, [1, 0, 3, 0]), (3, [2, 1, 3, 0])] {
        log = log.after(&value(hinter, counts, 0), &params);
        firsts.push(log.turns.order(log.epoch, &params)[0].0);
    }
    assert_eq!(firsts, [2, 2, 3, 0]);
}

#[test]
fn the_next_hinter_votes_as_soon_as_it_has_locked() {
    let mut voter = Voter::switched();
    let locked = Value { rides: vec![ride(3, 0, b'a')], ..value(0, [0; 4], 0) }.encode(true);
    voter.log.append(&[("a".into(), None)], 0).unwrap();
    voter.see_vote(0, 0, locked.clone());
    voter.offer(ride(1, 0, b'b'));
    assert_eq!((voter.proposal(0), voter.proposal(1)), (Some(vec![0, 0, 0, 1]), None));
    voter.ideal.locks.insert(InstanceId::Epoch(0), locked);
    voter.advance();
    assert_eq!(voter.proposal(1), Some(vec![0, 1, 0, 0]));
}

#[test]
fn an_author_whose_batch_spoiled_a_hint_is_left_out_for_a_while() {
    let mut voter = Voter::switched();
    voter.offer(ride(1, 0, b'a'));
    voter.wait();
    assert_eq!(voter.proposal(0), Some(vec![0, 1, 0, 0]));
    voter.decide(0, [0; 4]);
    assert_eq!((voter.wait(), voter.proposal(1)), (0, None));
}

#[test]
fn a_batch_left_out_twice_is_proposed_all_the_same() {
    let mut voter = Voter::switched();
    voter.deliver(2, 0);
    for epoch in 0..3 {
        voter.hear(0, epoch, [epoch + 1, 0, 0, 0]);
        voter.deliver(0, epoch);
        assert_eq!(voter.proposal(epoch), Some(vec![epoch + 1, 0, u64::from(epoch == 2), 0]));
        voter.decide(epoch, [epoch + 1, 0, 0, 0]);
    }
}

#[test]
fn an_offer_outlasts_a_restart() {
    let mut voter = Voter::switched();
    voter.log.append(&[("a".into(), None)], 0).unwrap();
    voter.advance();
    voter.restart();
    voter.advance();
    assert_eq!(voter.offers, [(); 2].map(|()| Packet::Offer(vec![(0, ride(3, 0, b'a').batch)])));
}

#[test]
fn a_voter_that_learns_the_outcome_first_gives_an_input() {
    let mut voter = Voter::switched();
    voter.decide(0, [1, 0, 0, 0]);
    assert_eq!(voter.proposal(0), Some(vec![1, 0, 0, 0]));
}

#[test]
fn an_epoch_with_no_value_is_a_common_subset() {
    let mut voter = Voter::switched();
    voter.deliver(2, 0);
    voter.learn(InstanceId::Epoch(0), Outcome::NoValue);
    assert_eq!(voter.input(contribution(0, 3)), Some(vec![0, 0, 1, 0]));
    voter.decide_subset(0, &[&[0, 0, 1, 0, 5], &[0, 0, 1, 0, 6], &[7; 5]]);
    assert_eq!((voter.log.progress.epoch, voter.log.length(), voter.log.needs_tick()), (1, 1, false));
    assert_eq!(voter.log.progress.time, Some(6));
}

#[test]
fn a_hint_with_a_wrong_clock_is_passed_over_at_once() {
    for (time, proposed) in [(HOUR - 2000, [1, 0, 0, 0]), (HOUR + 2001, [0, 0, 1, 0])] {
        let mut voter = Voter::switched();
        voter.outside.now = HOUR;
        [0, 2].into_iter().for_each(|member| voter.deliver(member, 0));
        voter.see_vote(0, 0, value(0, [1, 0, 0, 0], time).encode(true));
        voter.see_vote(1, 0, value(1, [0, 0, 1, 0], HOUR).encode(true));
        assert_eq!(voter.proposal(0), Some(proposed.into()));
    }
}

#[test]
fn a_new_log_switches_with_its_first_epoch_whatever_the_faulty_voter_contributes() {
    let mut voter = Voter::new(3);
    voter.deliver(0, 0);
    voter.decide_subset(0, &[&[1, 0, 0, 0, 9], &[1, 0, 0, 0, 9], &[0; 4]]);
    voter.restart();
    assert_eq!((voter.log.epochs.switch.is_made(), voter.log.progress.epoch, voter.log.length()), (true, 1, 1));
}

#[test]
fn an_old_epoch_is_read_as_it_was_whatever_newer_forms_a_faulty_voter_put_there() {
    let mut voter = Voter::new(3);
    voter.learn(batch(0, 0), Outcome::Value(Bytes::from_static(b"\x80\0\0\x01\x01kx")));
    voter.deliver(1, 0);
    voter.decide_subset(0, &[&[1, 1, 0, 0, 9], &[1, 1, 0, 0], &[1, 0, 0, 0]]);
    let Progress { agreed, length, time, .. } = voter.log.progress;
    assert_eq!((agreed, length, time, voter.log.epochs.switch.is_made()), (vec![1, 0, 0, 0], 0, None, false));
}

#[test]
fn an_old_log_switched_with_n_minus_t_offers() {
    let mut voter = Voter::new(3);
    voter.decide_subset(0, &[&[0; 4], &[0; 4], &[1, 0, 0, 0]]);
    assert_eq!((voter.log.epochs.switch.is_made(), voter.log.progress.epoch), (false, 1));

    let mut voter = Voter::new(3);
    voter.decide_subset(0, &[&[0; 4][..]; 3]);
    voter.deliver(0, 0);
    voter.learn(InstanceId::Epoch(2), Outcome::Value(counts::encode(&[1, 0, 0, 0])));
    for epoch in 1..=3 {
        voter.store.save(&Progress { epoch, agreed: vec![u64::from(epoch == 3), 0, 0, 0], ..Progress::default() });
        voter.restart();
        voter.advance();
        assert_eq!((voter.log.epochs.switch.is_made(), voter.log.progress.epoch), (true, 3), "from epoch {epoch}");
    }
}

fn trim_vote(index: u64, epoch: u64) -> Outcome {
    Outcome::Value(Kind::TrimVote.encode(&counts::encode(&[index, epoch])))
}

fn batch(member: u16, number: u64) -> InstanceId {
    InstanceId::Batch { member: MemberId(member), number }
}

#[test]
fn a_control_entry_takes_no_index_and_its_state_outlasts_a_restart() {
    let mut voter = Voter::switched();
    voter.deliver(0, 0);
    voter.decide(0, [1, 0, 0, 0]);
    voter.learn(batch(1, 0), trim_vote(0, 1));
    voter.learn(batch(2, 0), trim_vote(0, 2));
    voter.decide(1, [1, 1, 1, 0]);
    voter.restart();
    let log = &voter.log;
    assert_eq!((log.length(), [1, 2].map(|it| log.control.trim_votes.of(Position(it)).epoch)), (1, [1, 0]));
    let blamed = voter.events.iter().filter_map(|it| if let Event::Fault(it) = it { Some(it) } else { None });
    assert_eq!(blamed.map(|fault| fault.member).collect::<Vec<_>>(), [MemberId(2)]);
}

impl Voter {
    fn joined(&mut self) -> u64 {
        self.receive(0, Packet::AskJoined([0, 0]));
        let Some(Packet::Joined { epochs, .. }) = self.sent.pop() else { panic!("it gave no answer") };
        epochs
    }

    /// Has an epoch take the same vote to trim from each of the first three voters.
    fn order_trim_votes(&mut self, index: u64, epoch: u64) {
        let mut counts: [u64; 4] = self.log.progress.agreed.clone().try_into().unwrap();
        for (voter, count) in (0..3).zip(&mut counts) {
            self.learn(batch(voter, *count), trim_vote(index, epoch));
            *count += 1;
        }
        self.decide(self.log.progress.epoch, counts);
        self.wait();
    }

    fn with_epochs(epochs: u64) -> Self {
        let mut voter = Self::switched();
        for epoch in 0..epochs {
            voter.deliver(0, epoch);
            voter.decide(epoch, [epoch + 1, 0, 0, 0]);
        }
        voter
    }
}

#[test]
fn a_voter_has_joined_each_epoch_that_it_has_a_batch_for_or_has_spoken_in_even_after_a_restart() {
    let mut voter = Voter::with_epochs(2);
    assert_eq!(voter.joined(), 2);
    voter.deliver(1, 0);
    voter.restart();
    assert_eq!(voter.joined(), 3);
    voter.log.on_opened(&InstanceId::Epoch(6));
    voter.advance();
    voter.restart();
    assert_eq!(voter.joined(), 7);
}

#[test]
fn the_head_waits_for_the_batches_of_the_last_epoch() {
    let mut voter = Voter::switched();
    voter.decide(0, [1, 0, 0, 0]);
    let ticket = voter.log.head.ask();
    voter.advance();
    for from in 0..3 {
        voter.receive(from, Packet::Joined { question: [1, 1], epochs: 1, clock: 0 });
    }
    voter.advance();
    assert!(!voter.log.head.has_answered(ticket));
    voter.deliver(0, 0);
    assert_eq!(voter.events.last(), Some(&Event::LogHead { ticket, length: 1 }));
}

#[test]
fn the_floor_is_neither_past_the_start_nor_past_what_the_voters_had() {
    for (index, epoch, floor) in [(3, 5, 3), (5, 2, 2), (5, 5, 5)] {
        let mut voter = Voter::with_epochs(5);
        voter.restart();
        voter.order_trim_votes(index, epoch);
        assert_eq!((voter.log.start(), voter.log.trim.floor().epoch), (index, floor));
    }
}

#[test]
fn an_unretired_epoch_holds_the_floor_at_the_trim_before_it() {
    let mut voter = Voter::with_epochs(5);
    voter.ideal.unretired = vec![InstanceId::Epoch(5)];
    voter.order_trim_votes(2, 5);
    voter.order_trim_votes(4, 5);
    assert_eq!(voter.log.trim.floor().epoch, 0);
    // One that lies below the floor is of no use to anybody.
    voter.ideal.unretired = vec![InstanceId::Epoch(6), InstanceId::Epoch(1)];
    voter.wait();
    assert_eq!(voter.log.trim.floor().epoch, 2);
    voter.ideal.unretired.clear();
    voter.wait();
    assert_eq!((voter.log.trim.floor().epoch, voter.log.needs_tick()), (4, false));
}

#[test]
fn a_reader_keeps_entries_here_and_keeps_no_checkpoint_from_the_others() {
    let mut voter = Voter::with_epochs(5);
    let state = |voter: &Voter| (voter.log.start(), segment_at(&voter.store, 1).is_some());
    voter.log.trim.keep_from(Some(1));
    voter.order_trim_votes(4, 5);
    assert_eq!(state(&voter), (1, true));
    assert!(matches!(voter.sent[..], [Packet::Checkpoint { epoch: 4, .. }]));
    voter.log.trim.keep_from(None);
    voter.wait();
    voter.restart();
    voter.log.trim.keep_from(Some(1));
    assert_eq!(state(&voter), (4, false));
}

#[test]
fn a_long_log_is_erased_in_steps_with_a_restart_after_each() {
    let mut voter = Voter::with_epochs(2500);
    voter.ideal.unretired = vec![InstanceId::Epoch(2500)];
    voter.order_trim_votes(2500, 2500);
    voter.ideal.unretired.clear();
    voter.log.tick(0);
    voter.advance();
    let mut left = Vec::new();
    for _ in 0..2 {
        voter.log.tick(0);
        voter.advance();
        left.push(voter.store.decisions(0..u64::MAX, usize::MAX).0.len());
        voter.restart();
    }
    assert_eq!(left, [5004 - 4096, 4]);
}

impl Voter {
    fn append(&mut self, key: &str, entry: &'static str) -> Result<Placement, Error> {
        let placement = self.log.append(&[(entry.into(), Some(Name::new(key).unwrap()))], 0)?[0];
        self.advance();
        Ok(placement)
    }

    /// Has the log take this voter's next batch as it was sent.
    fn order_own(&mut self) {
        let mut counts: [u64; 4] = self.log.progress.agreed.clone().try_into().unwrap();
        self.learn(batch(3, counts[3]), Outcome::Value(self.log.drafts.riding()[&counts[3]].clone()));
        counts[3] += 1;
        self.decide(self.log.progress.epoch, counts);
    }
}

#[test]
fn a_key_lasts_for_a_day_and_for_as_long_as_its_entry() {
    let mut voter = Voter::with_epochs(2);
    for (key, hour) in [("first", 0), ("second", 20), ("kept", 20)] {
        voter.outside.now = hour * HOUR;
        assert!(matches!(voter.append(key, "entry"), Ok(Placement::Waiting { .. })));
        voter.order_own();
    }
    voter.order_trim_votes(4, 5);
    for (hour, first, second) in [(23, true, true), (25, false, true), (1000, false, false)] {
        voter.outside.now = hour * HOUR;
        voter.restart();
        voter.wait();
        voter.wait();
        let known = |key| voter.log.known(&[("entry".into(), Name::new(key).ok())]).map(|it| it[0]);
        let expected = [first.then_some(Placement::At(2)), second.then_some(Placement::At(3)), Some(Placement::At(4))];
        assert_eq!(["first", "second", "kept"].map(known), expected, "after {hour} hours");
    }
    assert_eq!(voter.append("kept", "other"), Err(Error::Conflict));
}

#[test]
fn a_voter_that_has_lost_its_journal_learns_its_keys_from_the_log() {
    let (mut voter, mut wiped) = (Voter::with_epochs(1), Voter::switched());
    voter.append("key", "entry").unwrap();
    voter.order_own();
    voter.ideal.outcomes.into_iter().for_each(|(id, outcome)| wiped.learn(id, outcome));
    assert_eq!(
        (wiped.append("key", "entry"), wiped.append("key", "other")),
        (Ok(Placement::At(1)), Err(Error::Conflict))
    );
}

#[test]
fn a_dropped_draft_frees_its_key_and_a_waiting_one_outlasts_a_restart() {
    let mut voter = Voter::with_epochs(1);
    voter.outside.may_vote = false;
    let waiting = voter.append("key", "entry");
    voter.restart();
    assert_eq!(voter.append("key", "entry"), waiting);
    voter.log.drop_drafts(&Error::Forgotten(MemberId(3)));
    voter.restart();
    voter.outside.may_vote = true;
    assert_eq!(voter.append("key", "other"), Ok(Placement::Waiting { draft: 1, offset: 0 }));
    voter.order_own();
    assert_eq!(Vec::from_iter(voter.log.read(1, 100).unwrap().into_iter().map(|entry| entry.bytes)), ["other"]);
}
