//! When a voter takes part in [making a key](crate::coin::making), and what becomes of the key.

use std::sync::Arc;

use super::instances::coins::Coins;
use super::interface::Instances;
use super::ordering::log::Log;
use super::ordering::log::note::kind;
use crate::coin::making::{MOST_VOTERS, Maker};
use crate::coin::{Coin, Interim};
use crate::journal::Journal;
use crate::member::MemberId;
use crate::seat::Seat;

/// The members that may run the first release, in two bytes each.
const MEMO: &[u8] = b"key/first release";
/// For how many ticks a new committee waits for members that have never been seen.
const PATIENCE: u32 = 100;

#[derive(Debug)]
pub(super) enum Keying {
    /// The voter has a dealer's key, or no means to make one.
    Off,
    Waiting(Maker, Newness),
    Making(Maker),
    /// With the voters that may run the first release, and so send no shares.
    Made(Coins, Vec<MemberId>),
}

/// Finds out that no member runs the first release. Notes make the log switch, which would leave that member behind.
#[derive(Debug)]
pub(super) struct Newness {
    /// The members that were last seen to run it. If this one ran it too, all are among them until they are seen.
    suspects: Vec<MemberId>,
    /// Whether only members that have never been seen are missing, and the others are a quorum.
    is_waiting: bool,
    ticks: u32,
}

impl Keying {
    /// `has_past` says that the journal is not new.
    pub(super) fn new(seat: &Seat, has_past: bool, journal: &mut impl Journal) -> Self {
        let is_able = seat.is_voter() && (2..=MOST_VOTERS).contains(&seat.params.voters()) && journal.keeps_memos();
        let Some(entropy) = seat.entropy.as_ref().filter(|_| is_able && !seat.is_dealt && !seat.first_release) else {
            return Self::Off;
        };
        let maker = Maker::new(&seat.params, seat.me, entropy, &seat.committee, seat.era());
        Self::Waiting(maker, Newness::new(seat, has_past, journal))
    }

    pub(super) fn needs_tick(&self) -> bool {
        matches!(self, Self::Waiting(_, newness) if newness.is_waiting)
    }

    pub(super) fn tick(&mut self) {
        if let Self::Waiting(_, newness) = self {
            newness.ticks += u32::from(newness.is_waiting);
        }
    }

    /// Goes as far as the log allows, and returns the coins if they have changed.
    pub(super) fn advance(&mut self, log: &mut Log, instances: &mut impl Instances) -> Option<Coins> {
        if !log.is_in_step(instances) {
            return None;
        }
        if let Self::Waiting(_, newness) = self
            && (log.epochs.switch.is_made() || newness.is_known(instances))
            && let Self::Waiting(maker, _) = std::mem::replace(self, Self::Off)
        {
            *self = Self::Making(maker);
        }
        match self {
            Self::Making(maker) if log.ledger.key.is_made() => {
                let coins = coins_of(maker, log, instances.seat());
                let strangers = instances.seat().peers().filter(|&voter| log.ledger.key.may_be_of_first_release(voter));
                *self = coins.clone().map_or(Self::Off, |coins| Self::Made(coins, strangers.collect()));
                self.advance(log, instances).or(coins)
            }
            Self::Making(maker) => {
                log.post(kind::KEY, &maker.next_note(&log.ledger.key)?);
                log.advance(instances);
                None
            }
            Self::Made(coins, strangers) if !strangers.is_empty() => {
                let can_wait = !instances.first_release().iter().any(|peer| strangers.contains(peer));
                (can_wait != coins.can_wait).then(|| {
                    (coins.can_wait, coins.revision) = (can_wait, coins.revision + 1);
                    coins.clone()
                })
            }
            _ => None,
        }
    }

    /// Whether the log has a key, and this member, if it votes, tosses that coin.
    pub(super) fn has_key(&self, log: &Log, seat: &Seat) -> bool {
        if seat.is_voter() { matches!(self, Self::Made(coins, _) if coins.can_wait) } else { log.ledger.key.is_made() }
    }
}

fn coins_of(maker: &Maker, log: &Log, seat: &Seat) -> Option<Coins> {
    let threshold: Arc<dyn Coin> = Arc::new(maker.coin(&log.ledger.key)?);
    let interim = Arc::new(Interim { local: seat.entropy.as_ref()?.local_coin(), shared: Some(threshold.clone()) });
    Some(Coins { threshold, interim, first_epoch: log.epoch(), can_wait: true, revision: 1 })
}

impl Newness {
    fn new(seat: &Seat, has_past: bool, journal: &mut impl Journal) -> Self {
        let mut newness = Self { suspects: Vec::new(), is_waiting: false, ticks: 0 };
        match journal.memo(MEMO) {
            Some(memo) => {
                newness.suspects.extend(memo.as_chunks().0.iter().map(|&it| MemberId(u16::from_be_bytes(it))))
            }
            None => {
                newness.suspects.extend(seat.neighbours().filter(|_| has_past));
                newness.save(journal);
            }
        }
        newness
    }

    fn is_known(&mut self, instances: &mut impl Instances) -> bool {
        let (seat, old) = (instances.seat(), instances.first_release());
        let is_suspect = |peer: &MemberId| old.contains(peer) || self.suspects.contains(peer);
        let unsure = || seat.neighbours().filter(|&peer| !instances.is_current(peer));
        let suspects: Vec<_> = unsure().filter(is_suspect).collect();
        let (are_all_current, voters_away) =
            (unsure().next().is_none(), unsure().filter(|&peer| seat.params.is_voter(peer)).count());
        self.is_waiting = suspects.is_empty() && voters_away <= seat.params.tolerated();
        if suspects != self.suspects {
            self.suspects = suspects;
            self.save(instances.journal_mut());
        }
        are_all_current || (self.is_waiting && self.ticks >= PATIENCE)
    }

    fn save(&self, journal: &mut impl Journal) {
        journal.write_memo(MEMO, Some(self.suspects.iter().flat_map(|member| member.0.to_be_bytes()).collect()));
    }
}
