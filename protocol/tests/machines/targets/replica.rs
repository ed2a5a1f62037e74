//! Whole replicas under faulty members, restarts and rebuilt stages, with the tightest limits.

use acool_protocol::coding::Codeword;
use acool_protocol::wire::Packet;
use acool_protocol::{Dispersal, InstanceId, MemberId, Outcome, Params, Replica, Tuning};
use bytes::Bytes;

use super::cluster::{Cluster, FAULTY_OBSERVER, FAULTY_VOTER, HONEST, VOTERS};
use super::packets::name;
use super::tape::Tape;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Agree,
    AgreeReliably,
    AgreeOnBit,
    Broadcast(Dispersal),
    Contribute,
    Append,
}

const CALLS: [Call; 7] = [
    Call::Agree,
    Call::AgreeReliably,
    Call::AgreeOnBit,
    Call::Broadcast(Dispersal::Balanced),
    Call::Broadcast(Dispersal::Whole),
    Call::Contribute,
    Call::Append,
];

/// No replica panics, holds more than its budget or blames an honest member. Once the faulty members fall silent, all
/// that the honest voters began ends, and every honest member has the same decisions and the same log.
pub(crate) fn replica(data: &[u8]) {
    let tape = &mut Tape(data);
    let tuning = tape.pick(&[Tuning::Default, Tuning::Default, Tuning::Paper]);
    let params = Params::builder(4).observers(2).max_value(50_000).open_broadcasts(2).tuning(tuning).build().unwrap();
    let values = [0, 1, 2].map(|last| {
        let value = [vec![b'.'; tape.pick(&[2, 2, 3000, 10_000, 49_999])], vec![last]].concat();
        params.code().encode(&value.into())
    });
    let inputs = VOTERS.map(|_| values[tape.pick(&[0, 0, 0, 0, 1, 2])].value().clone());
    let mut cluster = Cluster::new(&params, tape.pick(&[0, 4000, 1 << 20]));
    let kinds: Vec<_> =
        std::iter::once(tape.pick(&CALLS)).chain([Call::Agree].into_iter().take(tape.below(2))).collect();
    let mut calls: Vec<_> = kinds.iter().flat_map(|&call| VOTERS.map(|voter| (voter, call))).collect();
    let call = |cluster: &mut Cluster, (voter, call): (u16, Call)| {
        cluster.act(voter, |replica| make(replica, call, inputs[usize::from(voter)].clone()));
    };

    while !tape.is_empty() {
        match tape.below(64) {
            0..=3 if !calls.is_empty() => call(&mut cluster, calls.swap_remove(tape.below(calls.len()))),
            4 => cluster.restart(tape.pick(&HONEST)),
            5 => cluster.act(tape.pick(&HONEST), |replica| replica.rebuild(None)),
            6..=8 => cluster.act(tape.pick(&HONEST), |replica| replica.tick()),
            9..=28 => misbehave(tape, &mut cluster, &values),
            _ => {
                let place = tape.byte().into();
                (0..=tape.below(4)).for_each(|_| _ = cluster.deliver(place));
            }
        }
    }
    calls.into_iter().for_each(|pending| call(&mut cluster, pending));
    cluster.settle();
    check_agreement(&cluster);
    kinds.into_iter().for_each(|call| check_result(cluster.member(0), call, &inputs));
}

fn make(replica: &mut Replica, call: Call, input: Bytes) {
    let result = match call {
        Call::Agree => replica.propose(name(), input).map(drop),
        Call::AgreeReliably => replica.propose_reliably(name(), input).map(drop),
        Call::AgreeOnBit => replica.propose_bit(name(), bit_of(&input)).map(drop),
        Call::Broadcast(dispersal) => replica.broadcast(name(), input, Some(dispersal)).map(drop),
        Call::Contribute => replica.contribute(name(), input),
        Call::Append => replica.append(&[(input, None)]).map(drop),
    };
    result.unwrap();
}

fn bit_of(input: &Bytes) -> bool {
    input.ends_with(&[0])
}

/// Sends junk, any packet, or what an honest voter has lately said, as it was or with another body.
fn misbehave(tape: &mut Tape, cluster: &mut Cluster, values: &[Codeword]) {
    let (from, to) = (if tape.below(8) == 7 { FAULTY_OBSERVER } else { FAULTY_VOTER }, tape.pick(&HONEST));
    let places = [FAULTY_VOTER, to % 4];
    let recent = cluster.overheard.iter().rev().nth(tape.below(16)).cloned();
    let frame = match (tape.below(16), recent.as_ref().map(Packet::decode)) {
        (0, _) => tape.bytes(24),
        (1..=5, Some(Ok(packet))) => packet.encode().into_bytes(),
        (6..=9, Some(Ok(Packet::Instance(id, _)))) => {
            Packet::Instance(id, tape.body(values, places)).encode().into_bytes()
        }
        _ => tape.packet(values, places).encode().into_bytes(),
    };
    let receivers = if tape.bit() { &VOTERS[..] } else { &[to] };
    receivers.iter().for_each(|&to| cluster.act(to, |replica| replica.receive(MemberId(from), &frame)));
}

fn check_agreement(cluster: &Cluster) {
    let first = cluster.member(0);
    for other in HONEST.map(|member| cluster.member(member)) {
        assert_eq!(other.store().decision_count(), first.store().decision_count(), "at member {}", other.seat().me());
        for (_, id, _) in other.store().decisions(0..u64::MAX, usize::MAX).0 {
            assert!(other.outcome(&id) == first.outcome(&id), "{id} at member {}", other.seat().me());
        }
        assert!(other.read_log(0, usize::MAX) == first.read_log(0, usize::MAX));
        assert!(other.status(usize::MAX).instances.iter().all(|live| !live.decided), "a decision did not retire");
    }
}

fn check_result(replica: &Replica, call: Call, inputs: &[Bytes; 3]) {
    let outcome = |id| replica.outcome(&id).unwrap();
    let is_split = inputs.iter().any(|input| *input != inputs[0]);
    let is_valid = |outcome| match outcome {
        Outcome::Value(value) => inputs.contains(&value),
        Outcome::NoValue => is_split,
    };
    let mut by_voter = VOTERS.map(MemberId).into_iter().zip(inputs);
    let holds = match call {
        Call::Agree => outcome(InstanceId::Agreement(name())).is_some_and(is_valid),
        Call::AgreeReliably => outcome(InstanceId::ReliableAgreement(name())).map_or(is_split, is_valid),
        Call::AgreeOnBit => {
            inputs.iter().any(|input| outcome(InstanceId::Binary(name())) == Some(Outcome::from_bit(bit_of(input))))
        }
        Call::Broadcast(_) => by_voter.all(|(leader, input)| {
            outcome(InstanceId::Broadcast { leader, name: name() }) == Some(Outcome::Value(input.clone()))
        }),
        Call::Contribute => replica.subset(&name()).unwrap().is_some_and(|subset| {
            subset.len() >= 3 && by_voter.all(|(voter, input)| subset.get(&voter).is_none_or(|value| value == input))
        }),
        Call::Append => by_voter.all(|(voter, input)| {
            let log = replica.read_log(0, usize::MAX).unwrap();
            log.iter().filter(|entry| entry.member == voter).map(|entry| &entry.bytes).eq([input])
        }),
    };
    assert!(holds, "{call:?}: {:?}", replica.status(usize::MAX));
}
