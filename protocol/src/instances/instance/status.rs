//! Why an instance is not over.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Instance;
use crate::id::{InstanceId, Protocol};
use crate::member::{MemberId, Position};
use crate::seat::Seat;
use crate::stage::Stage;
use crate::wire::{Level, Pass, Phase, Slot, SymbolKind};

/// What an engine holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EngineStatus {
    /// How many instances are open and have not retired.
    pub live: usize,
    /// The oldest of those, after those that are stuck.
    pub instances: Vec<InstanceStatus>,
    /// By number, the bytes held within [`Limits::peer_budget`](crate::Limits::peer_budget).
    pub held_bytes: Vec<usize>,
    /// How many decisions t + 1 voters have made that this member has yet to make.
    pub behind: u64,
    /// How many of those are of a value that too few voters serve: see [`Waiting::Stuck`].
    pub stuck: usize,
}

/// How far a live instance has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InstanceStatus {
    /// Which one.
    pub id: InstanceId,
    /// The last stage that it has reached.
    pub stage: Stage,
    /// Whether this member has its outcome.
    pub decided: bool,
    /// What it needs next.
    pub reason: Waiting,
    /// The voters that have not sent that. It seldom needs all of them.
    pub waiting_for: Vec<MemberId>,
}

/// What an instance needs next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Waiting {
    /// This member's own input.
    Input,
    /// The leader's value, or the echoes of it.
    Leader,
    /// The other voters' inputs.
    Symbols,
    /// The results of the other voters' comparisons.
    Indicators,
    /// Votes in this round of the binary agreement.
    Votes(u32),
    /// READY from 2t + 1 voters.
    Ready,
    /// The symbols of a value that has been decided.
    Value,
    /// DONE from 2t + 1 voters, after which it retires.
    Done,
    /// A restart: it kept panicking.
    Restart,
    /// More voters that still have the decided value. Those that were asked have pruned it, or do not answer.
    Stuck,
    /// The end of a change of members, or of this member's catching up after one.
    Era,
}

impl fmt::Display for Waiting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Input => "this member has not proposed",
            Self::Leader => "the leader's value has not arrived",
            Self::Symbols => "too few voters have proposed a matching value",
            Self::Indicators => "too few voters have finished comparing",
            Self::Votes(round) => return write!(f, "too few voters have voted in round {round}"),
            Self::Ready => "too few voters are ready",
            Self::Value => "a value is decided, and too few of its symbols have arrived",
            Self::Done => "decided, and kept until enough voters have decided too",
            Self::Restart => "it kept panicking, and is set aside until a restart",
            Self::Era => "it waits for a change of members to end, and for this member to catch up",
            Self::Stuck => "a value is decided, and too few voters serve it; bring one back, or abandon it",
        })
    }
}

pub(crate) fn status_of(instance: &Instance, seat: &Seat) -> InstanceStatus {
    let (reason, slots) = awaited(instance, seat);
    let is_silent = |voter: &Position| match &instance.inboxes[voter.index()] {
        _ if instance.gone.contains(*voter) && reason == Waiting::Stuck => false,
        Some(inbox) if reason == Waiting::Done => inbox.sequence.is_none(),
        Some(inbox) => !slots.iter().any(|&slot| inbox.has(slot)),
        None => true,
    };
    let waiting_for: Vec<_> = match reason {
        Waiting::Input => vec![seat.me],
        Waiting::Restart | Waiting::Era => Vec::new(),
        _ => seat.peers().filter(is_silent).collect(),
    };
    let waiting_for = waiting_for.into_iter().map(|voter| seat.number_of(voter)).collect();
    let (id, decided) = (instance.id.clone(), instance.verdict.is_some());
    InstanceStatus { id, stage: instance.stage, decided, reason, waiting_for }
}

/// What is needed next, and the messages of which any shows that a voter has done its part.
fn awaited(instance: &Instance, seat: &Seat) -> (Waiting, Vec<Slot>) {
    let symbols = |kinds: &[SymbolKind]| kinds.iter().copied().map(Slot::Symbol).collect();
    let shown = |kind, pass| match pass {
        Pass::First => {
            vec![Slot::Symbol(kind), Slot::Whole(pass), Slot::Probe(Level::One), Slot::Probe(Level::Two), Slot::Value]
        }
        Pass::Second => vec![Slot::Symbol(kind), Slot::Whole(pass), Slot::Kept],
    };
    let said = |slot| instance.outbox.said(slot).is_some();
    let protocol = instance.id.protocol();
    let pass = if instance.stage == Stage::Ua2 { Pass::Second } else { Pass::First };
    let round = instance.gate.round;
    match instance.stage {
        _ if instance.verdict.is_some() => (Waiting::Done, Vec::new()),
        _ if instance.has_failed() => (Waiting::Restart, Vec::new()),
        _ if instance.is_stuck() => (Waiting::Stuck, symbols(&[SymbolKind::Share])),
        _ if instance.fetch.is_some() || !seat.is_voter() => (Waiting::Value, symbols(&[SymbolKind::Share])),
        _ if instance.muted => (Waiting::Era, Vec::new()),
        Stage::Ua1 if instance.is_dormant() && said(Slot::Vote) => (Waiting::Symbols, vec![Slot::Vote]),
        Stage::Hmdm => (Waiting::Value, symbols(&[SymbolKind::Correct, SymbolKind::Yours(protocol.last_pass())])),
        Stage::Brba => (Waiting::Ready, vec![Slot::Ready]),
        Stage::Abba => {
            let steps = [Phase::One, Phase::Two].map(|phase| [Slot::Estimate(round, phase), Slot::Aux(round, phase)]);
            let [[a, b], [c, d]] = steps;
            match [a, b, Slot::Conf(round), c, d, Slot::Coin(round)].into_iter().rfind(|&slot| said(slot)) {
                Some(slot) => (Waiting::Votes(round), vec![slot]),
                None => (Waiting::Input, Vec::new()),
            }
        }
        _ if !said(Slot::Symbol(SymbolKind::Own(pass))) => match protocol {
            Protocol::Broadcast { .. } => (Waiting::Leader, shown(SymbolKind::Initial, pass)),
            _ => (Waiting::Input, Vec::new()),
        },
        _ => match [Phase::Two, Phase::One].into_iter().find(|&phase| said(Slot::Indicator(pass, phase))) {
            Some(phase) => (Waiting::Indicators, vec![Slot::Indicator(pass, phase)]),
            None => (Waiting::Symbols, shown(SymbolKind::Own(pass), pass)),
        },
    }
}
