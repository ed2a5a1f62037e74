//! All that the common subset and the log know of instances.

use super::event::Event;
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Journal, Proposal};
use crate::outcome::{Outcome, Verdict};
use crate::seat::Seat;

/// A member's instances: start one, and read its outcome. Whoever holds them passes on what has [`Ended`].
pub(crate) trait Instances {
    type Journal: Journal;

    fn seat(&self) -> &Seat;

    /// Whether this member has room to broadcast `len` bytes. If not, it will once one of its broadcasts has retired.
    fn may_lead(&self, id: &InstanceId, len: usize) -> bool;

    /// Gives an instance this member's input, unless it has one or is over.
    fn start(&mut self, id: &InstanceId, proposal: Proposal);

    /// Whether an instance has this member's input, or is over.
    fn has_started(&self, id: &InstanceId) -> bool;

    fn verdict(&self, id: &InstanceId) -> Option<Verdict>;

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error>;

    /// Where the decisions are. What is written here becomes durable together with them.
    fn journal(&self) -> &Self::Journal;

    fn journal_mut(&mut self) -> &mut Self::Journal;

    /// Tells the application, in order with the decisions.
    fn emit(&mut self, event: Event);
}

#[derive(Debug)]
pub(crate) enum Ended {
    Decided(InstanceId),
    /// A broadcast has left its leader's quota.
    Retired(InstanceId),
}
