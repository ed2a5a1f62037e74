//! State machines that panic, fail or are not deterministic.

use futures::future::join_all;

use super::store::{Change, Order, Place, Stores, sum, tell};
use crate::tests::cluster::{Cluster, ask, refusal, run};
use crate::*;

#[test]
fn a_member_whose_answer_differs_gives_it_to_nobody_and_its_status_says_so() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 1)).started(0..3).await;
        stores.cluster.start(3..5).await;
        stores.attach(3, 1000).await;
        stores.attach(4, 2000).await;
        let error = refusal(stores[3].send(Command::new(Change::Add(1)))).await;
        assert!(error.kind() == ErrorKind::Diverged && error.to_string().contains("command at index 0"), "{error}");
        assert_eq!(refusal(stores[4].send(Query::new(None))).await, error);
        let status = ask(&stores.cluster[3], GetStatus).await;
        assert_eq!(status.machine.map(|it| it.state), Some(MachineState::Diverged));
        assert_eq!(status.warnings, [format!("the state machine has stopped: {error}")]);
        stores.attach(3, 0).await;
        assert_eq!((stores.add(3, 1).await, ask(&stores.cluster[3], GetStatus).await.warnings), (sum(2), vec![]));
    });
}

#[test]
fn a_member_whose_snapshot_differs_is_told_and_the_others_go_on() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 1)).started(0..3).await;
        stores.cluster.start(3..5).await;
        stores.attach_with_blob(3, 3).await;
        stores.attach_with_blob(4, 4).await;
        stores.add(0, 1).await;
        assert_eq!([stores.sum(3).await, stores.sum(4).await], [1, 1]);
        stores.snapshot(0..3).await;
        for member in 3..5 {
            assert_eq!(refusal(stores[member].send(AwaitStop)).await.kind(), ErrorKind::Diverged);
            assert_eq!(refusal(stores[member].send(Query::local(None))).await.kind(), ErrorKind::Diverged);
        }
        assert_eq!(stores.add(1, 1).await, sum(2));
        stores.attach(3, 1000).await;
        assert_eq!(stores.sum(3).await, 2);
        stores.cluster.settle(0..5).await;
    });
}

#[test]
fn members_that_all_differ_are_told_and_go_on_once_that_is_mended() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0));
        stores.cluster.start(0..3).await;
        for member in 0..3 {
            stores.attach_with_blob(member, member as u8).await;
        }
        stores.add(0, 1).await;
        join_all((0..3).map(|member| stores.sum(member))).await;
        for error in join_all((0..3).map(|member| refusal(stores[member].send(TakeSnapshot)))).await {
            assert!(error.kind() == ErrorKind::Diverged && error.to_string().contains("not deterministic"), "{error}");
        }
        for member in 0..3 {
            assert_eq!(refusal(stores[member].send(AwaitStop)).await.kind(), ErrorKind::Diverged);
            stores.attach(member, 0).await;
        }
        let error = refusal(stores[0].send(TakeSnapshot)).await;
        assert!(error.to_string().contains("after another command"), "{error}");
        assert_eq!(stores.add(2, 1).await, sum(2));
        assert_eq!(stores.snapshot(0..3).await, 2);
    });
}

#[test]
fn a_snapshot_that_other_code_began_is_not_finished_and_a_change_of_members_drops_it() {
    run(async {
        let mut stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        tell(&stores[0], Command::new(Change::Fill(1, 3 << 19))).await;
        stores.controls[0].set(Place::Written, Order::Wait);
        stores[0].do_send(TakeSnapshot);
        stores.controls[0].reached(Place::Written, 1).await;
        stores.cluster.settle(0..1).await;
        stores.controls[0].set(Place::Written, Order::Fail);
        assert_eq!(refusal(stores[0].send(AwaitStop)).await.kind(), ErrorKind::Failed);

        // The blob is in the first piece. A second start would load a snapshot that the first had finished.
        stores.controls[0].set(Place::Written, Order::Pass);
        for _ in 0..2 {
            stores.attach_with_blob(0, 0).await;
            assert_eq!(refusal(stores[0].send(AwaitStop)).await.kind(), ErrorKind::Diverged);
            stores.cluster.settle(0..1).await;
        }

        ask(&stores.cluster[0], Approve::new(crate::Change::Readmit(MemberId(0)))).await;
        stores.attach_with_blob(0, 0).await;
        assert_eq!((stores.add(0, 1).await, stores.snapshot(0..1).await), (sum(1), 2));
        stores.replace(0).await;
        assert_eq!(stores.sum(0).await, 1);
    });
}

#[test]
fn a_panic_or_an_error_stops_that_state_machine_alone_and_says_where() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        let cases = [
            (Place::Apply, Order::Panic, "applying entry 0: it panicked with \"told to at Apply\""),
            (Place::Freeze, Order::Panic, "taking a snapshot: it panicked"),
            (Place::Write, Order::Panic, "writing a snapshot: it panicked"),
            (Place::Write, Order::Fail, "writing a snapshot: told to fail"),
            (Place::Restore, Order::Panic, "restoring a snapshot: it panicked"),
            (Place::Restore, Order::Fail, "restoring a snapshot: told to fail"),
        ];
        for ((place, order, text), round) in cases.into_iter().zip(1..) {
            stores.controls[3].set(place, order);
            assert_eq!(stores.add(0, 1).await, sum(round));
            match place {
                Place::Restore => stores.replace(3).await,
                Place::Apply => {}
                _ => {
                    stores.sum(3).await;
                    stores.trimmed(3..4, stores.snapshot(0..3).await).await;
                }
            }
            let error = refusal(stores[3].send(AwaitStop)).await;
            assert!(error.kind() == ErrorKind::Failed && error.to_string().contains(text), "{error}");
            assert_eq!(refusal(stores[3].send(Command::new(Change::Add(1)))).await, error);
            ask(&stores.cluster[3], GetStatus).await;
            stores.controls[3].set(place, Order::Pass);
            stores.attach(3, 0).await;
            assert_eq!(stores.sum(3).await, round);
        }
    });
}

#[test]
fn the_caller_of_a_command_that_panics_is_told() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        stores.controls[0].set(Place::Apply, Order::Panic);
        assert_eq!(refusal(stores[0].send(Command::new(Change::Add(1)))).await.kind(), ErrorKind::Failed);
    });
}

#[test]
fn a_query_that_panics_fails_alone() {
    run(async {
        let stores = Stores::on(Cluster::new(1, 0)).started(0..1).await;
        stores.controls[0].set(Place::Query, Order::Panic);
        for query in [Query::new(None), Query::local(None)] {
            let error = refusal(stores[0].send(query)).await;
            assert!(error.kind() == ErrorKind::Failed && error.to_string().contains("answering a query"), "{error}");
        }
        stores.controls[0].set(Place::Query, Order::Pass);
        assert_eq!((stores.add(0, 1).await, tell(&stores[0], Query::new(None)).await), (sum(1), sum(1)));
    });
}
