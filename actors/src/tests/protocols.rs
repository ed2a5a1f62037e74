//! Every protocol, from a request to its answer at voters and observers.

use acool_protocol::wire::{Body, Message, Packet};
use futures::future::join_all;

use super::cluster::{Cluster, agreement, ask, common, noise, refusal, run, value};
use super::tap::Tap;
use crate::*;

/// Runs each protocol once in a started cluster of four voters and an observer.
pub(super) async fn run_each(cluster: &Cluster) {
    let (large, everyone) =
        (noise(1, 300_000), |instance: InstanceId| cluster.each(0..5, move |_| AwaitOutcome::new(instance.clone())));

    cluster.agree(0..4, "name", large.clone()).await;
    assert_eq!(common(everyone(agreement("name")).await), value(large.clone()));

    let outcomes = cluster.each(0..4, |member| Propose::new("distinct", noise(member as u8, 100 + member))).await;
    assert_eq!(common(outcomes), Outcome::NoValue);
    assert_eq!(common(everyone(agreement("distinct")).await), Outcome::NoValue);

    // Each kind of instance has names of its own.
    let bit = common(cluster.each(0..4, |member| ProposeBit::new("name", member < 2)).await);
    assert_eq!(common(everyone(InstanceId::binary("name").unwrap()).await), Outcome::from_bit(bit));

    assert_eq!(common(cluster.each(0..4, |_| ProposeReliably::new("name", "reliable")).await), value("reliable"));
    assert_eq!(common(everyone(InstanceId::reliable_agreement("name").unwrap()).await), value("reliable"));

    for (leader, dispersal) in [(1, Dispersal::Balanced), (2, Dispersal::Whole)] {
        let sent = noise(leader, 100_000);
        let broadcast = Broadcast::new("name", sent.clone()).dispersal(dispersal);
        assert_eq!(ask(&cluster[leader.into()], broadcast).await, value(sent.clone()));
        assert_eq!(
            common(everyone(InstanceId::broadcast(MemberId(leader.into()), "name").unwrap()).await),
            value(sent)
        );
    }

    let subset = common(cluster.each(0..4, |member| Contribute::new("name", format!("from {member}"))).await);
    assert!(subset.len() >= 3 && subset.iter().all(|(member, bytes)| *bytes == format!("from {member}")), "{subset:?}");
    assert_eq!(ask(&cluster[4], AwaitSubset::new("name")).await, subset);

    let indices = cluster.each(0..4, |member| Append::new(format!("entry {member}"))).await;
    let log = common(join_all((0..5).map(|member| cluster.log(member, 4))).await);
    for (member, index) in indices.into_iter().enumerate() {
        let entry = &log[index as usize];
        assert_eq!(
            (entry.index, entry.member.index(), &entry.bytes),
            (index, member, &format!("entry {member}").into())
        );
    }
    cluster.settle(0..5).await;
}

#[test]
fn every_protocol_runs_in_memory() {
    run(async { run_each(&Cluster::new(4, 1).started().await).await });
}

#[test]
fn every_protocol_runs_with_a_journal_on_disk() {
    run(async { run_each(&Cluster::new(4, 1).on_disk().started().await).await });
}

#[test]
fn every_protocol_runs_with_local_coins_and_the_paper_tuning() {
    run(async { run_each(&Cluster::with(4, 1, Committee::builder().tuning(Tuning::Paper)).started().await).await });
}

#[test]
fn a_lone_member_needs_no_transport() {
    run(async {
        let node = Cluster::new(1, 0).builder(0).start().await.unwrap();
        assert_eq!(ask(&node, Propose::new("empty", "")).await, value(""));
        assert_eq!(ask(&node, Append::new("entry")).await, 0);
    });
}

#[test]
fn the_papers_stalling_example_ends() {
    run(async {
        let mut cluster = Cluster::new(7, 0);
        cluster.start(0..5).await;
        let outcome = common(cluster.each(0..5, |member| Propose::new("x", if member < 3 { "a" } else { "b" })).await);
        assert!([value("a"), Outcome::NoValue].contains(&outcome), "{outcome:?}");
    });
}

#[test]
fn many_instances_run_at_once_and_all_retire() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        let names: Vec<_> = (0..500).map(|number| format!("name {number}")).collect();
        join_all(names.iter().map(|name| cluster.agree(0..4, name, name.clone()))).await;
        cluster.settle(0..4).await;
        let status = ask(&cluster[0], GetStatus).await;
        assert_eq!((status.decided, status.decisions, status.recent.len()), (500, 500, 20));
        assert_eq!(status.recent[0].cursor, 499);
    });
}

#[test]
fn a_voter_that_proposed_nothing_learns_the_outcome() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        assert_eq!(ask(&cluster[3], GetOutcome::new(agreement("x"))).await, None);
        let awaited = ask(&cluster[3], AwaitOutcome::new(agreement("x")));
        cluster.agree(0..3, "x", "manifest").await;
        assert_eq!(awaited.await, value("manifest"));
        assert_eq!(ask(&cluster[3], GetOutcome::new(agreement("x"))).await, Some(value("manifest")));
    });
}

#[test]
fn proposing_again_gives_the_same_answer_and_another_value_conflicts() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        let twice = [(); 2].map(|()| ask(&cluster[0], Propose::new("x", "first")));
        assert_eq!(refusal(cluster[0].send(Propose::new("x", "second"))).await.kind(), ErrorKind::Conflict);
        cluster.agree(1..4, "x", "first").await;
        assert_eq!(common(join_all(twice).await), value("first"));

        cluster.settle(0..4).await;
        cluster.agree(0..4, "x", "first").await;
        assert_eq!(refusal(cluster[0].send(Propose::new("x", "second"))).await.kind(), ErrorKind::Conflict);
    });
}

#[test]
fn reliable_agreement_gives_its_votes() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        let votes = cluster.each(0..4, |_| AwaitVote::new("equal"));
        (0..4).for_each(|member| cluster[member].do_send(ProposeReliably::new("equal", "value")));
        assert!(common(votes.await));

        let outcomes = cluster.each(0..4, |member| ProposeReliably::new("distinct", noise(member as u8, 64)));
        assert!(!common(cluster.each(0..4, |_| AwaitVote::new("distinct")).await));
        assert_eq!(common(outcomes.await), Outcome::NoValue);
    });
}

#[test]
fn the_multicast_can_be_started_without_waiting_for_the_votes() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        let is_ready = |packet: &Packet| matches!(packet, Packet::Instance(_, Body::Message(Message::Ready(_))));
        for member in 0..3 {
            cluster.start_on(member, Tap::new(cluster.join(member), move |packet| !is_ready(&packet))).await;
        }
        let outcomes = cluster.each(0..3, |_| ProposeReliably::new("x", "value"));
        assert!(common(cluster.each(0..3, |_| AwaitVote::new("x")).await));
        assert_eq!(ask(&cluster[0], GetOutcome::new(InstanceId::reliable_agreement("x").unwrap())).await, None);
        cluster.each(0..3, |_| StartMulticast::new("x", true)).await;
        assert_eq!(common(outcomes.await), value("value"));
    });
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    run(async {
        let cluster = Cluster::with(1, 1, Committee::builder().max_value(10)).started().await;
        let (voter, observer) = (&cluster[0], &cluster[1]);
        assert_eq!(ask(voter, Propose::new("x", noise(0, 10))).await, value(noise(0, 10)));
        let too_large = refusal(voter.send(Propose::new("y", noise(0, 11)))).await;
        assert_eq!(too_large.to_string(), "the value has 11 bytes, which is over the committee's limit of 10");

        let by_observer = InstanceId::broadcast(MemberId(1), "x").unwrap();
        for (error, kind) in [
            (too_large, ErrorKind::TooLarge),
            (refusal(voter.send(Append::new(noise(0, 11)))).await, ErrorKind::TooLarge),
            (refusal(voter.send(Propose::new("", "v"))).await, ErrorKind::InvalidName),
            (refusal(voter.send(AwaitVote::new("n".repeat(256)))).await, ErrorKind::InvalidName),
            (refusal(voter.send(Append::new("v").key(""))).await, ErrorKind::InvalidName),
            (refusal(voter.send(AwaitOutcome::new(by_observer))).await, ErrorKind::UnknownMember),
            (refusal(observer.send(Propose::new("z", "v"))).await, ErrorKind::NotAVoter),
            (refusal(observer.send(Broadcast::new("z", "v"))).await, ErrorKind::NotAVoter),
            (refusal(observer.send(Contribute::new("z", "v"))).await, ErrorKind::NotAVoter),
            (refusal(observer.send(Append::new("v"))).await, ErrorKind::NotAVoter),
            (refusal(observer.send(AwaitVote::new("z"))).await, ErrorKind::NotAVoter),
        ] {
            assert_eq!(error.kind(), kind, "{error}");
        }
    });
}
