//! Eras: stretches with one set of members. One runs at a time, on one journal.
//!
//! ```text
//! approvals ─▶ adopted ─▶ drain ─▶ seals ─▶ closed ─▶ handover ─▶ the next era
//! └───── control entries in the log, which goes on ──┘  └ on the links ┘
//! ```
//!
//! | Part | Owns |
//! |---|---|
//! | `succession`, `seals` | what every member computes alike from the log: what is adopted, and when the era is closed |
//! | `handover` | this member's own way through an era, by the `rules`, with its `posting` and its `peers` |
//! | `keying` | its part in making the era's key for the coin |
//! | `marks` | finding out that it has forgotten, and so must wait for the next era |
//!
//! This layer reads the log through [`Shared`], and writes to it by returning a [`Post`].

mod handover;
mod keying;
mod marks;
#[cfg(test)]
pub(crate) mod model;
mod peers;
mod posting;
mod rules;
pub(crate) mod seals;
mod shared;
mod state;
pub(crate) mod succession;

pub use self::handover::Changes;
pub(crate) use self::handover::{Handover, HandoverEvent};
pub(crate) use self::keying::Keying;
pub use self::marks::JournalCheck;
pub(crate) use self::marks::Marks;
pub(crate) use self::peers::Peers;
pub(crate) use self::shared::{Post, Shared};
pub(crate) use self::state::{begin_restored, stored};
