//! The parsers of a change of members: committee files, standings, approvals and seals.

use acool_protocol::sim::{Adversary, Simulation};
use acool_protocol::wire::{Body, Message, Packet, Standing};
use acool_protocol::{Change, InstanceId, MemberId, Membership};
use bytes::Bytes;

/// Members that decode encode to the same bytes. A faulty voter that logs the bytes as its approvals and as its seal, and
/// gives them as the members of any era, neither stops a change nor alters it.
pub(crate) fn eras(data: &[u8]) {
    if let Some(members) = Membership::from_bytes(data) {
        assert_eq!(members.to_bytes(), data);
        assert!(members.members().iter().all(|member| members.member(member.number) == Some(member)));
    }
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let log = |net: &mut Simulation, number, kind| {
        let note = Message::Value([&[0xff; 4][..], &[kind], &[0; 8], data].concat().into());
        net.forge(3, 0..3, &Packet::Instance(InstanceId::Batch { member: MemberId(3), number }, Body::Message(note)));
    };
    let mut standing = Standing::default();
    standing.era = data.len() as u64 % 3;
    (standing.members, standing.next) = (Bytes::copy_from_slice(data), Bytes::copy_from_slice(data));
    net.forge(3, 0..3, &Packet::Standing(standing));
    log(&mut net, 0, 1);
    net.approve(0..3, &Change::Remove(MemberId(3)));
    while net.engine(0).changes().adopted.is_none() {
        assert_eq!(net.run_for(1), 1);
    }
    log(&mut net, 1, 2);
    log(&mut net, 2, 3);
    net.run();
    assert_eq!((net.engine(0).membership().voters().len(), net.violations()), (3, vec![]));
}
