//! The named instances that this voter takes no part in, so that each name has one outcome whatever the era.
//!
//! A *muted* instance still learns its outcome from the voters that have decided. An input that it is given is *held*:
//! the stages get it later, in this era or the next.

use std::collections::BTreeSet;

use super::instance::{Instance, Key};
use crate::id::{InstanceId, Protocol};
use crate::member::Position;
use crate::seat::Seat;
use crate::store::{Commitment, Proposal};

/// The most names that a voter has taken part in and not retired, abandoned ones too. Its seal lists them all, so every
/// member must know the same bound. Half of it is for the broadcasts, in equal shares, so that no leader can fill it.
pub(crate) const MOST_NAMES: usize = 1 << 17;

/// What this voter may say in the instances that have names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Speech {
    Free,
    /// The era is ending. It joins what another voter has begun, and begins nothing.
    Draining,
    /// It has sealed the era, or has yet to learn what the earlier ones decided.
    Muted,
}

#[derive(Debug)]
pub(super) struct Muting {
    seat: Seat,
    pub(super) speech: Speech,
    /// Counts the steps of named instances.
    pub(super) activity: u64,
    /// For each leader's broadcasts, and then for all other names.
    shares: Vec<Share>,
}

#[derive(Clone, Debug)]
struct Share {
    room: isize,
    /// The instances that are muted for lack of room.
    waiting: BTreeSet<Key>,
}

impl Muting {
    pub(super) fn new(seat: &Seat, speech: Speech) -> Self {
        let share = |room: usize| Share { room: room as isize, waiting: BTreeSet::new() };
        let mut shares = vec![share(MOST_NAMES / 2 / seat.params.voters()); seat.params.voters()];
        shares.push(share(MOST_NAMES / 2));
        Self { seat: seat.clone(), speech, activity: 0, shares }
    }

    /// Whether this voter may take part in one more name of this kind.
    pub(super) fn has_room(&self, id: &InstanceId) -> bool {
        self.shares[self.share_of(id)].room > 0
    }

    /// Whether an input that the instance is given now must be held.
    pub(super) fn holds(&self, instance: &Instance) -> bool {
        let must_wait = match self.speech {
            Speech::Free => false,
            Speech::Draining => !instance.is_open() && !is_begun(instance),
            Speech::Muted => true,
        };
        let is_new = instance.id.name().is_some() && !instance.has_taken_part();
        is_new && (must_wait || !(instance.is_counted || self.has_room(&instance.id)))
    }

    /// Whether an instance must be muted now. If not, or if this voter has taken part before, its name is counted.
    pub(super) fn mutes(&mut self, instance: &mut Instance, has_taken_part: bool) -> bool {
        let mut is_muted = instance.given_up.is_some() || self.seat.only_learns(&instance.id);
        if instance.id.name().is_none() {
            return is_muted;
        }
        is_muted |= match self.speech {
            Speech::Free => false,
            Speech::Draining => instance.held && !is_begun(instance),
            Speech::Muted => true,
        };
        let share = self.share_of(&instance.id);
        let share = &mut self.shares[share];
        if !instance.is_counted && (has_taken_part || (!is_muted && share.room > 0)) {
            (instance.is_counted, share.room) = (true, share.room - 1);
        } else if !instance.is_counted && !is_muted {
            share.waiting.insert(instance.key);
        }
        is_muted || !instance.is_counted
    }

    pub(super) fn note_step(&mut self, id: &InstanceId) {
        self.activity += u64::from(id.name().is_some());
    }

    /// Notes that an instance has left memory, and returns one that may take its room.
    pub(super) fn forget(&mut self, instance: &Instance) -> Option<Key> {
        instance.id.name()?;
        self.activity += 1;
        let share = self.share_of(&instance.id);
        let share = &mut self.shares[share];
        share.waiting.remove(&instance.key);
        share.room += isize::from(instance.is_counted);
        instance.is_counted.then(|| share.waiting.pop_first())?
    }

    fn share_of(&self, id: &InstanceId) -> usize {
        match self.seat.protocol(id) {
            Protocol::Broadcast { leader } if leader != Position::NOBODY => leader.index(),
            _ => self.shares.len() - 1,
        }
    }
}

/// Whether another voter is at work on the instance, or on the subset that it is a vote of.
fn is_begun(instance: &Instance) -> bool {
    instance.mentions() > 0 || matches!(instance.id, InstanceId::Inclusion { .. })
}

pub(super) fn is_held(past: &[Commitment]) -> bool {
    past.iter().rfind(|it| matches!(it, Commitment::Held(_))) == Some(&Commitment::Held(true))
}

/// What binds this member in the next era: its own input, if the instance may yet need it.
///
/// A numbered broadcast cannot run there, and is kept until its leader knows what became of it. A vote in a subset is cast
/// anew, since the voters differ.
pub(super) fn carried_over(instance: &Instance) -> Vec<Commitment> {
    let Some(proposal) = instance.proposal().filter(|_| instance.verdict.is_none()) else { return Vec::new() };
    let input = Commitment::Proposal(proposal.clone());
    match &instance.id {
        InstanceId::Inclusion { .. } => Vec::new(),
        id if id.name().is_some() => vec![Commitment::Held(true), input],
        _ => Vec::from_iter(matches!(proposal, Proposal::Lead(..)).then_some(input)),
    }
}
