//! What passes between the log and the engine round it.

use std::collections::BTreeMap;

use super::past::LogPast;
use crate::event::Event;
use crate::id::{InstanceId, Series};
use crate::link::Announcement;
use crate::member::{Position, VoterSet};
use crate::wire::Packet;

/// Something that has happened in the log, or that it needs done.
#[derive(Debug)]
pub(crate) enum LogEvent {
    /// For the application.
    Tell(Event),
    Announce(Announcement, Packet),
    Reply(Position, Packet),
    /// Each series' broadcasts are of use up to before this number.
    Horizon(BTreeMap<Series, u64>),
    /// The flag says whether that may end instances that are still live.
    Past(LogPast, bool),
    /// The log has a batch of this voter's that its journal knows nothing of.
    Forgotten,
    /// An epoch has carried so many bytes for a voter, or has run for nothing at its wish.
    Carried(Position, usize),
    /// The control state has changed.
    Control,
    /// An era has closed, and its seals have cut these names short.
    Interrupted(Vec<InstanceId>),
}

/// What the log needs to know of the rest of the member.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outside {
    /// The member's clock, in milliseconds since 1970.
    pub(crate) now: u64,
    /// The voters that are known to be up in the member's era.
    pub(crate) met: VoterSet,
    /// The voters that have stored more than their rate allows.
    pub(crate) spent: VoterSet,
    /// Whether its journal has passed the check. If not, its word on what it has said is worth nothing.
    pub(crate) may_vote: bool,
    /// Whether it has called the next era. That may have entries by now, so this one's voters cannot tell the head.
    pub(crate) has_called: bool,
}
