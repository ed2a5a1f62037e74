//! A member that gives the log rubbish.

use bytes::Bytes;
use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::coin::making::{Post, Step};
use crate::log::control::Kind;
use crate::wire::{Body, Message, Packet};
use crate::{InstanceId, Position, SubsetId};

/// Broadcasts rubbish, the same to all, in place of its batches and of its contributions to epochs. In the
/// making of a key it cheats with more care.
#[derive(Default)]
pub(super) struct BadBatches {
    replaced: FxHashSet<InstanceId>,
}

impl Conduct for BadBatches {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        use InstanceId::{Batch, Contribution};
        match &packet {
            Packet::Instance(
                id @ (Batch { member, .. } | Contribution { subset: SubsetId::Epoch(_), member }),
                body,
            ) if *member == act.number => {
                if !self.replaced.insert(id.clone()) {
                    return;
                }
                if let Some(post) = cheat(body, act) {
                    act.say_to_all(id, &Message::Value(post));
                } else {
                    let counts = 8 * (act.params.voters() + 1);
                    let rubbish = match act.dice.below(5) {
                        0 => Bytes::new(),
                        // Well-formed as a contribution, which then claims batches that nobody has sent.
                        1 => vec![0xff; counts].into(),
                        2 => [0, 0, 0, 0, 0, 0, 0, 9].repeat(counts / 8).into(),
                        3 => Bytes::from_static(b"\0\0\0\x02ok\0\0\0\x09short"),
                        _ => act.dice.bytes(counts + 3),
                    };
                    act.say_to_all(id, &Message::Value(rubbish));
                }
            }
            Packet::Offer(offer) => {
                act.send(to, &Packet::Offer(offer.iter().map(|(number, it)| (*number, it.slice(1..))).collect()))
            }
            _ => act.send(to, &packet),
        }
    }
}

/// A step of the key's making: for another era, with wrong shares for some voters, or without its acknowledgements.
fn cheat(body: &Body, act: &mut Act) -> Option<Bytes> {
    let Body::Message(Message::Value(batch)) = body else { return None };
    let (_, bytes) = Kind::parse(batch).filter(|&(kind, _)| kind == Kind::Key)?;
    let mut post = Post::from_bytes(bytes)?;
    post.era += u64::from(act.plot.is_multiple_of(5));
    if let Step::Share { sealed, acknowledged, opened } = &mut post.step {
        let victim = Position((act.plot % act.params.voters() as u64) as u16);
        let spoils_open = act.dice.flip();
        for (&voter, share) in sealed.iter_mut().chain(opened.iter_mut().filter(|_| spoils_open)) {
            share[31] ^= u8::from(voter == victim);
        }
        acknowledged.retain(|&dealer| act.faulty.contains(&dealer) || act.favours(dealer));
    }
    Some([&batch[..batch.len() - bytes.len()], &post.to_bytes()].concat().into())
}
