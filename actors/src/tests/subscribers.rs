//! Subscriptions, and reading decisions from a cursor.

use futures::future::join_all;

use super::cluster::{Cluster, agreement, ask, refusal, run, until, value};
use super::inbox::inbox;
use crate::transport::{Lane, Outgoing, Peer, Transport};
use crate::*;

#[test]
fn a_broadcast_reaches_subscribers_who_do_not_know_its_name() {
    run(async {
        let cluster = Cluster::new(4, 1).started().await;
        let mut inboxes = Vec::new();
        for member in 0..5 {
            let (recipient, decisions) = inbox();
            ask(&cluster[member], SubscribeDecisions::new(recipient)).await;
            inboxes.push(decisions);
        }
        ask(&cluster[2], Broadcast::new("surprise", "news")).await;
        for mut decisions in inboxes {
            let Decided { instance, outcome, .. } = decisions.recv().await.unwrap();
            assert_eq!((instance, outcome), (InstanceId::broadcast(MemberId(2), "surprise").unwrap(), value("news")));
        }
    });
}

#[test]
fn slow_subscribers_hold_nothing_up_and_miss_nothing() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let node = &cluster[0];
        let ((for_decisions, mut decisions), (for_entries, mut entries)) = (inbox(), inbox());
        ask(node, SubscribeDecisions::new(for_decisions)).await;
        ask(node, SubscribeLog::new(for_entries).starting_at(10)).await;

        for number in 0..2000 {
            cluster.agree(0..1, &number.to_string(), number.to_string()).await;
        }
        join_all((0..2000).map(|number| ask(node, Append::new(number.to_string())))).await;

        for number in 0..2000 {
            let Decided { instance, outcome, .. } = decisions.recv().await.unwrap();
            assert_eq!((instance, outcome), (agreement(&number.to_string()), value(number.to_string())));
        }
        for index in 10..2000 {
            let Appended { entry } = entries.recv().await.unwrap();
            assert_eq!((entry.index, entry.bytes), (index, index.to_string().into()));
        }
        ask(node, Append::new("live")).await;
        assert_eq!(entries.recv().await.unwrap().entry.bytes, "live");
    });
}

#[test]
fn decisions_are_read_from_a_cursor_past_any_number_of_the_logs_parts() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let node = &cluster[0];
        cluster.agree(0..1, "first", "12345").await;
        let first = ask(node, ReadDecisions::from_cursor(0)).await;
        let summary = DecisionSummary { cursor: 0, instance: agreement("first"), value_len: Some(5) };
        assert_eq!(first.decisions, [summary]);

        let awaited = ask(node, ReadDecisions::from_cursor(first.next).wait());
        while ask(node, GetStatus).await.decisions < 1200 {
            ask(node, Append::new("entry")).await;
        }
        assert_eq!(ask(node, ReadDecisions::from_cursor(first.next)).await.decisions, []);
        cluster.agree(0..1, "second", "").await;
        let second = awaited.await.decisions;
        assert_eq!((second.len(), &second[0].instance, second[0].value_len), (1, &agreement("second"), Some(0)));
        assert_eq!(ask(node, ReadDecisions::from_cursor(first.next)).await.decisions, second);
        assert_eq!(ask(node, ReadDecisions::from_cursor(u64::MAX)).await.decisions, []);

        let (recipient, mut decisions) = inbox();
        ask(node, SubscribeDecisions::new(recipient).starting_at(1)).await;
        assert_eq!(decisions.recv().await.unwrap().cursor, second[0].cursor);
    });
}

#[test]
fn faults_are_announced_and_counted_by_member() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        cluster.start(0..3).await;
        let (recipient, mut faults) = inbox();
        ask(&cluster[0], SubscribeFaults::new(recipient)).await;

        let garbage = Outgoing { to: Peer(0), lane: Lane::Urgent, head: "garbage".into(), tail: Bytes::new() };
        let (mut liar, mut stranger) = (cluster.join(3), cluster.join(9));
        stranger.send(vec![garbage.clone()]);
        liar.send(vec![garbage; 3]);
        let FaultSeen { fault } = faults.recv().await.unwrap();
        assert!(fault.member == MemberId(3) && matches!(fault.kind, FaultKind::MalformedFrame(_)), "{fault}");

        cluster.agree(0..3, "x", "v").await;
        let expected = [FaultCount { member: MemberId(3), count: 3, last: fault }];
        until(async || ask(&cluster[0], GetStatus).await.faults == expected).await;
    });
}

#[test]
fn an_agreement_without_every_voter_is_seen_to_pass_the_stages() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        cluster.start(0..3).await;
        let (recipient, mut stages) = inbox();
        ask(&cluster[0], SubscribeStages::new(recipient)).await;
        cluster.agree(0..3, "x", "v").await;
        for stage in [Stage::Ua1, Stage::Ua2, Stage::Abba, Stage::Brba] {
            assert_eq!(stages.recv().await.unwrap(), StageEntered { instance: agreement("x"), stage });
        }
    });
}

#[test]
fn subscriptions_are_bounded() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let (recipient, _faults) = inbox();
        join_all((0..1024).map(|_| ask(&cluster[0], SubscribeFaults::new(recipient.clone())))).await;
        assert_eq!(refusal(cluster[0].send(SubscribeFaults::new(recipient))).await.kind(), ErrorKind::Busy);
    });
}
