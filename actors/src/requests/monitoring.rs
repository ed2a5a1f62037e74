//! Watching a node: its status, the faults that it sees, and the progress of its instances.

use acool_protocol::stage::Stage;
use acool_protocol::{Fault, InstanceId};
use actix::{Message, Recipient};

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use crate::member::{Attempt, Member, Reply, quorum};
use crate::status::Status;

const INSTANCES_SHOWN: usize = 100;

requests!(GetStatus => Status, SubscribeFaults => (), SubscribeStages => ());

/// Asks how the member's links are, what its instances wait for, and who has misbehaved.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// for instance in node.send(GetStatus).await??.instances {
///     println!("{}: {} ({:?})", instance.id, instance.reason, instance.waiting_for);
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct GetStatus;

impl Request<Status> for GetStatus {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<Status>) {
        let (latencies, machine) = (member.latencies(), member.machine().clone());
        member.query(reply, move |view| {
            let live = view.engine.status(INSTANCES_SHOWN);
            let (committee, stays_out) = (&view.era.committee, view.engine.check_journal().err());
            let links = view.links.status(committee.roster());
            let no_quorum = quorum::shortfall(view.engine, &links).filter(|_| view.era.removal.is_none());
            let of_committee = view.engine.staying_out().into_iter().map(quorum::stays_out);
            let of_journal = stays_out.as_ref().map(ToString::to_string);
            let (machine, of_machine) = machine.status(view.engine).unzip();
            let warnings = view.era.warnings().chain(of_journal).chain(view.links.warnings()).chain(of_committee);
            let warnings = warnings.chain(view.engine.clock_error().map(wrong_clock));
            let warnings = warnings.chain(of_machine.into_iter().flatten()).collect();
            let status = Status {
                member: view.engine.seat().me(),
                listen: view.links.listening(),
                committee: committee.clone(),
                changes: view.era.changes(view.engine),
                removal: view.era.removal,
                links,
                live: live.live,
                instances: live.instances,
                held_bytes: live.held_bytes,
                stored_bytes: view.engine.store().stored_bytes(),
                decisions: view.engine.store().decision_count(),
                decided: view.history.decided,
                recent: view.history.recent.clone().into(),
                log_length: view.engine.log_length(),
                log_start: view.engine.log_start(),
                log_released: view.engine.trim_vote(),
                machine,
                has_made_key: view.engine.has_made_key(),
                stays_out: stays_out.is_some(),
                staying_out: view.engine.staying_out(),
                no_quorum,
                faults: view.history.faults.values().cloned().collect(),
                restarts: view.history.restarts,
                warnings,
                behind: live.behind,
                stuck: live.stuck,
                latencies: latencies.so_far(),
            };
            let bytes = size_of_val(&*status.links) + size_of_val(&*status.instances) + size_of_val(&*status.recent);
            Ok(Attempt::Answer(status, bytes))
        });
    }
}

/// Sends a recipient each fault that this member sees from now on.
///
/// One that lags by more than 1,024 misses the oldest. [`Status::faults`](crate::Status::faults) counts them all.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, alarm: actix::Recipient<FaultSeen>) -> Result<(), Error> {
/// node.send(SubscribeFaults::new(alarm)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeFaults {
    recipient: Recipient<FaultSeen>,
}

impl SubscribeFaults {
    /// Subscribes this recipient.
    pub fn new(recipient: Recipient<FaultSeen>) -> Self {
        Self { recipient }
    }
}

/// A member did something that an honest one never does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultSeen {
    /// Who did what, and where.
    pub fault: Fault,
}

impl FaultSeen {
    /// The message as a node would send it, for testing a subscriber.
    pub fn new(fault: Fault) -> Self {
        Self { fault }
    }
}

impl Message for FaultSeen {
    type Result = ();
}

impl Request<()> for SubscribeFaults {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let faults = member.subscribers().faults.subscribe();
        reply.send(member.subscribers().listen(self.recipient, faults, |fault| FaultSeen { fault }));
    }
}

/// Tells a recipient, from now on, whenever an instance reaches a stage at this member. It is for showing progress.
///
/// One that lags by more than 1,024 misses the oldest.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, display: actix::Recipient<StageEntered>) -> Result<(), Error> {
/// node.send(SubscribeStages::new(display)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeStages {
    recipient: Recipient<StageEntered>,
}

impl SubscribeStages {
    /// Subscribes this recipient.
    pub fn new(recipient: Recipient<StageEntered>) -> Self {
        Self { recipient }
    }
}

/// An agreement of any kind, or a broadcast, has reached a stage.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageEntered {
    /// The instance.
    pub instance: InstanceId,
    /// The stage.
    pub stage: Stage,
}

impl StageEntered {
    /// The message as a node would send it, for testing a subscriber.
    pub fn new(instance: InstanceId, stage: Stage) -> Self {
        Self { instance, stage }
    }
}

impl Message for StageEntered {
    type Result = ();
}

impl Request<()> for SubscribeStages {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let stages = member.subscribers().stages.subscribe();
        let notice = |(instance, stage)| StageEntered { instance, stage };
        reply.send(member.subscribers().listen(self.recipient, stages, notice));
    }
}

fn wrong_clock(lead_of_others: i64) -> String {
    let (seconds, side) =
        (lead_of_others.unsigned_abs() / 1000, if lead_of_others > 0 { "behind" } else { "ahead of" });
    format!(
        "this member's clock is {seconds} s {side} the other voters', so it goes by theirs for the log's time; set it right"
    )
}
