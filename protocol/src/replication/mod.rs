//! What a host needs to run an application's state machine on the log.
//!
//! The host appends each command as a [`Call`]. It does what [`Replication::next_step`] says, and
//! passes each entry through its [`Answers`], which are a part of the state.
//!
//! A snapshot is a stream of bytes. The host cuts it into pieces of [`PIECE_LEN`] bytes, a shorter one, and an empty one
//! that ends it. It gives each to [`Replication::propose_piece`], once no more than [`most_pending_before`] are pending.

mod answers;
mod call;

pub use self::answers::{Answers, Reply};
pub use self::call::{Call, CommandId, InvalidCommandId};
pub use crate::engine::Replication;
pub use crate::log::snapshots::{Feed, Piece, Step};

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
