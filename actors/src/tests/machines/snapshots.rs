//! Taking, loading, fetching and dropping snapshots.

use futures::future::join_all;

use super::store::{Change, Order, Place, Stores, Sum, sum, tell};
use crate::tests::cluster::{Cluster, ask, noise, refusal, run, until};
use crate::*;

/// More pieces than are under way at once, and far more than `max_value`.
const LARGE: usize = 9 << 20;

fn fill(stores: &Stores, len: usize) -> impl Future<Output = Sum> + use<> {
    tell(&stores[0], Command::new(Change::Fill(1, len)))
}

#[test]
fn a_restart_loads_the_last_snapshot_and_applies_only_what_follows() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0).on_disk()).started(0..1).await;
        assert_eq!(stores.snapshot(0..1).await, 0);
        join_all((0..30).map(|_| stores.add(0, 1))).await;
        assert_eq!(stores.snapshot(0..1).await, 30);
        stores.add(0, 1).await;
        stores.stop(0..1).await;
        stores.start(0..1).await;
        assert_eq!(tell(&stores[0], Query::local(None)).await, sum(31));
        assert_eq!([Place::Apply, Place::Restore].map(|place| stores.controls[0].visits(place)), [32, 1]);
        let status = tell(&stores[0], GetMachineStatus).await;
        assert_eq!((status.applied, status.snapshot), (31, Some(30)));
    });
}

#[test]
fn a_new_voter_and_a_new_observer_fetch_a_snapshot_that_is_larger_than_any_value() {
    run(async {
        let mut stores = Stores::on(Cluster::with(4, 1, Committee::builder().max_value(100))).started(0..3).await;
        fill(&stores, LARGE).await;
        stores.snapshot(0..3).await;
        stores.erased(0..3, 0).await;
        stores.add(1, 7).await;
        stores.start(3..5).await;
        for member in 3..5 {
            assert!(tell(&stores[member], Query::new(Some(1))).await == Sum(7, noise(1, LARGE)));
            assert_eq!([Place::Apply, Place::Restore].map(|place| stores.controls[member].visits(place)), [1, 1]);
        }
        stores.cluster.settle(0..5).await;
    });
}

#[test]
fn commands_are_answered_while_a_snapshot_is_written_and_are_no_part_of_it() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0).on_disk()).started(0..1).await;
        stores.add(0, 1).await;
        stores.controls[0].set(Place::Write, Order::Wait);
        let taken = tell(&stores[0], TakeSnapshot);
        stores.controls[0].reached(Place::Write, 1).await;
        assert_eq!((stores.add(0, 1).await, stores.sum(0).await), (sum(2), 2));
        stores.controls[0].set(Place::Write, Order::Pass);
        assert_eq!(taken.await, 1);
        stores.stop(0..1).await;
        stores.start(0..1).await;
        assert_eq!(stores.sum(0).await, 2);
    });
}

#[test]
fn a_snapshot_is_taken_also_if_nobody_waits_for_the_answer() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        for point in 1..=20 {
            stores.add(0, 1).await;
            stores[0].do_send(TakeSnapshot);
            until(async || tell(&stores[0], GetMachineStatus).await.snapshot == Some(point)).await;
        }
    });
}

#[test]
fn a_snapshot_that_a_restart_of_all_cuts_short_is_finished_afterwards() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0).on_disk()).started(0..3).await;
        fill(&stores, 2 << 20).await;
        stores.controls[2].set(Place::Write, Order::Wait);
        join_all((0..3).map(|member| stores.sum(member))).await;
        let taken = [0, 1, 2].map(|member| stores[member].send(TakeSnapshot));
        stores.controls[2].reached(Place::Write, 1).await;
        stores.stop(0..3).await;
        assert!(join_all(taken).await.iter().all(|taken| !matches!(taken, Ok(Ok(_)))));
        stores.controls[2].set(Place::Write, Order::Pass);
        stores.start(0..3).await;
        stores.trimmed(0..3, 1).await;
    });
}

#[test]
fn a_member_that_skips_its_own_commands_by_a_snapshot_still_answers_them() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        stores.add(3, 1).await;
        stores.snapshot(0..4).await;
        stores.trimmed(0..4, 1).await;
        // A store that is loading a snapshot takes commands, and applies nothing.
        stores.controls[3].set(Place::Restore, Order::Wait);
        stores.replace(3).await;
        stores.controls[3].reached(Place::Restore, 1).await;
        let answers = join_all([10, 100].map(|amount| stores.add(3, amount)));
        until(async || stores.sum(0).await == 111).await;
        let point = stores.snapshot(0..3).await;
        stores.trimmed(0..4, point).await;
        stores.controls[3].set(Place::Restore, Order::Pass);
        assert_eq!(answers.await, [11, 111].map(sum));
        assert_eq!(stores.controls[3].visits(Place::Apply), 1);
    });
}

#[test]
fn a_snapshot_that_is_deleted_while_it_is_loaded_gives_way_to_the_newer() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0)).started(0..3).await;
        fill(&stores, LARGE).await;
        stores.snapshot(0..3).await;
        let floor = stores.erased(0..3, 0).await;
        stores.controls[3].set(Place::Restore, Order::Wait);
        stores.start(3..4).await;
        stores.controls[3].reached(Place::Restore, 1).await;
        let local = tell(&stores[3], Query::local(Some(1)));
        fill(&stores, 10).await;
        stores.trimmed(0..4, stores.snapshot(0..3).await).await;
        stores.erased(0..4, floor).await;
        stores.controls[3].set(Place::Restore, Order::Pass);
        assert!(local.await.1 == noise(1, 10));
        assert_eq!(stores.controls[3].visits(Place::Restore), 2);
    });
}

#[test]
fn snapshots_are_taken_unasked_and_only_the_last_stays_on_the_disk() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0).on_disk());
        stores.snapshot_every = 1000;
        stores.start(0..1).await;
        let (values, len) = (stores.cluster.dir(0).unwrap().join("values"), 1 << 20);
        let stored =
            || values.read_dir().unwrap().filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum::<u64>();
        let mut last = None;
        fill(&stores, len).await;
        for _ in 0..3 {
            until(async || {
                join_all((0..2000).map(|_| stores.add(0, 1))).await;
                tell(&stores[0], GetMachineStatus).await.snapshot > last
            })
            .await;
            last = tell(&stores[0], GetMachineStatus).await.snapshot;
        }
        // The first is due by the setting, and each later one when the log is as large as the state.
        assert!(last > Some(2 * len as u64 / 128), "{last:?}");
        stores.trimmed(0..1, stores.snapshot(0..1).await).await;
        until(async || (len as u64..2 * len as u64).contains(&stored())).await;
    });
}

#[test]
fn the_log_is_not_trimmed_past_the_last_snapshot_even_before_the_store_is_started_again() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0).on_disk()).started(0..1).await;
        stores.add(0, 1).await;
        stores.snapshot(0..1).await;
        stores.add(0, 1).await;
        stores.stop(0..1).await;
        stores.cluster.start(0..1).await;
        let refused = refusal(stores.cluster[0].send(TrimLog::before(2))).await;
        assert!(refused.to_string().contains("state machine"), "{refused}");
        ask(&stores.cluster[0], TrimLog::before(1)).await;
        stores.attach(0, 0).await;
        assert_eq!(stores.sum(0).await, 2);
    });
}

#[test]
fn a_log_that_was_trimmed_before_any_state_machine_ran_gives_a_clear_error() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0));
        stores.cluster.start(0..1).await;
        ask(&stores.cluster[0], Append::new("plain")).await;
        ask(&stores.cluster[0], TrimLog::before(1)).await;
        stores.trimmed(0..1, 1).await;
        stores.attach(0, 0).await;
        let error = refusal(stores[0].send(Query::local(None))).await;
        assert!(error.kind() == ErrorKind::Trimmed && error.to_string().contains("no snapshot"), "{error}");
    });
}
