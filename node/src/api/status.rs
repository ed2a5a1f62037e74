//! A member's view of its committee.

use std::fmt;

use actix_acool::transport::Route;
use actix_acool::{Committee, FaultCount, InstanceStatus, Link, MachineStatus, MemberId, Removal, Role};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::change::ChangeSummary;
use super::instance::{Decision, Instance};
use crate::text::{count, table};

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Status {
    pub(crate) version: String,
    #[schema(value_type = u16)]
    pub(crate) member: MemberId,
    pub(crate) listen: Vec<String>,
    pub(crate) committee: CommitteeSummary,
    pub(crate) members: Vec<Member>,
    pub(crate) changes: Vec<ChangeSummary>,
    pub(crate) removal: Option<String>,
    pub(crate) live: usize,
    pub(crate) instances: Vec<LiveInstance>,
    pub(crate) next_cursor: u64,
    pub(crate) decided: u64,
    pub(crate) recent: Vec<Decision>,
    pub(crate) log_length: u64,
    pub(crate) log_start: u64,
    pub(crate) log_released: u64,
    /// How its state machine stands, if it has ever run one.
    pub(crate) machine: Option<Machine>,
    pub(crate) appends: u64,
    pub(crate) append_seconds: f64,
    #[schema(value_type = Vec<u16>)]
    pub(crate) staying_out: Vec<MemberId>,
    /// Why nothing can be decided, if too few voters are linked and voting.
    pub(crate) no_quorum: Option<String>,
    pub(crate) stays_out: bool,
    pub(crate) faults: Vec<FaultSummary>,
    pub(crate) restarts: u64,
    pub(crate) warnings: Vec<String>,
    pub(crate) behind: u64,
    pub(crate) stuck: usize,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct CommitteeSummary {
    pub(crate) id: String,
    pub(crate) era: u64,
    pub(crate) voters: usize,
    pub(crate) observers: usize,
    pub(crate) tolerate: usize,
    pub(crate) coin: String,
    pub(crate) max_value: usize,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Member {
    #[schema(value_type = u16)]
    pub(crate) member: MemberId,
    pub(crate) key: String,
    pub(crate) role: String,
    pub(crate) route: String,
    pub(crate) problem: Option<String>,
    pub(crate) bytes_sent: u64,
    pub(crate) bytes_received: u64,
    pub(crate) held_bytes: usize,
    /// Of its entries and broadcasts, those since trimmed or pruned too.
    pub(crate) stored_bytes: u64,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Machine {
    /// `running`, `waiting`, `diverged` or `stopped`.
    pub(crate) state: String,
    pub(crate) applied: u64,
    pub(crate) confirmed: u64,
    /// The index of the command that it cannot decode.
    pub(crate) undecodable: Option<u64>,
    /// How often the voters have agreed to skip commands.
    pub(crate) skips: u64,
    /// How many entries its last snapshot covers.
    pub(crate) snapshot: Option<u64>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct LiveInstance {
    #[serde(flatten)]
    pub(crate) instance: Instance,
    pub(crate) stage: String,
    pub(crate) decided: bool,
    pub(crate) reason: String,
    #[schema(value_type = Vec<u16>)]
    pub(crate) waiting_for: Vec<MemberId>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct FaultSummary {
    #[schema(value_type = u16)]
    pub(crate) member: MemberId,
    pub(crate) count: u64,
    pub(crate) last: String,
}

impl Status {
    pub(crate) fn new(status: &actix_acool::Status) -> Self {
        let committee = &status.committee;
        let own = Member::new(committee, status, status.member, None);
        let others = status.links.iter().map(|link| Member::new(committee, status, MemberId(link.peer.0), Some(link)));
        let mut members: Vec<_> = others.chain([own]).collect();
        members.sort_by_key(|member| member.member);
        let mut summary = CommitteeSummary::from(committee);
        if status.has_made_key {
            summary.coin = "threshold".into();
        }
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            member: status.member,
            listen: status.listen.clone(),
            committee: summary,
            members,
            changes: status.changes.iter().map(|change| ChangeSummary::new(change, committee)).collect(),
            removal: status.removal.map(|it| if it == Removal::SafeToStop { "safe-to-stop" } else { "told" }.into()),
            live: status.live,
            instances: status.instances.iter().map(LiveInstance::from).collect(),
            next_cursor: status.decisions,
            decided: status.decided,
            recent: status.recent.iter().map(Decision::from).collect(),
            log_length: status.log_length,
            log_start: status.log_start,
            log_released: status.log_released,
            machine: status.machine.map(Machine::from),
            appends: status.latencies.appends.count(),
            append_seconds: status.latencies.appends.sum().as_secs_f64(),
            staying_out: status.staying_out.clone(),
            no_quorum: status.no_quorum.clone(),
            stays_out: status.stays_out,
            faults: status.faults.iter().map(FaultSummary::from).collect(),
            restarts: status.restarts,
            warnings: status.warnings.clone(),
            behind: status.behind,
            stuck: status.stuck,
        }
    }
}

impl Member {
    fn new(committee: &Committee, status: &actix_acool::Status, member: MemberId, link: Option<&Link>) -> Self {
        let route = match link.map(|link| link.route) {
            None => "self",
            Some(Route::Direct) => "direct",
            Some(Route::Gossip) => "gossip",
            Some(Route::Down) => "down",
        };
        Self {
            member,
            key: committee.key(member).map(ToString::to_string).unwrap_or_default(),
            role: committee.role(member).map_or("removed", role_name).into(),
            route: route.into(),
            problem: link.and_then(|link| link.problem.clone()),
            bytes_sent: link.map_or(0, |link| link.bytes_sent),
            bytes_received: link.map_or(0, |link| link.bytes_received),
            held_bytes: status.held_bytes.get(member.index()).copied().unwrap_or(0),
            stored_bytes: status.stored_bytes.get(&member).copied().unwrap_or(0),
        }
    }
}

pub(crate) fn role_name(role: Role) -> &'static str {
    match role {
        Role::Voter => "voter",
        Role::Newcomer { .. } => "newcomer",
        _ => "observer",
    }
}

impl From<MachineStatus> for Machine {
    fn from(MachineStatus { state, applied, confirmed, undecodable, skips, snapshot, .. }: MachineStatus) -> Self {
        Self { state: state.name().into(), applied, confirmed, undecodable, skips, snapshot }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { state, applied, confirmed, skips, .. } = self;
        write!(f, "state machine {state}; applied {applied}; confirmed {confirmed}; agreed skips {skips}")?;
        self.snapshot.map_or(Ok(()), |point| write!(f, "; last snapshot at {point}"))
    }
}

impl From<&InstanceStatus> for LiveInstance {
    fn from(status: &InstanceStatus) -> Self {
        Self {
            instance: (&status.id).into(),
            stage: status.stage.to_string(),
            decided: status.decided,
            reason: status.reason.to_string(),
            waiting_for: status.waiting_for.clone(),
        }
    }
}

impl From<&Committee> for CommitteeSummary {
    fn from(committee: &Committee) -> Self {
        Self {
            id: committee.id().to_string(),
            era: committee.era(),
            voters: committee.voters(),
            observers: committee.members() - committee.voters(),
            tolerate: committee.tolerated(),
            coin: if committee.coin_key().is_some() { "threshold" } else { "local" }.into(),
            max_value: committee.max_value(),
        }
    }
}

impl fmt::Display for CommitteeSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (voters, observers) = (count(self.voters, "voter"), count(self.observers, "observer"));
        write!(f, "committee {:.16}: {voters}, {observers}, tolerates {}, {} coin", self.id, self.tolerate, self.coin)?;
        write!(f, ", era {}", self.era)
    }
}

impl From<&FaultCount> for FaultSummary {
    fn from(faults: &FaultCount) -> Self {
        Self { member: faults.member, count: faults.count, last: faults.last.to_string() }
    }
}

impl FaultSummary {
    pub(crate) fn table(faults: &[Self]) -> String {
        let rows =
            faults.iter().map(|faults| [faults.member.to_string(), faults.count.to_string(), faults.last.clone()]);
        table(["faulty member", "faults", "the latest"], rows)
    }
}
