//! Commitments to their stored form and back.

use acool_protocol::InstanceId;
use acool_protocol::journal::{Commitment, Dispersal, Proposal};
use acool_protocol::wire::{Body, Frame, Packet};
use bytes::Bytes;

use super::error::Result;
use super::rows::{Payload, StoredCommitment, malformed};
use super::store::FILE_BYTES;

/// `keep` finds a place for the commitment's bytes.
pub(super) fn store(
    instance: &InstanceId,
    commitment: Commitment,
    keep: impl FnOnce(Bytes) -> Result<Payload>,
) -> Result<StoredCommitment> {
    Ok(match commitment {
        Commitment::Proposal(Proposal::Value(value)) => StoredCommitment::Value(keep(value)?),
        Commitment::Proposal(Proposal::Lead(value, Dispersal::Balanced)) => {
            StoredCommitment::LeadBalanced(keep(value)?)
        }
        Commitment::Proposal(Proposal::Lead(value, Dispersal::Whole)) => StoredCommitment::LeadWhole(keep(value)?),
        Commitment::Proposal(Proposal::Bit(bit)) => StoredCommitment::Bit(bit),
        Commitment::Received(value) => StoredCommitment::Received(keep(value)?),
        Commitment::Candidate(value) => StoredCommitment::Candidate(keep(value)?),
        Commitment::Said(message) => {
            let Frame { head, tail } = Packet::Instance(instance.clone(), Body::Message(message)).encode();
            StoredCommitment::Said(head, keep(tail)?)
        }
        Commitment::Multicast => StoredCommitment::Multicast,
        // Entries come by the thousand and are never the decided value, so they share a row.
        Commitment::Entry(entry) if entry.len() < FILE_BYTES => StoredCommitment::Entry(Payload::Inline(entry)),
        Commitment::Entry(entry) => StoredCommitment::Entry(keep(entry)?),
        Commitment::Decided => StoredCommitment::Decided,
    })
}

/// `fetch` reads the commitment's bytes.
pub(super) fn load(stored: StoredCommitment, fetch: impl FnOnce(Payload) -> Result<Bytes>) -> Result<Commitment> {
    let lead = |value, dispersal| Commitment::Proposal(Proposal::Lead(value, dispersal));
    Ok(match stored {
        StoredCommitment::Value(value) => Commitment::Proposal(Proposal::Value(fetch(value)?)),
        StoredCommitment::LeadBalanced(value) => lead(fetch(value)?, Dispersal::Balanced),
        StoredCommitment::LeadWhole(value) => lead(fetch(value)?, Dispersal::Whole),
        StoredCommitment::Bit(bit) => Commitment::Proposal(Proposal::Bit(bit)),
        StoredCommitment::Received(value) => Commitment::Received(fetch(value)?),
        StoredCommitment::Candidate(value) => Commitment::Candidate(fetch(value)?),
        StoredCommitment::Said(head, tail) => match Packet::decode(&Frame { head, tail: fetch(tail)? }.into_bytes()) {
            Ok(Packet::Instance(_, Body::Message(message))) => Commitment::Said(message),
            _ => return Err(malformed()),
        },
        StoredCommitment::Multicast => Commitment::Multicast,
        StoredCommitment::Entry(entry) => Commitment::Entry(fetch(entry)?),
        StoredCommitment::Decided => Commitment::Decided,
    })
}
