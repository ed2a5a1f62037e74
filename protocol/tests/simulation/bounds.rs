//! What one member takes on when its peers are far ahead of it.

use std::sync::Arc;

use acool_protocol::journal::MemoryJournal;
use acool_protocol::wire::{Body, Packet};
use acool_protocol::{InstanceId, Limits, LocalCoin, MemberId, Params, Replica, Seat, Verdict};

#[test]
fn a_member_that_is_behind_opens_only_a_few_large_instances_at_a_time() {
    let seat = Seat::new(Params::builder(4).build().unwrap(), MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])));
    let mut member = Replica::new(seat, Limits::default(), MemoryJournal::default());
    let ids: Vec<_> = (0..20).map(|number| InstanceId::agreement(&number.to_string()).unwrap()).collect();
    for (sequence, id) in (0..).zip(&ids) {
        let done = Packet::Instance(id.clone(), Body::Done { sequence, verdict: Verdict::Value(64 << 20) });
        [1, 2].into_iter().for_each(|voter| member.receive(MemberId(voter), &done.encode().into_bytes()));
    }
    let live = |member: &Replica<_>| member.status(20).instances.into_iter().map(|live| live.id).collect::<Vec<_>>();
    assert_eq!(live(&member), ids[..4]);

    member.abandon(&ids[0]).unwrap();
    assert_eq!(live(&member), ids[1..5]);
}
