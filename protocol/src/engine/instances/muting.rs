//! In which instances this voter keeps silent, so that each name has one outcome whatever the era.
//!
//! A muted instance still learns its outcome from the voters that have decided. An input that it is given is *held*: it
//! is journaled after a mark which says so, and the stages get it later, in this era or the next.

use bytes::Bytes;

use super::archive::Archive;
use super::grace;
use super::instance::Instance;
use super::table::Table;
use crate::id::InstanceId;
use crate::journal::{Commitment, Journal};
use crate::seat::Seat;

const HELD: Commitment = Commitment::Entry(Bytes::from_static(b"held"));
const RELEASED: Commitment = Commitment::Entry(Bytes::from_static(b"released"));

/// What this voter may say in the instances that have names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Speech {
    #[default]
    Free,
    /// The era is ending. It joins what another voter has begun, and begins nothing.
    Draining,
    /// It has sealed the era, or has yet to learn what the earlier ones decided.
    Muted,
}

#[derive(Debug, Default)]
pub(crate) struct Muting {
    pub(super) speech: Speech,
    /// Counts the steps of named instances.
    pub(crate) activity: u64,
}

impl Muting {
    /// Whether an input that the instance is given now must be held.
    pub(super) fn holds(&self, instance: &Instance) -> bool {
        let is_first = self.speech == Speech::Muted || (!instance.is_open() && !is_begun(instance));
        self.speech != Speech::Free && instance.id.name().is_some() && !instance.has_taken_part() && is_first
    }

    pub(super) fn mutes(&self, seat: &Seat, instance: &Instance) -> bool {
        let is_silenced = match self.speech {
            Speech::Free => false,
            Speech::Draining => instance.held && !is_begun(instance),
            Speech::Muted => instance.id.name().is_some(),
        };
        is_silenced || seat.only_learns(&instance.id)
    }

    pub(super) fn note_step(&mut self, id: &InstanceId) {
        self.activity += u64::from(id.name().is_some());
    }
}

/// Whether another voter is at work on the instance, or on the subset that it is a vote of.
fn is_begun(instance: &Instance) -> bool {
    instance.mentions() > 0 || matches!(instance.id, InstanceId::Inclusion { .. })
}

pub(super) fn is_held(past: &[Commitment]) -> bool {
    past.iter().rfind(|it| matches!(it, Commitment::Entry(_))) == Some(&HELD)
}

pub(super) fn set_held(instance: &mut Instance, held: bool, archive: &mut Archive<impl Journal>) {
    instance.held = held;
    archive.commit(instance, if held { HELD } else { RELEASED });
}

/// What binds this member in the next era: its own input, if the instance may yet need it.
///
/// A batch is kept until the log shows whether its era ordered it. A vote is cast anew, since the voters differ.
pub(super) fn carried_over(instance: &Instance) -> Vec<Commitment> {
    let Some(proposal) = instance.proposal().filter(|_| instance.verdict.is_none()) else { return Vec::new() };
    match &instance.id {
        InstanceId::Batch { .. } => vec![Commitment::Proposal(proposal.clone())],
        InstanceId::Inclusion { .. } => Vec::new(),
        id if id.name().is_some() => vec![HELD, Commitment::Proposal(proposal.clone())],
        _ => Vec::new(),
    }
}

/// The named instances in which this voter has taken part and that have not retired, and whether it is advanced in each.
pub(super) fn unfinished(table: &Table) -> Vec<(InstanceId, bool)> {
    let keys = table.select(|it| it.id.name().is_some() && it.has_taken_part());
    keys.into_iter().map(|key| (table[key].id.clone(), table[key].is_advanced())).collect()
}

/// The ticks that the longest of their values may take to arrive, if there are any.
pub(super) fn slowest(table: &Table) -> Option<u64> {
    let keys = table.select(|it| it.id.name().is_some() && it.has_taken_part());
    keys.into_iter().map(|key| grace::ticks(table[key].load.or(table[key].granted()).unwrap_or(0))).max()
}
