//! The rules for running an application's state machine on the log.
//!
//! A host appends each command as a [`Call`]. It asks its engine for the next [`Step`]s, passes each entry through its
//! [`Applier`], and gives the engine that one's [`Report`] when it asks again.
//!
//! - **Confirming.** A voter *attests* a running digest of what each command came to. An entry is *confirmed* once n − t voters
//!   attest alike, and only then may its answer leave. A machine from which t + 1 voters differ stops (`confirmer`).
//! - **Skipping.** A machine waits at a command that it cannot decode, and its voter proposes to skip that. The log records the
//!   skip where n − t have (`log::control::skips`). If t + 1 attest the command instead, the machine stops.
//! - **The two exclude each other**, and a replay is held against what was attested before (`pledges`).
//!
//! A snapshot is a stream of bytes. The host cuts it into pieces of [`PIECE_LEN`] bytes, a shorter one, and an empty one
//! that ends it. It proposes each once no more than [`most_pending_before`] are pending.

mod answers;
mod applier;
mod call;
mod chain;
mod confirmer;
mod feed;
mod ids;
#[cfg(test)]
mod model;
mod pledges;
mod records;
#[cfg(test)]
mod tests;

pub use self::answers::{Answers, Reply};
pub use self::applier::{Application, Applied, Applier, CommandContext, Report};
pub use self::call::{Call, CommandId, InvalidCommandId};
pub(crate) use self::confirmer::Confirmer;
pub use self::confirmer::{Confirmation, Obstacle};
pub use self::feed::{Feed, Step};
pub use crate::log::control::Span;
pub use crate::log::snapshots::Piece;

/// The most bytes in a piece of a snapshot.
pub const PIECE_LEN: usize = crate::params::MAX_BATCH;

/// How many pieces a member has under way.
pub const PIECES_AT_ONCE: usize = 8;

/// How many of its earlier pieces a member may have yet to find [agreed](Piece::Agreed) when it proposes this one.
///
/// The empty piece waits for them all, so a complete snapshot is what one honest voter wrote from end to end. Otherwise
/// voters that restart with other code could finish the old bytes with new ones, and the log would be trimmed on that.
pub fn most_pending_before(piece: &[u8]) -> usize {
    if piece.is_empty() { 0 } else { PIECES_AT_ONCE - 1 }
}
