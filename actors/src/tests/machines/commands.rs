//! Commands and queries.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use acool_protocol::replication::Call;
use futures::FutureExt;
use futures::future::join_all;

use super::store::{Change, Order, Place, Store, Stores, Sum, sum, tell};
use crate::tests::cluster::{Cluster, ask, refusal, run};
use crate::tests::tap::Tap;
use crate::*;

#[test]
fn each_caller_gets_the_answer_to_its_own_command_in_the_order_sent() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        let answers = join_all((0..4).map(|member| join_all((0..50).map(|_| stores.add(member, 1))))).await;
        assert!(answers.iter().all(|answers| answers.is_sorted_by_key(|answer| answer.0)));
        let mut sums: Vec<_> = answers.concat().into_iter().map(|answer| answer.0).collect();
        sums.sort_unstable();
        assert_eq!(sums, Vec::from_iter(1..=200));
    });
}

#[test]
fn a_retry_takes_effect_once_at_any_member_also_after_a_snapshot_and_a_restart() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0).on_disk()).started(0..4).await;
        let command = Command::new(Change::Add(5)).id(tell(&stores[0], NewCommandId).await);
        assert_eq!(join_all((0..4).map(|member| tell(&stores[member], command.clone()))).await, [5; 4].map(sum));
        assert_eq!(stores.add(1, 1).await, sum(6));
        stores.snapshot(0..4).await;
        stores.stop(0..4).await;
        stores.start(0..4).await;
        assert_eq!((tell(&stores[3], command).await, stores.sum(2).await), (sum(5), 6));
    });
}

#[test]
fn long_answers_expire_no_id_and_a_retry_whose_answer_is_gone_has_no_effect() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        let with_id = async |change| Command::new(change).id(tell(&stores[0], NewCommandId).await);
        let [short, unused, long] =
            join_all([Change::Add(1), Change::Add(1), Change::Echo(4 << 20)].map(&with_id)).await.try_into().unwrap();
        assert_eq!((tell(&stores[0], short.clone()).await, tell(&stores[0], long.clone()).await.0), (sum(1), 2));
        for _ in 0..4 {
            tell(&stores[0], with_id(Change::Echo(4 << 20)).await).await;
        }
        let error = refusal(stores[0].send(long)).await;
        assert!(error.kind() == ErrorKind::Expired && error.to_string().contains("has taken effect"), "{error}");
        assert_eq!((tell(&stores[0], short).await, tell(&stores[0], unused).await), (sum(1), sum(7)));
    });
}

#[test]
fn what_a_faulty_voter_appends_is_skipped_alike_and_answers_for_nobody() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        let id = tell(&stores[0], NewCommandId).await;
        let forged = |command: &[u8]| Call { run: 0, number: 0, oldest: 0, id: Some(id), command }.encode();
        let add = rmp_serde::to_vec_named(&Change::Add(100)).unwrap();
        let deep = [b"\x81\xa6Nested".repeat(100_000), add.clone()].concat();
        let entries =
            ["plain".into(), Bytes::new(), forged(b"").slice(..9), forged(b"\xc1"), forged(&deep), forged(&add)];
        ask(&stores.cluster[3], AppendAll::new(entries.map(Append::new))).await;
        assert_eq!(tell(&stores[0], Command::new(Change::Add(1)).id(id)).await, sum(101));
        assert_eq!(tell(&stores[1], Command::new(Change::Add(1)).id(id)).await, sum(101));
        assert_eq!(stores.snapshot(0..4).await, 8);
    });
}

#[test]
fn a_command_that_cannot_be_taken_is_refused_and_holds_up_no_other() {
    run(async {
        let stores = Stores::on(Cluster::with(1, 1, Committee::builder().max_value(2000))).started(0..2).await;
        let nested = |depth| Command::new((0..depth).fold(Change::Add(1), |inner, _| Change::Nested(inner.into())));
        let large = Command::new(Change::Pad(vec![0; 2000].into()));
        let refusals = [stores[0].send(large), stores[0].send(nested(128)), stores[1].send(nested(0))];
        assert_eq!(tell(&stores[0], nested(127)).await, sum(1));
        let kinds = join_all(refusals.map(|answer| refusal(answer).map(|error| error.kind()))).await;
        assert_eq!(kinds, [ErrorKind::TooLarge, ErrorKind::Failed, ErrorKind::NotAVoter]);
    });
}

#[test]
fn queries_at_voters_and_observers_see_every_answered_command_and_append_nothing() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 1)).started(0..5).await;
        for round in 1..=20 {
            stores.add(round % 4, 1).await;
            assert_eq!(join_all((0..5).map(|member| stores.sum(member))).await, [round as u64; 5]);
        }
        assert_eq!(stores.cluster.each(0..5, |_| GetLogHead).await, [20; 5]);
    });
}

#[test]
fn a_member_that_is_cut_off_answers_only_local_queries() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0));
        let is_linked = Arc::new(AtomicBool::new(true));
        for member in 0..4 {
            let is_linked = Arc::clone(&is_linked);
            let tap = Tap::to(stores.cluster.join(member), move |to, _| to.0 != 3 || is_linked.load(Ordering::SeqCst));
            stores.cluster.start_on(member, tap).await;
            stores.attach(member, 0).await;
        }
        assert_eq!(stores.add(3, 1).await, sum(1));
        is_linked.store(false, Ordering::SeqCst);
        assert_eq!(stores.add(0, 1).await, sum(2));
        let mut linearizable = Box::pin(stores[3].send(Query::new(None)));
        assert_eq!(tell(&stores[3], Query::local(None)).await, sum(1));
        assert_eq!(stores.add(0, 1).await, sum(3));
        assert!(linearizable.as_mut().now_or_never().is_none());

        stores.cluster.stop(3..4).await;
        assert_eq!(refusal::<Sum>(linearizable).await.kind(), ErrorKind::Stopped);
    });
}

#[test]
fn a_burst_that_comes_while_a_command_is_applied_is_served_whole() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        stores.controls[0].set(Place::Apply, Order::Wait);
        let first = stores.add(0, 1);
        stores.controls[0].reached(Place::Apply, 1).await;
        let burst = join_all((0..1 << 16).map(|_| tell(&stores[0], Query::local(None))));
        stores.controls[0].set(Place::Apply, Order::Pass);
        assert!(first.await == sum(1) && burst.await.iter().all(|answer| *answer == sum(1)));
    });
}

#[test]
fn a_node_runs_one_state_machine_at_a_time() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        let second = Replicated::builder(Store::default()).start(&stores.cluster[0]).await;
        assert_eq!(second.unwrap_err().kind(), ErrorKind::Setup);
    });
}
