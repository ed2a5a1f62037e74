//! The messages that members exchange, and their encoding.
//!
//! A message is a MessagePack [`Header`] followed by a raw payload. Messages on a stream, and frames in a lane, are
//! each wrapped in a MessagePack `bin 32`. `tests/golden/wire.txt` has an example of each message.
//!
//! The side that dials opens one stream, `/acool/link`, on which each side begins with a greeting. Gossip uses the
//! protocol `/acool/gossip/VERSION`, with the topic `acool/VERSION/COMMITTEE` for what everybody relays and
//! `acool/VERSION/COMMITTEE/MEMBER` for a message to a neighbour.

use serde::{Deserialize, Serialize};

/// What a greeting states in place of a version, to say that its receiver was removed from the committee. The
/// committee's id is then followed by the number that was removed, in two bytes.
pub(crate) const DISMISSAL: u32 = 0;

/// The length of the marker and size that start a `bin 32`.
pub(crate) const PREFIX: usize = 5;

/// The most bytes of a lane that one packet carries on a stream. With its header it fills four yamux frames, each
/// of which costs a system call.
pub(crate) const STREAM_CHUNK: usize = (64 << 10) - HEADER_ROOM;

/// The most bytes of a lane that one packet carries by gossip.
pub(crate) const GOSSIP_CHUNK: usize = 32 << 10;

/// More than the headers of any message take.
pub(crate) const HEADER_ROOM: usize = 128;

/// How many bytes of each lane a sender may send before it has heard of any credit.
pub(crate) const WINDOW: [u64; 2] = [512 << 10, 2 << 20];

const BIN_32: u8 = 0xc6;

/// How a member broke the format. It never quotes what the member sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Violation {
    #[error("it sent a malformed {0}")]
    Malformed(&'static str),
    #[error("it sent a {what} of {size} bytes, and the limit is {limit}")]
    TooLarge { what: &'static str, size: usize, limit: usize },
    #[error("it announced a frame of {0} bytes, for which this node has no memory")]
    NoMemory(usize),
    #[error("it sent a message out of place")]
    OutOfPlace,
    #[error("it sent more than it had credit for")]
    OverCredit,
    #[error("it acknowledged bytes that were never sent")]
    FalseAcknowledgement,
    #[error("it sent an address record with a false signature")]
    Forged,
}

/// What a message is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Header {
    /// Opens a stream and states the version. The payload is the committee id. No version may change this message.
    #[serde(rename = "g")]
    Greeting(u32),
    /// Shows that an idle stream still works.
    #[serde(rename = "k")]
    KeepAlive,
    /// The payload is a signed address record. The receiver may not know its member yet, or any longer.
    #[serde(rename = "r")]
    Record,
    /// The payload is a hello or a packet that gossip carries to this member.
    #[serde(rename = "t")]
    To(u16),
    #[serde(rename = "h")]
    Hello(Hello),
    #[serde(rename = "p")]
    Packet(Packet),
}

/// Sets up a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hello {
    /// The sender's session id.
    pub(crate) from: u64,
    /// The receiver's session id, as far as the sender knows it.
    pub(crate) to: Option<u64>,
    /// What the receiver must echo to have a new session id believed.
    pub(crate) challenge: u64,
    /// The receiver's latest challenge.
    pub(crate) echo: Option<u64>,
}

/// Reports on both incoming lanes. The payload, which may be empty, is a chunk of one outgoing lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Packet {
    pub(crate) from: u64,
    pub(crate) to: u64,
    pub(crate) reports: [Report; 2],
    pub(crate) lane: u8,
    /// Where in the lane the chunk starts.
    pub(crate) offset: u64,
}

/// The receiver's view of a lane, in bytes since the session began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Report {
    /// Everything before this has arrived.
    pub(crate) received: u64,
    /// Nothing from here on may be sent yet.
    pub(crate) limit: u64,
}

impl Header {
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        rmp_serde::encode::write(out, self).expect("a header encodes into memory");
    }

    /// Splits a message into its header and its payload.
    pub(crate) fn read(mut message: &[u8]) -> Result<(Self, &[u8]), Violation> {
        let header = rmp_serde::from_read(&mut message).map_err(|_| Violation::Malformed("message"))?;
        Ok((header, message))
    }
}

/// The prefix for `size` bytes. A size that does not fit becomes one that [`read_prefix`] always refuses.
pub(crate) fn prefix(size: usize) -> [u8; PREFIX] {
    let [a, b, c, d] = u32::try_from(size).unwrap_or(u32::MAX).to_be_bytes();
    [BIN_32, a, b, c, d]
}

/// The size that a prefix states, unchecked.
pub(crate) fn stated_size([_, size @ ..]: [u8; PREFIX]) -> usize {
    u32::from_be_bytes(size) as usize
}

/// The size of the `what` that a prefix announces.
pub(crate) fn read_prefix(prefix: [u8; PREFIX], what: &'static str, limit: usize) -> Result<usize, Violation> {
    let (size, limit) = (stated_size(prefix), limit.min(u32::MAX as usize - 1));
    if prefix[0] != BIN_32 {
        Err(Violation::Malformed(what))
    } else if size > limit {
        Err(Violation::TooLarge { what, size, limit })
    } else {
        Ok(size)
    }
}

/// Appends what `fill` writes behind a prefix, or nothing if it writes nothing. Returns whether it wrote.
pub(crate) fn wrap(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) -> bool {
    let start = out.len();
    out.extend_from_slice(&[0; PREFIX]);
    fill(out);
    let size = out.len() - start - PREFIX;
    if size == 0 {
        out.truncate(start);
    } else {
        out[start..start + PREFIX].copy_from_slice(&prefix(size));
    }
    size > 0
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::LINK_VERSION;

    pub(crate) fn golden(name: &str) -> Vec<u8> {
        let mut lines = include_str!("../tests/golden/wire.txt").lines();
        hex::decode(lines.find_map(|line| line.strip_prefix(name)).unwrap().trim()).unwrap()
    }

    #[test]
    fn the_golden_messages_are_read_and_written_byte_for_byte() {
        let (from, to) = (0x1111_1111_1111_1111, 0x2222_2222_2222_2222);
        let reports = [Report { received: 9, limit: 9 + WINDOW[0] }, Report { received: 0, limit: WINDOW[1] }];
        let messages: [(_, _, &[u8]); 4] = [
            ("greeting", Header::Greeting(LINK_VERSION), &[7; 32]),
            ("keep-alive", Header::KeepAlive, &[]),
            ("hello", Header::Hello(Hello { from, to: Some(to), challenge: from + 1, echo: None }), &[]),
            ("packet", Header::Packet(Packet { from, to, reports, lane: 1, offset: 300 }), b"\xc6\0\0\0\x05frame"),
        ];
        for (name, header, payload) in messages {
            let mut written = Vec::new();
            wrap(&mut written, |out| {
                header.write(out);
                out.extend_from_slice(payload);
            });
            assert_eq!(written, golden(name), "{name}");
            assert_eq!(Header::read(&written[PREFIX..]), Ok((header, payload)), "{name}");
        }
        assert_eq!(Header::read(&golden("gossip")), Ok((Header::To(3), &golden("hello")[PREFIX..])));
    }

    #[test]
    fn the_longest_headers_fit_in_their_room() {
        let (most, mut written) = (u64::MAX, Vec::new());
        let reports = [Report { received: most, limit: most }; 2];
        Header::To(u16::MAX).write(&mut written);
        Header::Packet(Packet { from: most, to: most, reports, lane: 1, offset: most }).write(&mut written);
        assert!(PREFIX + written.len() <= HEADER_ROOM);
    }

    #[test]
    fn nesting_and_huge_counts_are_malformed() {
        let nested = [b"\x81\xa1h\x81\xa1x".to_vec(), vec![0x91; 60_000]].concat();
        let nested_enum = b"\x81\xa1h".repeat(20_000);
        for message in [&nested[..], &nested_enum, b"\x81\xa1p\xdd\xff\xff\xff\xff", b"\xdb\xff\xff\xff\xff", b""] {
            assert_eq!(Header::read(message), Err(Violation::Malformed("message")));
        }
    }
}
