//! The making of a key, with a faulty voter whose notes are anything at all, or damaged copies of honest ones.

use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{InstanceId, MemberId, Params};
use bytes::Bytes;

use super::cluster::{Cluster, FAULTY_VOTER, HONEST, VOTERS};
use super::tape::Tape;

const HEADER: &[u8] = b"\xff\xff\xff\xff\x10";

/// Every honest member gets the key, and the log stays empty.
pub(crate) fn key(data: &[u8]) {
    let (tape, params) = (&mut Tape(data), Params::builder(4).observers(2).build().unwrap());
    let mut cluster = Cluster::seated(&params, 1 << 20, |seat| {
        let me = seat.me().0 as u8;
        seat.making_keys([me; 32], [!me; 32])
    });
    while notes(&cluster).is_empty() {
        while notes(&cluster).is_empty() && cluster.deliver(0) {}
        VOTERS.into_iter().for_each(|voter| cluster.act(voter, |replica| replica.tick()));
    }
    for number in 0..8 {
        (0..tape.byte()).for_each(|step| _ = cluster.deliver(usize::from(step) * tape.0.len() % 4));
        let mut note = tape.pick(&notes(&cluster)).to_vec();
        match tape.below(6) {
            0 => note = [HEADER, &tape.bytes(40)].concat(),
            1 | 2 => {
                let place = HEADER.len() + (tape.below(256) << 8 | tape.below(256)) % (note.len() - HEADER.len());
                note[place] = tape.byte();
            }
            3 => cluster.restart(tape.pick(&VOTERS)),
            _ => {}
        }
        let batch = InstanceId::Batch { member: MemberId(FAULTY_VOTER), number };
        send(&mut cluster, &Packet::Instance(batch, Body::Message(Message::Value(note.into()))));
    }
    cluster.settle();
    for member in HONEST.map(|member| cluster.member(member)) {
        assert!(member.has_made_key() && member.log_length() == 0, "{:?}", member.status(10));
    }
}

fn send(cluster: &mut Cluster, packet: &Packet) {
    let frame = packet.encode().into_bytes();
    VOTERS.into_iter().for_each(|voter| cluster.act(voter, |replica| replica.receive(MemberId(FAULTY_VOTER), &frame)));
}

/// The honest voters' notes so far.
fn notes(cluster: &Cluster) -> Vec<Bytes> {
    let note = |frame| match Packet::decode(frame) {
        Ok(Packet::Instance(_, Body::Message(Message::Value(batch)))) if batch.starts_with(HEADER) => Some(batch),
        _ => None,
    };
    cluster.overheard.iter().filter_map(note).collect()
}
