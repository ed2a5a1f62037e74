//! This voter's copies of the small batches that their authors have sent it straight.
//!
//! A voter proposes a ride only if it has those bytes from their author, and a decided value is an honest voter's proposal.
//! So nobody can append in another's name, whatever the other voters were sent.

use bytes::Bytes;

use super::batch;
use super::value::{Ride, Value};
use crate::member::{Position, VoterSet};
use crate::params::{MAX_OFFERS, Params};
use crate::penalty::Penalty;

#[derive(Debug)]
pub(super) struct Offers {
    params: Params,
    /// By author, its latest offer.
    latest: Vec<Vec<(u64, Bytes)>>,
    /// By author. One whose batch was in a hint of this voter's that lost may have sent it to nobody else.
    penalties: Vec<Penalty>,
    /// Whether this voter's own have turned to broadcasts. They are then no cause for an epoch, which might never take them.
    pub(super) is_overdue: bool,
}

/// What a voter makes of a hint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Usable,
    /// It has batches that this voter may yet get.
    Ahead,
    Useless,
}

impl Offers {
    pub(super) fn new(params: &Params) -> Self {
        let (latest, penalties) = (vec![Vec::new(); params.voters()], vec![Penalty::default(); params.voters()]);
        Self { params: params.clone(), latest, penalties, is_overdue: false }
    }

    /// Whether an honest voter could offer these batches together.
    pub(super) fn allow<'a>(params: &Params, batches: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
        batches.clone().count() <= MAX_OFFERS
            && batches.clone().map(<[u8]>::len).sum::<usize>() <= params.riding_bytes() / 2
            && batches.into_iter().all(|it| batch::count(it, params.max_value(), true).is_some())
    }

    /// Offers can overtake each other, and the one with the latest batch counts.
    pub(super) fn receive(&mut self, author: Position, offer: Vec<(u64, Bytes)>) {
        let (latest, last) = (&mut self.latest[author.index()], |offer: &[(u64, Bytes)]| offer.last().map(|it| it.0));
        if last(&offer) >= last(latest) {
            *latest = offer;
        }
    }

    /// The batches that can follow `next` in an epoch of `me`'s, as many as fit. Those of `me` go first.
    pub(super) fn rides(&self, next: &[u64], epoch: u64, me: Position, spent: VoterSet) -> Vec<Ride> {
        let (mut rides, mut room, voters) = (Vec::new(), self.params.riding_bytes(), self.params.voters() as u16);
        let authors = (0..voters).map(|turn| Position((me.0 + turn) % voters)).filter(|&it| !spent.contains(it));
        for author in
            authors.filter(|&it| if it == me { !self.is_overdue } else { !self.penalties[it.index()].holds_at(epoch) })
        {
            for number in next[author.index()].. {
                let Some(batch) = self.copy(author, number).filter(|batch| batch.len() <= room) else { break };
                room -= batch.len();
                rides.push(Ride { author, number, batch: batch.clone() });
            }
        }
        rides
    }

    /// Holds the rides in a voter's hint against the copies. That voter's own batches come with the hint.
    pub(super) fn fit(&self, hint: &Value, from: Position, agreed: &[u64], spent: VoterSet) -> Fit {
        let bytes: usize = hint.rides.iter().map(|ride| ride.batch.len()).sum();
        let own = hint.rides.iter().filter(|ride| ride.author == from).map(|ride| &ride.batch[..]);
        let is_too_long = bytes > self.params.riding_bytes() || hint.rides.len() > MAX_OFFERS * self.params.voters();
        if is_too_long || !Self::allow(&self.params, own) {
            return Fit::Useless;
        }
        let fit = |ride: &Ride| match self.copy(ride.author, ride.number) {
            _ if ride.number < agreed[ride.author.index()] => Fit::Usable,
            _ if spent.contains(ride.author) => Fit::Useless,
            _ if ride.author == from => Fit::Usable,
            Some(copy) if *copy == ride.batch => Fit::Usable,
            Some(_) => Fit::Useless,
            None => Fit::Ahead,
        };
        hint.rides.iter().map(fit).max().unwrap_or(Fit::Usable)
    }

    /// Notes that an epoch has taken another value than this voter's hint.
    pub(super) fn on_lost(&mut self, hint: &Value, taken: &Value, epoch: u64) {
        for ride in hint.rides.iter().filter(|ride| !taken.rides.contains(ride)) {
            self.penalties[ride.author.index()].impose(epoch);
        }
    }

    fn copy(&self, author: Position, number: u64) -> Option<&Bytes> {
        self.latest[author.index()].iter().find(|(it, _)| *it == number).map(|(_, batch)| batch)
    }
}
