//! What passes between this layer and the log.

use super::succession::Succession;
use crate::coin::making::Transcript;
use crate::seat::Seat;

/// What the log has made of the control entries so far.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a> {
    /// In the era that the log has reached, which can be earlier than this member's, or the next.
    pub(crate) seat: &'a Seat,
    pub(crate) epoch: u64,
    pub(crate) succession: &'a Succession,
    pub(crate) key: &'a Transcript,
}

/// The body of a control entry that this voter wants in the log.
#[derive(Debug)]
pub(crate) enum Post {
    Approvals(Vec<u8>),
    SealPart(Vec<u8>),
    Key(Vec<u8>),
}
