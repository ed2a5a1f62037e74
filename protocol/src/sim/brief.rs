//! A frame in one line.

use std::fmt;

use bytes::Bytes;

use crate::wire::{Body, Packet, Standing};

/// Shows a payload by its length and its first bytes.
pub(super) struct Brief<'a>(pub(super) &'a Bytes);

impl fmt::Display for Brief<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (instance, body) = match Packet::decode(self.0) {
            Ok(Packet::Instance(instance, body)) => (instance, body),
            Ok(Packet::Page { numbers, count, decisions }) => {
                return write!(f, "Page({numbers:?}, {} of {count})", decisions.len());
            }
            Ok(Packet::Offer(offer)) => return write!(f, "Offer({:?})", Vec::from_iter(offer.iter().map(|it| it.0))),
            Ok(Packet::Checkpoint { epoch, state }) => return write!(f, "Checkpoint({epoch}, {} bytes)", state.len()),
            Ok(Packet::Standing(Standing { era, wants_vote, closed_at, holds_all, next, .. })) => {
                let calls = !next.is_empty();
                return write!(
                    f,
                    "Standing({era}, wants vote {wants_vote}, closed at {closed_at:?}, holds {holds_all}, calls {calls})"
                );
            }
            Ok(packet) => return write!(f, "{packet:?}"),
            Err(error) => return write!(f, "a malformed frame: {error}"),
        };
        match (body.slot().zip(body.payload()), &body) {
            (Some((slot, it)), _) => {
                write!(f, "{instance}: {slot:?}, {} bytes {:02x?}", it.len(), &it[..it.len().min(4)])
            }
            (None, Body::Message(message)) => write!(f, "{instance}: {message:?}"),
            (None, Body::Whole(value)) => write!(f, "{instance}: the value, {} bytes", value.len()),
            (None, body) => write!(f, "{instance}: {body:?}"),
        }
    }
}
