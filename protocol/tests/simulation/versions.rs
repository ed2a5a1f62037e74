//! Members of the first release among newer ones.

use acool_protocol::sim::{Adversary, Fate, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Packet, REVISION};
use acool_protocol::{InstanceId, MemberId, Params, Tuning};

use crate::support::{Transcript, assert_holds, params, record};

/// The sender and receiver of each Hello since the last call, and whether it wants an answer.
fn hellos(transcript: &Transcript) -> Vec<(u16, u16, bool)> {
    let hello = |(from, to, packet)| match packet {
        Packet::Hello { wants_answer, .. } => Some((from, to, wants_answer)),
        _ => None,
    };
    transcript.take().into_iter().filter_map(hello).collect()
}

#[test]
fn a_hello_is_a_query_about_a_batch_that_is_never_sent() {
    let hello = Packet::Hello { revision: REVISION, wants_answer: true };
    let query = Packet::Instance(InstanceId::Batch { member: MemberId(0), number: 0xff48_656c_6c6f_0003 }, Body::Query);
    assert_eq!(hello.encode(), query.encode());
    assert_eq!(Packet::decode(&hello.encode().into_bytes()), Ok(hello));
}

#[test]
fn a_link_that_starts_afresh_at_one_end_finds_the_version_again() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).first_release([3]);
    let transcript = record(&mut net, |_, _, _| Fate::Pass);
    let mut afresh = |member, peer| {
        net.call(member, |engine| engine.link_afresh(MemberId(peer)));
        net.run();
        hellos(&transcript)
    };
    assert_eq!(afresh(0, 1), [(0, 1, true), (1, 0, false)]);
    assert_eq!(afresh(0, 3), [(0, 3, true)]);
    assert_eq!(afresh(3, 0), []);
    assert_eq!(afresh(0, 4), [(4, 0, false)]);
    assert_eq!(afresh(4, 0), [(4, 0, true), (0, 4, false)]);
    net.upgrade(3);
    net.run();
    assert!(hellos(&transcript).contains(&(3, 0, true)));
    assert_eq!(net.violations(), []);
}

#[test]
fn old_and_new_members_decide_together_while_they_are_upgraded() {
    for &protocol in Protocol::ALL.iter().filter(|protocol| protocol.has_engine()) {
        for (old, adversary) in [(0, Some(Adversary::PoseAsOld)), (1, None), (2, Some(Adversary::Mixed)), (4, None)] {
            let mut scenario = Scenario::new(protocol, params(4, Tuning::Default));
            (scenario.first_release, scenario.adversary) = (old, adversary);
            (scenario.scheduler, scenario.restarts) = (Scheduler::Random, true);
            assert_holds(&scenario, 0..8);
        }
    }
}
