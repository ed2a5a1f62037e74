//! All that the common subset and the log know of instances.

use bytes::Bytes;

use super::event::Event;
use super::floor::Floor;
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Journal, Proposal};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};
use crate::seat::Seat;
use crate::wire::Packet;

/// A member's instances: start one, and read its outcome. Whoever holds them passes on what has [`Ended`].
pub(crate) trait Instances {
    type Journal: Journal;

    fn seat(&self) -> &Seat;

    /// Whether this member has room to broadcast `len` bytes. If not, it will once one of its broadcasts has retired.
    fn may_lead(&self, id: &InstanceId, len: usize) -> bool;

    /// Gives an instance this member's input, unless it has one or is over.
    fn start(&mut self, id: &InstanceId, proposal: Proposal);

    /// Stops taking part in an instance.
    fn abandon(&mut self, id: &InstanceId);

    /// Whether the era is ending, so that this member begins no named instance.
    fn is_draining(&self) -> bool;

    /// Lets an input that is held while an era ends go ahead, since other voters count on it.
    fn release(&mut self, id: &InstanceId);

    /// What this member has proposed to an instance that it has not decided.
    fn undecided_input(&self, id: &InstanceId) -> Option<Bytes>;

    /// Notes that the log has reached an era, so that it needs no more of the earlier ones' instances, and that these
    /// named ones were cut short.
    fn enter_log_era(&mut self, era: u64, interrupted: Vec<InstanceId>);

    /// Ends the pieces of the snapshots at these points, which were cut short, and opens none of them again.
    fn end_snapshots(&mut self, points: Vec<u64>);

    /// Whether this member has all that the earlier eras decided.
    fn knows_earlier_eras(&self) -> bool;

    /// Sends the voters a hint, in place of any earlier one that has not left.
    fn send_hint(&mut self, epoch: u64, counts: Vec<u64>);

    /// Sends a packet to each peer that it is for, again whenever it may have been lost, until another takes its place.
    fn announce(&mut self, topic: Announcement, packet: &Packet);

    /// Answers a peer's announcement. If there is no room, the peer is asked to repeat itself.
    fn answer(&mut self, peer: MemberId, packet: &Packet);

    /// Whether a peer is known to be newer than the first release. One that has been down since the start is not.
    fn is_current(&self, peer: MemberId) -> bool;

    /// The peers that are taken to be of the first release.
    fn first_release(&self) -> Vec<MemberId>;

    /// Reads the voters' lists of decisions from their beginnings, unless that has been done since the start. As the first
    /// release, this member may have passed over what it now needs.
    fn read_decisions_again(&mut self);

    /// Whether an instance has this member's input, or is over here or at an honest voter.
    fn is_used(&self, id: &InstanceId) -> bool;

    /// Whether this member takes part in an instance, or still holds what voters have sent in it.
    fn is_live(&self, id: &InstanceId) -> bool;

    /// Whether the voters have told this member, since it started, what is over at them. The first call asks them.
    /// One that has trimmed more than the `passed` epochs cannot tell.
    fn knows_what_is_used(&mut self, passed: u64) -> bool;

    /// Whether this voter's journal may lack what it has said. Its word on that is then worth nothing.
    fn is_silent(&self) -> bool;

    /// The epoch after the last whose agreement has opened here since the start.
    fn epochs_opened(&self) -> u64;

    /// The batches, and the parts of epochs, that have decided here and that fewer than 2t + 1 voters are known to have.
    fn unretired(&self) -> Vec<InstanceId>;

    /// Ends the instances below a floor, and never opens one again.
    fn set_floor(&mut self, floor: Floor);

    fn decision_count(&self) -> u64;

    /// Takes up the log's broadcasts only before these numbers: one for each voter's batches, and one for the epochs.
    fn set_horizon(&mut self, batches: Vec<u64>, epoch: u64);

    fn verdict(&self, id: &InstanceId) -> Option<Verdict>;

    fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error>;

    /// Where the decisions are. What is written here becomes durable together with them.
    fn journal(&self) -> &Self::Journal;

    fn journal_mut(&mut self) -> &mut Self::Journal;

    /// Tells the application, in order with the decisions.
    fn emit(&mut self, event: Event);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Announcement {
    /// For the voters: the question for the log's head.
    Question,
    /// For all members.
    Checkpoint,
}

/// A voter's hint, with one count for each voter.
#[derive(Debug)]
pub(crate) struct Hint {
    pub(crate) epoch: u64,
    pub(crate) counts: Vec<u64>,
}

#[derive(Debug)]
pub(crate) enum Ended {
    Decided(InstanceId),
    /// This member led a broadcast with these bytes, and something else was decided.
    Lost(InstanceId, Bytes),
    /// A broadcast has left its leader's quota, or a snapshot's piece has left memory.
    Retired(InstanceId),
}
