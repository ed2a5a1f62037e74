//! What keeps a node bounded: `Busy`, abandoning and pruning.

use super::cluster::{Cluster, agreement, ask, noise, refusal, run, until, value};
use crate::*;

#[test]
fn a_proposal_beyond_the_limit_is_busy_until_one_is_abandoned() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        cluster.limits.open_proposals = 2;
        cluster.start(0..1).await;
        let node = cluster[0].clone();
        let (doomed, kept) = (node.send(Propose::new("doomed", "v")), ask(&node, Propose::new("kept", "v")));
        assert_eq!(refusal(node.send(Propose::new("third", "v"))).await.kind(), ErrorKind::Busy);

        ask(&node, Abandon::new(agreement("doomed"))).await;
        assert_eq!(refusal(doomed).await.kind(), ErrorKind::Abandoned);
        assert_eq!(refusal(node.send(Propose::new("doomed", "v"))).await.kind(), ErrorKind::Abandoned);

        // The refused proposal left no trace, so its name is free for another value.
        cluster.start(1..4).await;
        cluster.agree(0..4, "third", "other").await;
        cluster.agree(1..4, "kept", "v").await;
        assert_eq!(kept.await, value("v"));
    });
}

#[test]
fn abandoning_ends_the_wait_for_what_has_not_begun() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        cluster.start(0..1).await;
        let node = &cluster[0];
        let (vote, subset) = (node.send(AwaitVote::new("x")), node.send(Contribute::new("x", "v")));
        ask(node, GetStatus).await;
        ask(node, Abandon::new(InstanceId::reliable_agreement("x").unwrap())).await;
        ask(node, AbandonSubset::new("x")).await;
        assert_eq!(refusal(vote).await.kind(), ErrorKind::Abandoned);
        assert_eq!(refusal(subset).await.kind(), ErrorKind::Abandoned);

        node.do_send(Broadcast::new("x", "v"));
        let own = Abandon::new(InstanceId::broadcast(MemberId(0), "x").unwrap());
        assert_eq!(refusal(node.send(own)).await.kind(), ErrorKind::NotAbandonable);
    });
}

#[test]
fn entries_and_broadcasts_that_outrun_the_committee_are_busy() {
    run(async {
        let mut cluster = Cluster::with(4, 0, Committee::builder().open_broadcasts(1));
        cluster.limits.append_queue = 10_000;
        cluster.start(0..1).await;
        let node = &cluster[0];
        node.do_send(Broadcast::new("first", "v"));
        assert_eq!(refusal(node.send(Broadcast::new("second", "v"))).await.kind(), ErrorKind::Busy);
        (0..10).for_each(|seed| node.do_send(Append::new(noise(seed, 5_000))));
        assert_eq!(refusal(node.send(Append::new(noise(10, 5_000)))).await.kind(), ErrorKind::Busy);
    });
}

#[test]
fn callers_are_bounded_and_those_who_left_are_forgotten() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let node = &cluster[0];
        let mut waiting: Vec<_> = (0..1 << 18).map(|_| node.send(AwaitOutcome::new(agreement("x")))).collect();
        assert_eq!(refusal(node.send(Propose::new("y", "v"))).await.kind(), ErrorKind::Busy);
        assert_eq!(ask(node, GetStatus).await.live, 0);

        waiting.truncate(1);
        until(async || node.send(Propose::new("x", "v")).await.unwrap().is_ok()).await;
        assert_eq!(waiting.remove(0).await.unwrap(), Ok(value("v")));
    });
}

#[test]
fn more_large_answers_than_the_node_holds_at_once_are_all_given() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let large = noise(0, 1 << 20);
        cluster.agree(0..1, "x", large.clone()).await;
        let answers: Vec<_> = (0..200).map(|_| ask(&cluster[0], GetOutcome::new(agreement("x")))).collect();
        for answer in answers {
            assert!(answer.await == Some(value(large.clone())));
        }
    });
}

#[test]
fn pruning_deletes_old_values_and_keeps_their_names_used() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk().started().await;
        cluster.agree(0..1, "old", "value").await;
        ask(&cluster[0], Append::new("entry")).await;
        cluster.settle(0..1).await;
        let cursor = ask(&cluster[0], GetStatus).await.decisions;
        cluster.agree(0..1, "new", "value").await;
        assert_eq!(ask(&cluster[0], Prune::before(cursor)).await, 1);
        assert_eq!(ask(&cluster[0], Prune::before(cursor)).await, 0);

        cluster.stop(0..1).await;
        cluster.start(0..1).await;
        let node = &cluster[0];
        assert_eq!(refusal(node.send(GetOutcome::new(agreement("old")))).await.kind(), ErrorKind::Pruned);
        let reused = refusal(node.send(Propose::new("old", "another"))).await;
        assert!([ErrorKind::Conflict, ErrorKind::Pruned].contains(&reused.kind()), "{reused}");
        assert_eq!(ask(node, GetOutcome::new(agreement("new"))).await, Some(value("value")));
        assert_eq!(cluster.log(0, 1).await[0].bytes, "entry");
        assert_eq!(ask(node, ReadDecisions::from_cursor(0)).await.decisions[0].instance, agreement("old"));
    });
}
