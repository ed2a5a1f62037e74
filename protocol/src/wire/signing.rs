//! Asking a voter for its signature on a receipt.

use bytes::Bytes;

use crate::id::InstanceId;

/// What a receipt is asked for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Subject {
    /// The log's entry at this index.
    Entry(u64),
    /// The outcome of a named instance.
    Outcome(InstanceId),
    /// The command at this index, with its answer.
    Command(u64),
}

/// What a packet says about the signature on a [`Subject`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Signing {
    /// The sender asks for it.
    Wanted,
    /// The sender has deleted what it would sign.
    Impossible,
    /// The sender's, in Ed25519.
    Given(Box<[u8; 64]>),
}

/// The kinds of subject and of signing in one number, the index, and a payload of the signature and the instance.
pub(super) fn encode(subject: &Subject, signing: &Signing) -> (u64, u64, Bytes) {
    let (kind, index, id) = match subject {
        Subject::Entry(index) => (0, *index, Vec::new()),
        Subject::Outcome(id) => (1, 0, id.to_bytes()),
        Subject::Command(index) => (2, *index, Vec::new()),
    };
    let (step, signature) = match signing {
        Signing::Wanted => (0, &[][..]),
        Signing::Impossible => (1, &[][..]),
        Signing::Given(signature) => (2, &signature[..]),
    };
    (kind * 3 + step, index, [signature, &id].concat().into())
}

pub(super) fn decode(kinds: u64, index: u64, payload: &[u8]) -> Option<(Subject, Signing)> {
    let (signing, id) = match kinds % 3 {
        0 => (Signing::Wanted, payload),
        1 => (Signing::Impossible, payload),
        _ => payload.split_first_chunk().map(|(signature, id)| (Signing::Given(Box::new(*signature)), id))?,
    };
    match (kinds / 3, index, id) {
        (0, index, []) => Some((Subject::Entry(index), signing)),
        (1, 0, id) => Some((Subject::Outcome(InstanceId::from_bytes(id)?), signing)),
        (2, index, []) => Some((Subject::Command(index), signing)),
        _ => None,
    }
}
