//! All that the common subset and the log know of instances, and all that instances know of them.

use std::fmt::Debug;

use bytes::Bytes;

use crate::error::Error;
use crate::id::InstanceId;
use crate::member::Position;
use crate::outcome::{Outcome, Verdict};
use crate::seat::Seat;
use crate::store::Proposal;

/// A member's instances: give one an input, and read its outcome.
pub(crate) trait Instances {
    /// The member in its present era.
    fn seat(&self) -> &Seat;

    /// Whether this member has room to broadcast `len` bytes. If not, it will once one of its broadcasts has retired.
    fn may_lead(&self, id: &InstanceId, len: usize) -> bool;

    /// Gives an instance this member's input, unless it has one or is over.
    fn propose(&mut self, id: &InstanceId, proposal: Proposal);

    /// This member's input to a live instance.
    fn input(&self, id: &InstanceId) -> Option<Bytes>;

    /// The Votes that have come for a quick agreement, even if it has not opened.
    fn votes(&self, id: &InstanceId) -> Vec<(Position, Bytes)>;

    /// The value that this voter has locked in a live quick agreement, which is most often the one to be decided.
    fn lock(&self, id: &InstanceId) -> Option<Bytes>;

    /// Drops a live instance that nobody has a use for. [`Past::is_over`] must keep it from opening again.
    fn discard(&mut self, id: &InstanceId);

    fn verdict(&self, id: &InstanceId) -> Option<Verdict>;

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error>;

    /// The numbered instances that have decided here, and that fewer than 2t + 1 voters are known to have.
    fn unretired(&self) -> Vec<InstanceId>;
}

/// The numbered instances that are of no more use, and never open again.
pub(crate) trait Past: Debug {
    /// Whether even its decision may be gone.
    fn is_erased(&self, id: &InstanceId) -> bool;

    /// Whether nobody waits for it to decide.
    fn is_over(&self, id: &InstanceId) -> bool;
}
