//! Receipts, by message.

use futures::future::join_all;

use super::cluster::{Cluster, agreement, ask, refusal, run};
use crate::*;

#[test]
fn a_receipt_waits_for_its_subject_and_comes_with_a_voter_down() {
    run(async {
        let mut cluster = Cluster::new(4, 1);
        cluster.start(1..5).await;
        let (entry, outcome) = (GetReceipt::entry(0), GetReceipt::outcome(agreement("name")));
        let early = join_all([ask(&cluster[4], entry.clone()), ask(&cluster[1], entry), ask(&cluster[2], outcome)]);
        ask(&cluster[3], Append::new("bytes")).await;
        cluster.agree(1..4, "name", "bytes").await;
        let (time, sha256) = (cluster.log(1, 1).await[0].milliseconds(), Sha256::of(b"bytes"));
        let entry = Fact::Entry { index: 0, member: MemberId(3), time, sha256 };
        let outcome = Fact::Agreement { name: Name::new("name").unwrap(), sha256: Some(sha256) };
        for (receipt, fact) in early.await.iter().zip([&entry, &entry, &outcome]) {
            assert_eq!(cluster.committee.verify(receipt), Ok(fact));
            assert!(matches!(Cluster::new(4, 1).committee.verify(receipt), Err(InvalidReceipt::Foreign { .. })));
        }
        let part = GetReceipt::outcome(InstanceId::Epoch(0));
        assert_eq!(refusal(cluster[1].send(part)).await.kind(), ErrorKind::InvalidName);
    });
}

#[test]
fn the_log_goes_on_while_every_member_is_asked_for_thousands() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        ask(&cluster[0], AppendAll::new((0..1000).map(|index| Append::new(index.to_string())))).await;
        let asked = Vec::from_iter((0..4000).map(|it| ask(&cluster[it % 4], GetReceipt::entry(it as u64 / 4))));
        assert_eq!(ask(&cluster[1], Append::new("meanwhile")).await, 1000);
        for (place, receipt) in asked.into_iter().enumerate() {
            let bytes = (place / 4).to_string();
            assert_eq!(cluster.committee.verify(&receipt.await).unwrap().check(bytes.as_bytes()), Ok(()));
        }
        cluster.settle(0..4).await;
    });
}
