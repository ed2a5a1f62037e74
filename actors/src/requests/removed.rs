//! The end of a subscription at a member that has left its committee.

use actix::{Message, Recipient};

use crate::error::{Error, ErrorKind};

/// A subscription has ended, because this member was removed and learns nothing more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Removed {
    /// The index or the cursor that the subscription had reached. An index can be resumed from at another member.
    pub next: u64,
}

impl Removed {
    /// The message that a subscription would send, for testing a handler.
    pub fn new(next: u64) -> Self {
        Self { next }
    }

    /// Tells the recipient, or else the log, if removal is the `cause` that ended a subscription.
    pub(super) fn announce(subject: &str, next: u64, cause: &Error, recipient: Option<Recipient<Self>>) {
        match recipient {
            _ if cause.kind() != ErrorKind::Removed => {}
            Some(recipient) => recipient.do_send(Self { next }),
            None => tracing::warn!("a subscription to {subject} ends at {next}: {cause}"),
        }
    }
}

impl Message for Removed {
    type Result = ();
}
