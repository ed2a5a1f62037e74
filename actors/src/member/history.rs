//! What a node has seen: its decisions, its peers' faults and its own restarts.

use std::collections::{BTreeMap, VecDeque};

use acool_protocol::{Engine, Fault, InstanceId, MemberId, Outcome, Verdict};

use crate::committee::Committee;
use crate::status::{DecisionSummary, FaultCount};

const RECENT: usize = 20;

/// How many of the journal's decisions are read at a time.
const PAGE: usize = 512;

/// The parts of subsets and of the log take cursors too, but are never shown.
pub(crate) struct History {
    /// From this cursor on there are only parts.
    end: u64,
    pub(crate) decided: u64,
    /// Newest first.
    pub(crate) recent: VecDeque<DecisionSummary>,
    pub(crate) faults: BTreeMap<MemberId, FaultCount>,
    pub(crate) restarts: u64,
    /// The peers that have been logged as staying out.
    staying_out: Vec<MemberId>,
}

impl History {
    pub(super) fn new(engine: &Engine) -> Self {
        let end = engine.store().decision_count();
        let (latest, _) = read_decisions(engine, end.saturating_sub(PAGE as u64));
        let recent = latest.into_iter().rev().take(RECENT).collect();
        Self { end, decided: 0, recent, faults: BTreeMap::new(), restarts: 0, staying_out: Vec::new() }
    }

    /// Whether a decision that is shown may stand at this cursor or after it.
    pub(crate) fn has_decisions_from(&self, cursor: u64) -> bool {
        cursor < self.end
    }

    pub(super) fn set_staying_out(&mut self, voters: Vec<MemberId>) {
        for voter in voters.iter().filter(|voter| !self.staying_out.contains(voter)) {
            tracing::warn!("{}", super::quorum::stays_out(*voter));
        }
        self.staying_out = voters;
    }

    /// Those who have left are of no more concern.
    pub(super) fn on_new_era(&mut self, committee: &Committee) {
        self.faults.retain(|&member, _| committee.key(member).is_some());
    }

    pub(super) fn add_restart(&mut self) {
        self.restarts += 1;
    }

    pub(super) fn add_decision(&mut self, cursor: u64, instance: InstanceId, outcome: &Outcome) {
        let value_len = outcome.clone().into_value().map(|value| value.len() as u64);
        self.end = self.end.max(cursor + 1);
        self.decided += 1;
        self.recent.truncate(RECENT - 1);
        self.recent.push_front(DecisionSummary { cursor, instance, value_len });
    }

    pub(super) fn add_fault(&mut self, fault: &Fault) {
        let member = fault.member;
        let count = self.faults.get(&member).map_or(0, |faults| faults.count) + 1;
        // A faulty member must not be able to fill the disk with warnings.
        if count.is_power_of_two() {
            tracing::warn!(count, "{fault}");
        }
        self.faults.insert(member, FaultCount { member, count, last: fault.clone() });
    }
}

/// The decisions among a page of cursors, and the cursor after that page.
pub(crate) fn read_decisions(engine: &Engine, from: u64) -> (Vec<DecisionSummary>, u64) {
    let (page, next) = engine.store().decisions(from..from.max(engine.store().decision_count()), PAGE);
    let summary = |(cursor, instance, verdict)| {
        let value_len = match verdict {
            Verdict::NoValue => None,
            Verdict::Bit(_) => Some(1),
            Verdict::Value(len) => Some(len as u64),
        };
        DecisionSummary { cursor, instance, value_len }
    };
    (page.into_iter().filter(|(_, instance, _)| !instance.is_part()).map(summary).collect(), next)
}
