//! State machines while the members change.

use futures::future::join_all;

use super::store::{Change, Order, Place, Stores, sum, tell};
use crate::tests::cluster::{Cluster, ask, refusal, run, until};
use crate::{Approve, AwaitStop, Command, ErrorKind, GetStatus, MemberId, NewCommandId, Query, Removal, TakeSnapshot};

#[test]
fn a_snapshot_that_a_change_cuts_short_says_so_and_is_taken_after_the_next_command() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 0)).started(0..3).await;
        stores.add(0, 1).await;
        join_all((0..3).map(|member| stores.sum(member))).await;
        stores.controls[2].set(Place::Write, Order::Wait);
        let taken = [0, 1, 2].map(|member| refusal(stores[member].send(TakeSnapshot)));
        stores.controls[2].reached(Place::Write, 1).await;
        stores.cluster.each(0..3, |_| Approve::new(crate::Change::Remove(MemberId(3)))).await;
        for error in join_all(taken).await {
            assert!(error.kind() == ErrorKind::Interrupted && error.to_string().contains("another command"), "{error}");
        }
        stores.controls[2].set(Place::Write, Order::Pass);
        assert_eq!(stores.add(1, 1).await, sum(2));
        stores.trimmed(0..3, 2).await;
    });
}

#[test]
fn a_removed_members_store_stops_and_its_callers_retry_at_another() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        let command = Command::new(Change::Add(5)).id(tell(&stores[3], NewCommandId).await);
        let approved = stores.cluster.each(0..3, |_| Approve::new(crate::Change::Remove(MemberId(3))).force());
        let first = stores[3].send(command.clone());
        approved.await;
        let first = first.await.unwrap().map_err(|error| error.kind());
        assert!([Ok(sum(5)), Err(ErrorKind::Removed)].contains(&first), "{first:?}");
        assert_eq!(refusal(stores[3].send(AwaitStop)).await.kind(), ErrorKind::Removed);
        assert_eq!(refusal(stores[3].send(Query::new(None))).await.kind(), ErrorKind::Removed);
        assert_eq!((tell(&stores[0], command).await, stores.sum(1).await), (sum(5), 5));
        until(async || ask(&stores.cluster[3], GetStatus).await.removal == Some(Removal::SafeToStop)).await;
    });
}

#[test]
fn a_wiped_voters_store_answers_queries_and_takes_commands_once_it_is_readmitted() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0).on_disk()).started(0..4).await;
        let command = Command::new(Change::Add(5)).id(tell(&stores[3], NewCommandId).await);
        assert_eq!(tell(&stores[3], command.clone()).await, sum(5));
        stores.snapshot(0..4).await;
        stores.erased(0..4, 0).await;
        stores.stop(3..4).await;
        std::fs::remove_dir_all(stores.cluster.dir(3).unwrap()).unwrap();
        stores.start(3..4).await;
        assert_eq!(refusal(stores[3].send(Command::new(Change::Add(100)))).await.kind(), ErrorKind::Forgotten);
        assert_eq!(stores.sum(3).await, 5);

        stores.cluster.each(0..3, |_| Approve::new(crate::Change::Readmit(MemberId(3)))).await;
        until(async || ask(&stores.cluster[3], GetStatus).await.committee.era() == 1).await;
        stores.stop(0..1).await;
        assert_eq!((tell(&stores[3], command).await, stores.add(3, 1).await), (sum(5), sum(6)));
        assert_eq!(stores.snapshot(1..4).await, 3);
    });
}
