//! What members say to each other, and its bytes.
//!
//! A frame is one MessagePack array: `[version, tag, instance, a, b, payload]`. The tag says which [`Packet`] it is,
//! and so what the integers `a` and `b` mean. `instance` is [`InstanceId::to_bytes`](crate::InstanceId::to_bytes), or
//! empty. The payload comes last, so that a large symbol can follow its header without being copied.
//!
//! No frame names its sender or its committee: the authenticated link that it arrives on says both. After
//! era 0, a frame about instances begins with the byte 0xc1, which MessagePack never uses, and its era in four bytes.
//!
//! ```
//! use acool_protocol::InstanceId;
//! use acool_protocol::wire::{Body, Message, Packet};
//!
//! let packet = Packet::Instance(InstanceId::agreement("release")?, Body::Message(Message::Ready(true)));
//! assert_eq!(Packet::decode(&packet.encode().into_bytes()), Ok(packet));
//! # Ok::<(), acool_protocol::Error>(())
//! ```

mod attestation;
mod codec;
mod era;
mod mark;
mod message;
mod packet;
mod probe;
mod signing;

pub use attestation::Attestation;
pub use codec::{Frame, VERSION, WireError};
pub use era::{Standing, era_of};
pub use mark::Mark;
pub(crate) use message::Slot;
pub use message::{Ballot, BinaryMessage, Message, Pass, Phase, QuickMessage, SymbolKind};
pub use packet::{Body, PAGE_LEN, Packet, Source};
pub use probe::Probe;
pub use signing::{Signing, Subject};

pub use crate::coding::Level;
