//! The parsers of the log: batches, releases, requests for snapshots, steps of the key, and checkpoints.

use acool_protocol::sim::{Adversary, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{InstanceId, MemberId};
use bytes::Bytes;

/// A faulty voter that logs the bytes as a batch and as each kind of note, and offers them as a checkpoint, neither
/// stops the log nor trims it. Its peers still trim it where they choose.
pub(crate) fn notes(data: &[u8]) {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    (0..3).for_each(|member| assert_eq!(net.append(member, "before"), None));
    net.run();
    let notes = [0, 16, 32, 33].map(|kind| [&[0xff; 4][..], &[kind], data].concat());
    for (number, batch) in (0..).zip(notes.into_iter().chain([data.to_vec()])) {
        let id = InstanceId::Batch { member: MemberId(3), number };
        net.forge(3, 0..3, &Packet::Instance(id, Body::Message(Message::Value(batch.into()))));
        net.forge(3, 0..3, &Packet::Checkpoint { epoch: 1 + 2 * number, state: Bytes::copy_from_slice(data) });
        net.run();
    }
    assert_eq!(net.engine(0).log_start(), 0);
    (0..3).for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(2)).unwrap());
    assert_eq!(net.append(0, "after"), None);
    net.run();
    let last = net.engine(1).read_log(2, usize::MAX).unwrap().pop().map(|entry| entry.bytes);
    assert_eq!((net.engine(1).log_start(), last, net.violations()), (2, Some("after".into()), vec![]));
}
