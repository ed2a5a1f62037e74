//! Members that come back.

use futures::future::join_all;

use super::cluster::{Cluster, agreement, ask, common, noise, refusal, run, until, value};
use crate::*;

#[test]
fn a_restarted_member_stands_by_its_proposal() {
    run(async {
        let mut cluster = Cluster::new(4, 0).on_disk();
        cluster.start(0..2).await;
        (0..2).for_each(|member| cluster[member].do_send(Propose::new("x", noise(1, 50_000))));
        cluster.each(0..2, |_| GetStatus).await;
        cluster.stop(0..1).await;
        cluster.start(0..1).await;
        assert_eq!(refusal(cluster[0].send(Propose::new("x", noise(2, 50_000)))).await.kind(), ErrorKind::Conflict);

        // The quorum needs the restarted member, whose application has not proposed again.
        cluster.start(2..3).await;
        cluster.agree(1..3, "x", noise(1, 50_000)).await;
        assert_eq!(ask(&cluster[0], AwaitOutcome::new(agreement("x"))).await, value(noise(1, 50_000)));
        cluster.settle(0..3).await;
    });
}

#[test]
fn members_that_restart_amid_contested_instances_never_contradict_themselves() {
    run(async {
        let mut cluster = Cluster::new(4, 0).on_disk().started().await;
        let mut names = Vec::new();
        for wave in 0..4 {
            for number in 0..20 {
                let name = format!("{wave}/{number}");
                (0..4).for_each(|member| {
                    cluster[member].do_send(Propose::new(&name, noise(u8::from(member <= number % 3), 99)))
                });
                names.push(name);
            }
            ask(&cluster[wave], GetStatus).await;
            let restarting = if wave == 3 { 0..4 } else { wave..wave + 1 };
            cluster.stop(restarting.clone()).await;
            cluster.start(restarting).await;
        }
        for name in &names {
            let outcome = common(cluster.each(0..4, |_| AwaitOutcome::new(agreement(name))).await);
            assert!([value(noise(0, 99)), value(noise(1, 99)), Outcome::NoValue].contains(&outcome));
        }
        // A contradiction would have been seen as a fault.
        cluster.settle(0..4).await;
    });
}

#[test]
fn outcomes_entries_and_keys_outlive_the_whole_committee() {
    run(async {
        let mut cluster = Cluster::new(4, 0).on_disk().started().await;
        cluster.agree(0..4, "x", "kept").await;
        let append = Append::new("entry").key("key");
        assert_eq!(ask(&cluster[0], append.clone()).await, 0);
        cluster.stop(0..4).await;

        cluster.start(0..1).await;
        assert_eq!(ask(&cluster[0], GetOutcome::new(agreement("x"))).await, Some(value("kept")));
        assert_eq!(ask(&cluster[0], append).await, 0);
        let status = ask(&cluster[0], GetStatus).await;
        assert_eq!((status.log_length, status.decided, &status.recent[0].instance), (1, 0, &agreement("x")));
    });
}

#[test]
fn a_voter_and_an_observer_that_were_away_catch_up() {
    run(async {
        let mut cluster = Cluster::new(4, 1).on_disk().started().await;
        cluster.stop(3..5).await;
        let names: Vec<_> = (0..300).map(|number| format!("name {number}")).collect();
        join_all(names.iter().map(|name| cluster.agree(0..3, name, name.clone()))).await;
        cluster.each(0..3, |member| Append::new(member.to_string())).await;

        cluster.start(3..5).await;
        for name in names {
            assert_eq!(common(cluster.each(3..5, |_| AwaitOutcome::new(agreement(&name))).await), value(name));
        }
        assert_eq!(common(join_all((0..5).map(|member| cluster.log(member, 3))).await).len(), 3);
        cluster.settle(0..5).await;
    });
}

#[test]
fn a_directory_serves_one_node_of_one_committee() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk().started().await;
        let error = cluster.builder(0).start().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Storage && error.to_string().contains("is in use"), "{error}");

        cluster.stop(0..1).await;
        let error = Cluster::new(1, 0).builder(0).data_dir(cluster.dir(0).unwrap()).start().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Storage && error.to_string().contains("another committee"), "{error}");
    });
}

#[test]
fn no_journal_is_started_at_a_path_that_a_shell_was_meant_to_expand() {
    run(async {
        let error = Cluster::new(1, 0).builder(0).data_dir("~/state").start().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Storage && error.to_string().contains("only a shell expands"), "{error}");
    });
}

#[test]
fn a_voter_without_a_data_directory_stays_out_after_a_restart_and_gives_no_false_answer() {
    run(async {
        let mut cluster = Cluster::new(4, 0).started().await;
        assert_eq!(ask(&cluster[3], Append::new("same")).await, 0);
        ask(&cluster[3], Broadcast::new("name", "old")).await;
        let own = cluster.each(1..4, |_| Contribute::new("subset", "old")).await;
        assert!(own[0].contains_key(&MemberId(3)));
        cluster.settle(0..4).await;
        assert_eq!(ask(&cluster[3], GetStatus).await.warnings, [""; 0]);
        cluster.stop(3..4).await;

        cluster.start(3..4).await;
        assert_eq!(refusal(cluster[3].send(Append::new("same"))).await.kind(), ErrorKind::Forgotten);
        assert!(ask(&cluster[3], GetStatus).await.warnings[0].contains("stays out"));
        cluster.each(0..3, |_| Approve::new(Change::Readmit(MemberId(3)))).await;
        until(async || !ask(&cluster[3], GetStatus).await.stays_out).await;

        let indices = ask(&cluster[3], AppendAll::new(["same"].map(Append::new)));
        assert_eq!(indices.await, [1]);
        let (broadcast, subset) =
            (cluster[3].send(Broadcast::new("name", "new")), cluster[3].send(Contribute::new("subset", "new")));
        assert_eq!([refusal(broadcast).await.kind(), refusal(subset).await.kind()], [ErrorKind::Conflict; 2]);
        assert_eq!(cluster.log(0, 2).await[1].bytes, "same");
    });
}
