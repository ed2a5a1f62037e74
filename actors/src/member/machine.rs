//! What a node knows of the state machine that runs on it.

use std::sync::{Arc, OnceLock, Weak};

use acool_protocol::Engine;
use acool_protocol::replication::Obstacle;

use crate::error::{Error, ErrorKind};
use crate::status::{MachineState, MachineStatus};

/// After so many milliseconds without a confirmation, the status warns.
const PATIENCE: u64 = 2000;

/// Held by the state machine while it runs, so that no other is attached.
pub(crate) struct Claim {
    _alive: Arc<()>,
    cause: Arc<OnceLock<Error>>,
}

impl Claim {
    pub(crate) fn release(self, cause: &Error) {
        self.cause.get_or_init(|| cause.clone());
    }
}

#[derive(Clone, Default)]
pub(crate) struct Machine {
    alive: Weak<()>,
    cause: Arc<OnceLock<Error>>,
}

impl Machine {
    /// Gives the claim, unless a state machine holds it.
    pub(crate) fn claim(&mut self) -> Option<Claim> {
        let alive = (self.alive.strong_count() == 0).then(|| Arc::new(()))?;
        *self = Self { alive: Arc::downgrade(&alive), cause: Arc::default() };
        Some(Claim { _alive: alive, cause: Arc::clone(&self.cause) })
    }

    /// Its status and the warnings about it, if the member has ever run one.
    pub(crate) fn status(&self, engine: &mut Engine) -> Option<(MachineStatus, Vec<String>)> {
        let (progress, snapshot) = (engine.replication().status()?, engine.replication().last_snapshot());
        let params = engine.seat().params();
        let (quorum, confirmed) = (params.voters() - params.tolerated(), progress.confirmed);
        let is_late = progress.waiting_since.is_some_and(|since| super::now().saturating_sub(since) >= PATIENCE);
        let (state, warning) = match (self.cause.get(), &progress.obstacle) {
            (Some(cause), _) => {
                let has_diverged = cause.kind() == ErrorKind::Diverged;
                let warning =
                    (cause.kind() != ErrorKind::Removed).then(|| format!("the state machine has stopped: {cause}"));
                (if has_diverged { MachineState::Diverged } else { MachineState::Stopped }, warning)
            }
            _ if self.alive.strong_count() == 0 => {
                let warning = "this member has run a state machine and runs none now, so it helps to confirm no answer";
                (MachineState::Stopped, Some(warning.into()))
            }
            (_, Some(obstacle)) => (MachineState::Waiting, is_late.then(|| waits_at(obstacle, quorum))),
            _ if is_late => {
                let warning = format!(
                    "the answers from index {confirmed} on wait until {quorum} voters' state machines attest them alike; \
                     look at the other voters' status"
                );
                (MachineState::Waiting, Some(warning))
            }
            _ => (MachineState::Running, None),
        };
        let approved = progress.approved.iter().map(|index| {
            format!("this voter approves skipping the command at index {index}, and attests nothing from there on until {quorum} do")
        });
        let status = MachineStatus {
            state,
            applied: progress.applied,
            confirmed,
            undecodable: progress.obstacle.as_ref().map(|obstacle| obstacle.index),
            skips: progress.skips,
            snapshot: snapshot.map(|(point, _)| point),
            snapshot_bytes: snapshot.map_or(0, |(_, len)| len),
        };
        Some((status, warning.into_iter().chain(approved).collect()))
    }
}

fn waits_at(Obstacle { index, cause, proposers }: &Obstacle, quorum: usize) -> String {
    format!(
        "the state machine cannot decode the command at index {index} ({cause}); {} voters propose to skip it, and that is \
         not enough; run a program that decodes it, or run `acool log skip {index}` at {quorum} voters",
        proposers.len()
    )
}
