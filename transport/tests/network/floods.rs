//! What one member's gossip can make another keep. The other runs in an application's own swarm.

use std::{thread, time::Duration};

use acool_transport::{Behaviour, Config, Event, Identity, Peer, libp2p::swarm::SwarmEvent};
use futures::StreamExt;
use tokio::{runtime, sync::oneshot};

use crate::{
    harness::{Committee, Member, any_port},
    mock::{self, RawStream},
};

/// Protobuf's bytes behind their length.
fn delimited(bytes: &[u8]) -> Vec<u8> {
    let (mut out, mut size) = (Vec::new(), bytes.len());
    while size >= 0x80 {
        out.push(size as u8 | 0x80);
        size >>= 7;
    }
    [&out[..], &[size as u8], bytes].concat()
}

fn field(number: u8, bytes: &[u8]) -> Vec<u8> {
    [vec![number << 3 | 2], delimited(bytes)].concat()
}

/// Writes member 1's gossipsub RPCs.
pub(crate) struct Flooder {
    pub(crate) identity: Identity,
    pub(crate) common: String,
}

impl Flooder {
    const IHAVE: u8 = 1;
    const IDONTWANT: u8 = 5;

    /// A control message with 60 kB of ids that no message has.
    fn control(&self, kind: u8, serial: u64) -> Vec<u8> {
        let (topic, ids) = if kind == Self::IHAVE { (field(1, self.common.as_bytes()), 2) } else { (Vec::new(), 1) };
        let ids = (0..6).flat_map(|rank| field(ids, &(serial * 6 + rank).to_be_bytes().repeat(1250)));
        delimited(&field(3, &field(kind, &topic.into_iter().chain(ids).collect::<Vec<_>>())))
    }

    /// A signed message in member 0's own topic.
    pub(crate) fn publish(&self, serial: u64, data: &[u8]) -> Vec<u8> {
        let (keypair, topic) = (self.identity.keypair(), format!("{}/0", self.common));
        let from = keypair.public().to_peer_id().to_bytes();
        let body =
            [field(1, &from), field(2, data), field(3, &serial.to_be_bytes()), field(4, topic.as_bytes())].concat();
        let signature = keypair.sign(&[b"libp2p-pubsub:", &body[..]].concat()).unwrap();
        delimited(&field(2, &[body, field(5, &signature)].concat()))
    }
}

fn runtime() -> runtime::Runtime {
    runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// The bytes that member 0 still holds when it has read `count` RPCs, sent with a `pause` after each.
///
/// The member runs on this thread alone, whose allocations are counted.
fn kept_after(count: u64, pause: Duration, rpc: fn(&Flooder, u64) -> Vec<u8>) -> i64 {
    let (committee, local) = (Committee::of(2), runtime());
    let (links, handle) =
        Behaviour::new(&committee.identities[0], committee.roster.clone(), Config::default()).unwrap();
    let address = local.block_on(async {
        let mut swarm = mock::swarm(&committee.identities[0], links);
        swarm.listen_on(any_port()).unwrap();
        let SwarmEvent::NewListenAddr { address, .. } = swarm.select_next_some().await else { panic!("no address") };
        tokio::spawn(swarm.for_each(async |_| ()));
        address
    });
    let mut member = Member::new(None, handle);

    let common = mock::common_topic(&committee.roster);
    let flooder = Flooder { identity: committee.identities[1].clone(), common };
    let rpcs: Vec<_> =
        (0..count).map(|serial| rpc(&flooder, serial)).chain([flooder.publish(count, b"junk")]).collect();
    let (_flooding, measured) = oneshot::channel::<()>();
    thread::spawn(move || {
        runtime().block_on(async {
            let mut stream = RawStream::speaking(&mock::gossip_protocol(), &flooder.identity, &address, &[]).await;
            for rpc in rpcs {
                stream.write(&rpc).await;
                if !pause.is_zero() {
                    tokio::time::sleep(pause).await;
                }
            }
            let _ = measured.await;
        });
    });
    // The junk comes last, so its fault shows that the rest has been read.
    let fault = Event::Fault { peer: Peer(1), cause: "it sent a malformed message".into() };
    allocation_counter::measure(|| assert_eq!(local.block_on(member.event()), fault)).bytes_current
}

/// More than the buffers of a connection.
const BUFFERS: i64 = 1 << 20;

#[test]
fn ids_that_a_member_claims_to_have_are_not_kept() {
    // Gossipsub reads ten in each heartbeat.
    let kept = kept_after(50, Duration::from_millis(50), |flooder, serial| flooder.control(Flooder::IHAVE, serial));
    assert!(kept < BUFFERS, "{kept} bytes");
}

#[test]
fn ids_that_a_member_does_not_want_are_kept_within_a_bound() {
    let kept = kept_after(400, Duration::ZERO, |flooder, serial| flooder.control(Flooder::IDONTWANT, serial));
    assert!(kept < BUFFERS + (5 << 20), "{kept} bytes");
}

#[test]
fn messages_from_a_neighbour_leave_nothing_behind() {
    let kept = kept_after(5000, Duration::ZERO, |flooder, serial| flooder.publish(serial, b"\xa1k"));
    assert!(kept < BUFFERS, "{kept} bytes");
}
