//! What the first release can decode.

use crate::InstanceId::{Agreement, Batch, Binary, Broadcast, Contribution, Inclusion, ReliableAgreement};
use crate::wire::Body::{Ask, Done, Gone, Message, Query, Recall, Reference};
use crate::wire::Packet;

/// This lists what that release has, so whatever has been added since is refused.
pub(super) fn reads(packet: &Packet) -> bool {
    let knows = |id: &_| {
        matches!(id, Agreement(_) | ReliableAgreement(_) | Binary(_) | Broadcast { .. } | Batch { .. })
            || matches!(id, Contribution { .. } | Inclusion { .. })
    };
    match packet {
        Packet::Instance(id, body) => {
            knows(id) && matches!(body, Message(_) | Reference(..) | Done { .. } | Ask | Gone | Query | Recall)
        }
        Packet::Page { decisions, .. } => decisions.iter().all(|(id, _)| knows(id)),
        _ => matches!(packet, Packet::Head(_) | Packet::Follow(_) | Packet::Resync | Packet::Hello { .. }),
    }
}
