//! The rules of an epoch, at member 3 of four, on ideal instances.

use bytes::Bytes;

use super::{Log, counts};
use crate::engine::ordering::ideal::Ideal;
use crate::engine::ordering::{on_ended, subset};
use crate::instances::{Hint, Instances};
use crate::store::{Journal, LogProgress};
use crate::wire::Packet;
use crate::{Event, InstanceId, Limits, MemberId, Outcome, Params, SubsetId};

struct Voter {
    log: Log,
    ideal: Ideal,
}

impl Voter {
    fn new() -> Self {
        let ideal = Ideal::new(&Params::builder(4).build().unwrap(), MemberId(3));
        Self { log: Log::new(ideal.seat(), &Limits::default(), LogProgress::default(), ideal.journal()), ideal }
    }

    fn switched() -> Self {
        let mut voter = Self::new();
        voter.log.epochs.switch.hasten(true);
        voter
    }

    fn learn(&mut self, id: InstanceId, outcome: Outcome) {
        self.ideal.learn(&id, &outcome).into_iter().for_each(|ended| on_ended(ended, &mut self.log, &mut self.ideal));
        self.log.advance(&mut self.ideal);
    }

    fn deliver(&mut self, member: u16, number: u64) {
        let batch = Outcome::Value(Bytes::from_static(b"\0\0\0\x01x"));
        self.learn(InstanceId::Batch { member: MemberId(member), number }, batch);
    }

    fn hear(&mut self, from: u16, epoch: u64, counts: [u64; 4]) {
        self.log.on_hint(MemberId(from), Hint { epoch, counts: counts.into() });
        self.log.advance(&mut self.ideal);
    }

    fn decide(&mut self, epoch: u64, counts: [u64; 4]) {
        self.learn(InstanceId::Epoch(epoch), Outcome::Value(counts::encode(&counts)));
    }

    /// Decides a subset of the contributions of the first voters.
    fn decide_subset(&mut self, epoch: u64, rows: &[[u64; 4]]) {
        for (voter, id) in (0..4).map(|voter| (MemberId(voter), SubsetId::Epoch(epoch))) {
            let row = rows.get(voter.index());
            row.iter()
                .for_each(|row| self.learn(subset::contribution(&id, voter), Outcome::Value(counts::encode(*row))));
            self.learn(subset::inclusion(&id, voter), Outcome::from_bit(row.is_some()));
        }
    }

    /// Returns how many ticks it took.
    fn wait(&mut self) -> usize {
        let tick = |_: &usize| {
            let waits = self.log.needs_tick();
            self.log.tick();
            self.log.advance(&mut self.ideal);
            waits
        };
        (0..100).take_while(tick).count()
    }

    fn input(&self, id: InstanceId) -> Option<Vec<u64>> {
        counts::decode(&self.ideal.inputs.get(&id)?.value(), 4)
    }

    fn proposal(&self, epoch: u64) -> Option<Vec<u64>> {
        self.input(InstanceId::Epoch(epoch))
    }

    /// Runs subsets until it offers the switch, and returns the epoch of that.
    fn first_offer(&mut self, epochs: std::ops::Range<u64>) -> Option<u64> {
        epochs.into_iter().find(|&epoch| {
            self.deliver(0, epoch);
            let own = self.input(subset::contribution(&SubsetId::Epoch(epoch), MemberId(3)));
            self.decide_subset(epoch, &[[epoch + 1, 0, 0, 0]; 3]);
            own == Some(vec![0; 4])
        })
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
fn a_hint_that_takes_no_batch_is_passed_over_at_once() {
    let mut voter = Voter::switched();
    voter.deliver(2, 0);
    voter.hear(0, 0, [0; 4]);
    voter.hear(1, 0, [0, 0, 1, 0]);
    assert_eq!(voter.proposal(0), Some(vec![0, 0, 1, 0]));
}

#[test]
fn without_any_usable_hint_a_voter_proposes_its_own_counts_after_two_waits() {
    let mut voter = Voter::switched();
    voter.hear(0, 0, [9; 4]);
    voter.deliver(2, 0);
    assert_eq!((voter.wait(), voter.proposal(0)), (10 + 3, Some(vec![0, 0, 1, 0])));
    assert_eq!(voter.ideal.hints, [(0, vec![0, 0, 1, 0])]);
}

#[test]
fn a_hinter_that_is_down_or_was_late_is_not_waited_for_until_it_has_been_of_use() {
    let mut voter = Voter::switched();
    voter.ideal.away = vec![MemberId(1), MemberId(2)];
    let mut waits = Vec::new();
    for epoch in 0..13 {
        voter.deliver(0, epoch);
        waits.push(voter.wait());
        if epoch == 8 {
            voter.hear(0, epoch, [epoch + 1, 0, 0, 0]);
        }
        voter.decide(epoch, [epoch + 1, 0, 0, 0]);
    }
    assert_eq!(waits, [3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3]);
}

#[test]
fn a_batch_left_out_twice_is_proposed_all_the_same() {
    let mut voter = Voter::switched();
    voter.deliver(2, 0);
    for epoch in 0..3 {
        voter.hear(epoch as u16, epoch, [epoch + 1, 0, 0, 0]);
        voter.deliver(0, epoch);
        assert_eq!(voter.proposal(epoch), Some(vec![epoch + 1, 0, u64::from(epoch == 2), 0]));
        voter.decide(epoch, [epoch + 1, 0, 0, 0]);
    }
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
    assert_eq!(voter.input(subset::contribution(&SubsetId::Epoch(0), MemberId(3))), Some(vec![0, 0, 1, 0]));
    voter.decide_subset(0, &[[0, 0, 1, 0], [0, 0, 1, 0], [7; 4]]);
    assert_eq!((voter.log.progress.epoch, voter.log.length(), voter.log.needs_tick()), (1, 1, false));
}

#[test]
fn the_switch_is_not_offered_near_the_first_release() {
    assert_eq!(Voter::new().first_offer(0..1), Some(0));
    let mut voter = Voter::new();
    voter.ideal.first_release = vec![MemberId(2)];
    assert_eq!(voter.first_offer(0..1100), None);
    voter.ideal.away = std::mem::take(&mut voter.ideal.first_release);
    assert_eq!(voter.first_offer(1100..3000), Some(1096 + 1024));
}

#[test]
fn the_switch_takes_n_minus_t_offers_and_is_remembered() {
    let mut voter = Voter::new();
    voter.decide_subset(0, &[[0; 4], [0; 4], [1, 0, 0, 0]]);
    assert_eq!((voter.log.epochs.switch.is_made(), voter.log.progress.epoch), (false, 1));

    let mut voter = Voter::new();
    voter.decide_subset(0, &[[0; 4]; 3]);
    voter.deliver(0, 0);
    voter.decide(2, [1, 0, 0, 0]);
    // The first release stops in epoch 1.
    for epoch in 1..=3 {
        let agreed = vec![u64::from(epoch == 3), 0, 0, 0];
        voter.log = Log::new(
            voter.ideal.seat(),
            &Limits::default(),
            LogProgress { epoch, agreed, ..LogProgress::default() },
            voter.ideal.journal(),
        );
        voter.log.advance(&mut voter.ideal);
        assert_eq!((voter.log.epochs.switch.is_made(), voter.log.progress.epoch), (true, 3), "from epoch {epoch}");
    }
}

/// The note that releases nothing but the epochs before `epoch`.
fn release(epoch: u64) -> Outcome {
    Outcome::Value([&b"\xff\xff\xff\xff\0"[..], &counts::encode(&[0, epoch])].concat().into())
}

fn batch(member: u16, number: u64) -> InstanceId {
    InstanceId::Batch { member: MemberId(member), number }
}

#[test]
fn a_note_takes_no_index_and_the_ledger_outlasts_a_restart() {
    let mut voter = Voter::switched();
    voter.deliver(0, 0);
    voter.decide(0, [1, 0, 0, 0]);
    voter.learn(batch(1, 0), release(1));
    voter.learn(batch(2, 0), release(2));
    voter.decide(1, [1, 1, 1, 0]);
    let log = Log::new(voter.ideal.seat(), &Limits::default(), voter.log.progress.clone(), voter.ideal.journal());
    assert_eq!((log.length(), [1, 2].map(|it| log.ledger.releases.of(MemberId(it)).epoch)), (1, [1, 0]));
    let blamed = voter.ideal.events.iter().filter_map(|it| if let Event::Fault(it) = it { Some(it) } else { None });
    assert_eq!(blamed.map(|fault| fault.member).collect::<Vec<_>>(), [MemberId(2)]);
}

#[test]
fn a_note_calls_for_the_switch_unless_the_first_release_is_near_and_is_sent_after_it() {
    let mut voter = Voter::new();
    voter.decide_subset(0, &[[0; 4], [0; 4], [1, 0, 0, 0]]);
    voter.ideal.first_release = vec![MemberId(2)];
    voter.log.post(super::note::kind::RELEASE, &counts::encode(&[0, 0]));
    voter.log.advance(&mut voter.ideal);
    assert!(voter.ideal.inputs.is_empty() && voter.log.check_notes(&voter.ideal).is_err());

    voter.ideal.away = std::mem::take(&mut voter.ideal.first_release);
    voter.log.advance(&mut voter.ideal);
    for epoch in 1..=8 {
        assert_eq!((voter.ideal.hints.len() as u64, voter.ideal.inputs.contains_key(&batch(3, 0))), (epoch, false));
        voter.decide_subset(epoch, &[[0; 4]; 3]);
    }
    assert_eq!(Outcome::Value(voter.ideal.inputs[&batch(3, 0)].value()), release(0));
}

#[test]
fn a_call_is_passed_on_and_followed_even_after_a_restart() {
    let mut voter = Voter::new();
    voter.hear(0, 0, [0; 4]);
    assert_eq!((voter.ideal.hints.len(), voter.joined()), (1, 1));
    voter.log = Log::new(voter.ideal.seat(), &Limits::default(), LogProgress::default(), voter.ideal.journal());
    assert_eq!((voter.joined(), voter.ideal.hints.len()), (1, 2));
}

impl Voter {
    fn restart(&mut self) {
        self.ideal.epochs_opened = 0;
        self.log = Log::new(self.ideal.seat(), &Limits::default(), self.log.progress.clone(), self.ideal.journal());
        self.log.epochs.switch.hasten(true);
    }

    fn joined(&mut self) -> u64 {
        self.log.receive(MemberId(0), Packet::AskJoined([0, 0]), &mut self.ideal);
        let Some(Packet::Joined { epochs, .. }) = self.ideal.sent.pop() else { panic!("it gave no answer") };
        epochs
    }

    /// Has an epoch take the same release from each of the first three voters.
    fn order_releases(&mut self, index: u64, epoch: u64) {
        let mut counts: [u64; 4] = self.log.progress.agreed.clone().try_into().unwrap();
        for (voter, count) in (0..3).zip(&mut counts) {
            let note = [&b"\xff\xff\xff\xff\0"[..], &counts::encode(&[index, epoch])].concat();
            self.learn(batch(voter, *count), Outcome::Value(note.into()));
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
    voter.ideal.epochs_opened = 7;
    voter.log.advance(&mut voter.ideal);
    voter.restart();
    assert_eq!(voter.joined(), 7);
}

#[test]
fn the_head_waits_for_the_batches_of_the_last_epoch() {
    let mut voter = Voter::switched();
    voter.decide(0, [1, 0, 0, 0]);
    let ticket = voter.log.head.ask();
    voter.log.advance(&mut voter.ideal);
    for from in (0..3).map(MemberId) {
        voter.log.receive(from, Packet::Joined { question: [1, 1], epochs: 1 }, &mut voter.ideal);
    }
    voter.log.advance(&mut voter.ideal);
    assert!(!voter.log.head.has_answered(ticket));
    voter.deliver(0, 0);
    assert_eq!(voter.ideal.events.last(), Some(&Event::LogHead { ticket, length: 1 }));
}

#[test]
fn the_floor_is_neither_past_the_start_nor_past_what_the_releasers_had() {
    for (index, epoch, floor) in [(3, 5, 3), (5, 2, 2), (5, 5, 5)] {
        let mut voter = Voter::with_epochs(5);
        voter.restart();
        voter.order_releases(index, epoch);
        assert_eq!((voter.log.trim.start(&voter.log.ledger), voter.ideal.floor.epoch), (index, floor));
    }
}

#[test]
fn an_unretired_epoch_holds_the_floor_at_the_trim_before_it() {
    let mut voter = Voter::with_epochs(5);
    voter.ideal.unretired = vec![InstanceId::Epoch(5)];
    voter.order_releases(2, 5);
    voter.order_releases(4, 5);
    assert_eq!(voter.ideal.floor.epoch, 0);
    // One that lies below the floor is of no use to anybody.
    voter.ideal.unretired = vec![InstanceId::Epoch(6), InstanceId::Epoch(1)];
    voter.wait();
    assert_eq!(voter.ideal.floor.epoch, 2);
    voter.ideal.unretired.clear();
    voter.wait();
    assert_eq!((voter.ideal.floor.epoch, voter.log.needs_tick()), (4, false));
}

#[test]
fn a_hold_keeps_entries_here_and_keeps_no_checkpoint_from_the_others() {
    let mut voter = Voter::with_epochs(5);
    let state =
        |voter: &Voter| (voter.log.trim.start(&voter.log.ledger), voter.ideal.journal().segment_at(1).is_some());
    voter.log.trim.hold(Some(1));
    voter.order_releases(4, 5);
    assert_eq!(state(&voter), (1, true));
    assert!(matches!(voter.ideal.sent[..], [Packet::Checkpoint { epoch: 4, .. }]));
    voter.log.trim.hold(None);
    voter.wait();
    voter.restart();
    voter.log.trim.hold(Some(1));
    assert_eq!(state(&voter), (4, false));
}

#[test]
fn a_long_log_is_erased_in_steps_with_a_restart_after_each() {
    let mut voter = Voter::with_epochs(2500);
    voter.ideal.unretired = vec![InstanceId::Epoch(2500)];
    voter.order_releases(2500, 2500);
    voter.ideal.unretired.clear();
    voter.log.tick();
    let mut left = Vec::new();
    for _ in 0..3 {
        voter.log.advance(&mut voter.ideal);
        left.push(voter.ideal.journal().decisions(0, usize::MAX).len());
        voter.restart();
        voter.log.trim.restore(&mut voter.ideal);
    }
    assert_eq!(left, [5004 - 4096, 4, 4]);
}
