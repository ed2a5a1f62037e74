//! The rules of an epoch, at member 3 of four, on ideal instances.

use bytes::Bytes;

use super::{Log, counts};
use crate::engine::interface::{Hint, Instances};
use crate::engine::ordering::ideal::Ideal;
use crate::engine::ordering::{on_ended, subset};
use crate::journal::LogProgress;
use crate::{Event, InstanceId, MemberId, Outcome, Params, SubsetId};

struct Voter {
    log: Log,
    ideal: Ideal,
}

impl Voter {
    fn new() -> Self {
        let ideal = Ideal::new(&Params::builder(4).build().unwrap(), MemberId(3));
        Self { log: Log::new(ideal.seat(), usize::MAX, LogProgress::default(), ideal.journal()), ideal }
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
            usize::MAX,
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
    let log = Log::new(voter.ideal.seat(), usize::MAX, voter.log.progress.clone(), voter.ideal.journal());
    assert_eq!((log.length(), [1, 2].map(|it| log.ledger.releases.of(MemberId(it)).epoch)), (1, [1, 0]));
    let blamed = voter.ideal.events.iter().filter_map(|it| if let Event::Fault(it) = it { Some(it) } else { None });
    assert_eq!(blamed.map(|fault| fault.member).collect::<Vec<_>>(), [MemberId(2)]);
}

#[test]
fn a_note_waits_near_the_first_release_and_is_sent_again_if_it_comes_before_the_switch() {
    let mut voter = Voter::new();
    voter.ideal.first_release = vec![MemberId(2)];
    voter.log.post(super::note::kind::RELEASE, &counts::encode(&[0, 0]));
    voter.log.advance(&mut voter.ideal);
    assert!(voter.ideal.inputs.is_empty() && voter.log.check_notes(&voter.ideal).is_err());

    voter.ideal.away = std::mem::take(&mut voter.ideal.first_release);
    voter.log.advance(&mut voter.ideal);
    voter.learn(batch(3, 0), release(0));
    voter.decide_subset(0, &[[0, 0, 0, 1]; 3]);
    assert_eq!(Outcome::Value(voter.ideal.inputs[&batch(3, 1)].value()), release(0));
    assert_eq!(voter.log.ledger, super::Ledger::default());
    voter.deliver(0, 0);
    assert_eq!(voter.first_offer(1..9), Some(8));
}
