//! Stages that panic.

use std::rc::Rc;

use actix::{Context, Handler, Message};
use futures::future::join_all;

use super::cluster::{Cluster, agreement, ask, noise, refusal, run, value};
use crate::*;

/// Makes a stage panic on some of the jobs of the agreement `"doomed"`, which are counted from 0.
struct Sabotage {
    stage: Stage,
    jobs: std::ops::Range<usize>,
}

impl Message for Sabotage {
    type Result = ();
}

impl Handler<Sabotage> for Node {
    type Result = ();

    fn handle(&mut self, sabotage: Sabotage, _: &mut Context<Self>) {
        let (state, mut seen, mut last) = (Rc::downgrade(&self.state()), 0, None);
        self.state().borrow_mut().running().unwrap().stages().trap.replace(Some(Box::new(move |stage, ticket| {
            let instance =
                state.upgrade().and_then(|state| state.borrow_mut().running()?.engine().instance_of(ticket).cloned());
            // After a panic the table has no machine under that ticket, so a real bug could not strike twice either.
            if stage == sabotage.stage && instance == Some(agreement("doomed")) && last != Some(ticket) {
                seen += 1;
                if sabotage.jobs.contains(&(seen - 1)) {
                    last = Some(ticket);
                    // Unlike `panic!`, this prints nothing.
                    std::panic::resume_unwind(Box::new("sabotage"));
                }
            }
        })));
    }
}

async fn restarts_after_a_panic(stage: Stage, job: usize) -> u64 {
    // With one voter away, nothing is decided unless the one that panics goes on.
    let mut cluster = Cluster::new(4, 0);
    cluster.start(0..3).await;
    cluster[0].send(Sabotage { stage, jobs: job..job + 1 }).await.unwrap();
    join_all(["before", "doomed", "after"].map(|name| cluster.agree(0..3, name, noise(7, 5_000)))).await;
    cluster.settle(0..3).await;
    ask(&cluster[0], GetStatus).await.restarts
}

#[test]
fn a_panic_in_any_stage_is_survived_and_the_instances_finish() {
    run(async {
        for (stage, job) in Stage::ALL.into_iter().flat_map(|stage| [0, 1, 2].map(|job| (stage, job))) {
            // A holder decides without BRBA, so now and then the instance retires before that stage has had the job.
            let mut restarts = 0;
            for _ in 0..20 {
                restarts = restarts_after_a_panic(stage, job).await;
                if restarts > 0 {
                    break;
                }
            }
            assert_eq!(restarts, 1, "job {job} of {stage}");
        }
    });
}

#[test]
fn an_instance_that_keeps_panicking_fails_alone() {
    run(async {
        for stage in Stage::ALL {
            let mut cluster = Cluster::new(4, 0);
            cluster.start(0..3).await;
            cluster[0].send(Sabotage { stage, jobs: 0..usize::MAX }).await.unwrap();
            let bystander = ask(&cluster[0], Propose::new("bystander", "v"));
            assert_eq!(refusal(cluster[0].send(Propose::new("doomed", "v"))).await.kind(), ErrorKind::Failed);
            assert_eq!(refusal(cluster[0].send(GetOutcome::new(agreement("doomed")))).await.kind(), ErrorKind::Failed);

            cluster.agree(1..3, "bystander", "v").await;
            assert_eq!(bystander.await, value("v"));
            assert_eq!(ask(&cluster[0], Append::new("entry")).await, 0);
            assert_eq!(ask(&cluster[0], GetStatus).await.restarts, 3, "{stage}");
        }
    });
}
