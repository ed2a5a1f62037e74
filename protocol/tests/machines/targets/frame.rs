//! The frame decoder.

use acool_protocol::wire::Packet;
use bytes::Bytes;

/// Whatever decodes is a packet that encodes to about as many bytes, and decodes to itself.
pub(crate) fn frame(data: &[u8]) {
    if let Ok(packet) = Packet::decode(&Bytes::copy_from_slice(data)) {
        let frame = packet.encode();
        assert!(frame.size() <= 2 * data.len(), "{packet:?} grew from {} to {} bytes", data.len(), frame.size());
        assert_eq!(Packet::decode(&frame.into_bytes()), Ok(packet));
    }
}
