//! A member that gives the log rubbish.

use bytes::Bytes;
use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::wire::{Message, Packet};
use crate::{InstanceId, MemberId, SubsetId};

/// Broadcasts rubbish, the same to all, in place of its batches and of its contributions to epochs.
#[derive(Default)]
pub(super) struct BadBatches {
    replaced: FxHashSet<InstanceId>,
}

impl Conduct for BadBatches {
    fn send(&mut self, to: MemberId, packet: Packet, act: &mut Act) {
        use InstanceId::{Batch, Contribution};
        match &packet {
            Packet::Instance(id @ (Batch { member, .. } | Contribution { subset: SubsetId::Epoch(_), member }), _)
                if *member == act.me =>
            {
                if self.replaced.insert(id.clone()) {
                    let counts = 8 * act.params.voters();
                    let rubbish = match act.dice.below(5) {
                        0 => Bytes::new(),
                        // Well-formed as a contribution, which then claims batches that nobody has sent.
                        1 => vec![0xff; counts].into(),
                        2 => [0, 0, 0, 0, 0, 0, 0, 9].repeat(act.params.voters()).into(),
                        3 => Bytes::from_static(b"\0\0\0\x02ok\0\0\0\x09short"),
                        _ => act.dice.bytes(counts + 3),
                    };
                    act.say_to_all(id, &Message::Value(rubbish));
                }
            }
            _ => act.send(to, &packet),
        }
    }
}
