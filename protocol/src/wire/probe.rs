//! The messages with which voters find out that they hold one value, and so need none of each other's symbols.

use bytes::Bytes;

use super::message::Pass;
use crate::coding::Level;

/// A message about probes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// The sender's input to a unique agreement, which is small enough to be sent as it is.
    Whole(Pass, Bytes),
    /// The sender's own symbol in a probe code. In a balanced broadcast it is the echo of [`Leader`](Self::Leader).
    Symbol(Level, Bytes),
    /// The receiver's symbol of a broadcast value in a probe code, from its leader.
    Leader(Level, Bytes),
    /// The voters whose symbols fit the sender's value. Voter i is bit i % 8 of byte i / 8.
    Matches(Level, Bytes),
    /// The sender's input to UA2 is its input to UA1.
    Kept,
    /// The sender is in HMDM without the value, and needs the receiver's SYMBOL after all.
    Want,
}

impl Probe {
    /// The value, symbol or bitmap that it carries.
    pub fn payload(&self) -> Option<&Bytes> {
        match self {
            Self::Whole(_, bytes) | Self::Symbol(_, bytes) | Self::Leader(_, bytes) | Self::Matches(_, bytes) => {
                Some(bytes)
            }
            Self::Kept | Self::Want => None,
        }
    }
}
