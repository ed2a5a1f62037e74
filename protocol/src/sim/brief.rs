//! A frame in one line.

use std::fmt;

use bytes::Bytes;

use crate::wire::{Body, Packet};

/// Shows a payload by its length and its first bytes.
pub(super) struct Brief<'a>(pub(super) &'a Bytes);

impl fmt::Display for Brief<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (instance, message) = match Packet::decode(self.0) {
            Ok(Packet::Instance(instance, Body::Message(message))) => (instance, message),
            Ok(Packet::Instance(instance, body)) => return write!(f, "{instance}: {body:?}"),
            Ok(Packet::Page { start, head, decisions }) => {
                return write!(f, "Page({start}, {} of {head})", decisions.len());
            }
            Ok(packet) => return write!(f, "{packet:?}"),
            Err(error) => return write!(f, "a malformed frame: {error}"),
        };
        let Some(payload) = message.payload() else { return write!(f, "{instance}: {message:?}") };
        write!(f, "{instance}: {:?}, {} bytes {:02x?}", message.slot(), payload.len(), &payload[..payload.len().min(4)])
    }
}
