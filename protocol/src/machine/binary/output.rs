//! What the binary agreement says, and where its rounds put that.

use crate::machine::Step;
use crate::member::Position;
use crate::params::Params;
use crate::wire::BinaryMessage;

/// What a [`BinaryAgreement`](super::BinaryAgreement) has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOutput {
    /// Send this message of this round to all.
    Send(u32, BinaryMessage),
    /// This voter's coin share does not verify.
    InvalidShare(Position),
    /// The bit that every honest voter decides. Some honest voter had it as its input.
    Decided(bool),
}

/// What a round needs of its surroundings.
pub(super) struct Context<'a> {
    pub(super) params: &'a Params,
    pub(super) me: Position,
    pub(super) round: u32,
    pub(super) step: &'a mut Step<BinaryOutput>,
}
