//! The log's head, and trimming its start.

use std::fs;

use super::cluster::{Cluster, ask, noise, refusal, run, until};
use super::inbox::inbox;
use crate::*;

#[test]
fn every_member_finds_the_head_that_another_has_acknowledged() {
    run(async {
        let cluster = Cluster::new(4, 1).started().await;
        for number in 0..20 {
            let index = ask(&cluster[number % 4], Append::new("entry")).await;
            assert_eq!(cluster.each(0..5, |_| GetLogHead).await, [index + 1; 5]);
        }
    });
}

#[test]
fn a_trim_frees_the_disk_and_a_member_that_was_away_goes_on_from_there() {
    run(async {
        let mut cluster = Cluster::new(4, 1).on_disk();
        cluster.start(0..3).await;
        for seed in 0..3 {
            ask(&cluster[0], Append::new(noise(seed, 300_000))).await;
            cluster.agree(0..3, &seed.to_string(), "value").await;
        }
        assert_eq!(refusal(cluster[1].send(TrimLog::before(4))).await.kind(), ErrorKind::PastTheEnd);
        let mut starts = Vec::new();
        for member in 0..3 {
            starts.push(ask(&cluster[member], TrimLog::before(3)).await);
        }
        assert_eq!(starts, [0, 0, 3]);
        let files = cluster.dir(0).unwrap().join("values");
        until(async || fs::read_dir(&files).unwrap().count() == 0).await;

        cluster.stop(0..1).await;
        cluster.start(0..1).await;
        cluster.start(3..5).await;
        assert_eq!(ask(&cluster[3], Append::new("later")).await, 3);
        for node in [0, 3, 4].map(|member| &cluster[member]) {
            assert_eq!(ask(node, GetLogHead).await, 4);
            let error = refusal(node.send(ReadLog::from_index(2))).await;
            assert_eq!((error.kind(), error.log_start()), (ErrorKind::Trimmed, Some(3)));
            assert_eq!(ask(node, ReadLog::from_index(3)).await[0].bytes, "later");
            until(async || ask(node, ReadDecisions::from_cursor(0)).await.decisions.len() == 3).await;
        }
        assert_eq!(refusal(cluster[4].send(TrimLog::before(1))).await.kind(), ErrorKind::NotAVoter);
        cluster.settle(0..5).await;
    });
}

#[test]
fn a_subscriber_is_told_of_a_trim_and_never_sees_a_gap() {
    run(async {
        let cluster = Cluster::new(1, 0).started().await;
        let (node, (entries, mut appended), (on_trimmed, mut trimmed)) = (&cluster[0], inbox(), inbox());
        ask(node, AppendAll::new((0..5).map(|_| Append::new("early")))).await;
        ask(node, SubscribeLog::new(entries.clone()).on_trimmed(on_trimmed)).await;
        assert_eq!(appended.recv().await.unwrap().entry.index, 0);
        ask(node, AppendAll::new((5..10).map(|_| Append::new("late")))).await;
        assert_eq!(ask(node, TrimLog::before(8)).await, 8);
        for index in 1..5 {
            assert_eq!(appended.recv().await.unwrap().entry.index, index);
        }
        assert_eq!(trimmed.recv().await, Some(Trimmed::new(8)));
        assert_eq!(refusal(node.send(SubscribeLog::new(entries.clone()))).await.log_start(), Some(8));
        ask(node, SubscribeLog::new(entries).starting_at(8)).await;
        assert_eq!(appended.recv().await.unwrap().entry.index, 8);
    });
}

#[test]
fn a_retry_of_a_trimmed_entry_gets_its_index_and_appends_nothing() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk();
        cluster.limits.keep_entries = Some(1);
        let cluster = cluster.started().await;
        let (node, append) = (&cluster[0], Append::new("entry").key("key"));
        assert_eq!([ask(node, append.clone()).await, ask(node, Append::new("next")).await], [0, 1]);
        until(async || ask(node, GetStatus).await.log_start == 1).await;
        assert_eq!(ask(node, append).await, 0);
        assert_eq!(ask(node, GetLogHead).await, 2);
    });
}
