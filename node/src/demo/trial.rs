//! One agreement among the demo's members, watched from outside.

use std::time::Duration;

use actix::{Actor, Context, Handler};
use actix_acool::{InstanceId, Outcome, Propose, Stage, StageEntered, Status, SubscribeStages};
use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::sync::mpsc::{Sender, channel};
use tokio::time::{Instant, timeout, timeout_at};

use super::cluster::Cluster;
use crate::exit::Failure;

const NAME: &str = "demo";

/// A member enters each of the five stages at most once.
const STAGES: usize = 5;

/// How long the last messages get to arrive after the last decision, so that their bytes and faults are counted.
const SETTLING: Duration = Duration::from_secs(2);

/// A value, and what to call it.
#[derive(Clone)]
pub(crate) struct Proposal {
    pub(crate) label: String,
    pub(crate) value: Bytes,
}

/// What one member did.
pub(super) struct Run {
    pub(super) proposal: Proposal,
    /// Empty for a liar, as is `outcome`: what a faulty member says of itself means nothing.
    pub(super) stages: Vec<Stage>,
    pub(super) outcome: Option<(Outcome, Duration)>,
    pub(super) bytes_sent: u64,
    pub(super) status: Status,
}

/// How the agreement went.
pub(crate) struct Trial {
    pub(super) runs: Vec<Run>,
    pub(super) honest: usize,
}

impl Trial {
    /// Has the members propose `proposals` in turn. `show` is told of each step, with the time since they proposed.
    pub(crate) async fn run(
        cluster: &Cluster,
        proposals: &[Proposal],
        limit: Duration,
        show: impl Fn(Duration, &str),
    ) -> Result<Self, Failure> {
        let deadline = Instant::now() + limit;
        let unconnected = |_| Failure::timed_out("timed out before the members had connected; raise --timeout");
        timeout_at(deadline, cluster.connected()).await.map_err(unconnected)??;
        let (sender, mut entered) = channel(STAGES * cluster.honest);
        for (member, node) in cluster.nodes[..cluster.honest].iter().enumerate() {
            node.send(SubscribeStages::new(Watch { member, sender: sender.clone() }.start().recipient())).await??;
        }
        let mut runs: Vec<_> = (cluster.statuses().await?.into_iter().zip(proposals.iter().cycle().cloned()))
            .map(|(status, proposal)| Run { proposal, stages: Vec::new(), outcome: None, bytes_sent: 0, status })
            .collect();

        let start = Instant::now();
        let mut replies = FuturesUnordered::new();
        for (member, (node, run)) in cluster.nodes.iter().zip(&runs).enumerate() {
            let reply = node.send(Propose::new(NAME, run.proposal.value.clone()));
            if member < cluster.honest {
                replies.push(async move { (member, reply.await) });
            } else {
                actix::spawn(reply);
            }
        }
        let record = |runs: &mut [Run], (member, stage): (usize, Stage), time| {
            if !runs.iter().any(|run| run.stages.contains(&stage)) {
                show(time, &format!("{:4}  {}", stage.to_string(), purpose(stage)));
            }
            runs[member].stages.push(stage);
        };
        while !replies.is_empty() {
            tokio::select! {
                biased;
                Some(step) = entered.recv() => record(&mut runs, step, start.elapsed()),
                Some((member, reply)) = replies.next() => runs[member].outcome = Some((reply??, start.elapsed())),
                () = tokio::time::sleep_until(deadline) => break,
            }
        }
        if replies.is_empty() {
            let end = start.elapsed();
            timeout(SETTLING, cluster.until(|status| status.live == 0)).await.unwrap_or(Ok(()))?;
            // News of a stage takes a longer way than a reply does, and can come after it.
            while let Ok(step) = entered.try_recv() {
                record(&mut runs, step, end);
            }
            show(end, "every honest member has decided");
        }

        let sent = |status: &Status| status.links.iter().map(|link| link.bytes_sent).sum::<u64>();
        for (run, status) in runs.iter_mut().zip(cluster.statuses().await?) {
            run.bytes_sent = sent(&status) - sent(&run.status);
            run.status = status;
        }
        Ok(Self { runs, honest: cluster.honest })
    }

    /// The honest members' common outcome.
    pub(crate) fn outcome(&self) -> Result<&Outcome, Failure> {
        let decided: Vec<_> = self.runs.iter().filter_map(|run| Some(&run.outcome.as_ref()?.0)).collect();
        if decided.windows(2).any(|pair| pair[0] != pair[1]) {
            return Err(Failure::new("honest members decided differently, which is a bug in acool"));
        }
        match self.honest - decided.len() {
            0 => Ok(decided[0]),
            late => {
                Err(Failure::timed_out(format_args!("timed out with {late} honest members undecided; raise --timeout")))
            }
        }
    }
}

fn purpose(stage: Stage) -> &'static str {
    match stage {
        Stage::Ua1 => "members compare coded symbols of their values",
        Stage::Ua2 => "they compare again, on the one value that can still win",
        Stage::Abba => "they vote on whether there is such a value",
        Stage::Brba => "they make sure that everyone learns the vote",
        Stage::Hmdm => "the value reaches those who lack it",
    }
}

/// Passes on the stages that one member enters.
struct Watch {
    member: usize,
    sender: Sender<(usize, Stage)>,
}

impl Actor for Watch {
    type Context = Context<Self>;
}

impl Handler<StageEntered> for Watch {
    type Result = ();

    fn handle(&mut self, entered: StageEntered, context: &mut Context<Self>) {
        let is_ours = matches!(&entered.instance, InstanceId::Agreement(name) if name.as_str() == NAME);
        if self.sender.is_closed() || (is_ours && self.sender.try_send((self.member, entered.stage)).is_err()) {
            actix::ActorContext::stop(context);
        }
    }
}
