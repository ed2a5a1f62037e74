//! The demo's result, as JSON and as text.

use std::collections::BTreeMap;
use std::fmt;

use actix_acool::{MemberId, Outcome};
use indicatif::HumanBytes;
use serde::Serialize;

use super::cluster::Cluster;
use super::trial::{Run, Trial};
use crate::api::{FaultSummary, OutcomeName};
use crate::text::{count, printable, table};

#[derive(Serialize)]
pub(crate) struct Report {
    nodes: usize,
    faulty: usize,
    tolerate: usize,
    #[serde(flatten)]
    result: Agreed,
    members: Vec<Member>,
    faults: Vec<FaultSummary>,
    /// The status page, with its token.
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
}

#[derive(Serialize)]
struct Agreed {
    outcome: OutcomeName,
    bytes: Option<usize>,
    /// The input that the value is, byte for byte.
    equals: Option<String>,
}

#[derive(Serialize)]
struct Member {
    member: usize,
    honest: bool,
    input: String,
    stages: Vec<String>,
    #[serde(flatten)]
    result: Option<Agreed>,
    seconds: Option<f64>,
    bytes_sent: u64,
}

impl Report {
    pub(crate) fn new(cluster: &Cluster, trial: &Trial, url: Option<String>) -> Self {
        let members = trial.runs.iter().enumerate().map(|(member, run)| Member {
            member,
            honest: member < trial.honest,
            input: run.proposal.label.clone(),
            stages: run.stages.iter().map(ToString::to_string).collect(),
            result: (member < trial.honest).then(|| Agreed::new(run.outcome.as_ref().map(|end| &end.0), &trial.runs)),
            seconds: run.outcome.as_ref().map(|end| end.1.as_secs_f64()),
            bytes_sent: run.bytes_sent,
        });
        Self {
            nodes: trial.runs.len(),
            faulty: trial.runs.len() - trial.honest,
            tolerate: cluster.committee.tolerated(),
            result: Agreed::new(trial.outcome().ok(), &trial.runs),
            members: members.collect(),
            faults: faults(&trial.runs[..trial.honest]),
            url,
        }
    }
}

/// What the honest members saw, added up by culprit.
fn faults(honest: &[Run]) -> Vec<FaultSummary> {
    let mut by_member = BTreeMap::<MemberId, FaultSummary>::new();
    for faults in honest.iter().flat_map(|run| &run.status.faults) {
        by_member.entry(faults.member).and_modify(|sum| sum.count += faults.count).or_insert_with(|| faults.into());
    }
    by_member.into_values().collect()
}

impl Agreed {
    fn new(outcome: Option<&Outcome>, runs: &[Run]) -> Self {
        match outcome {
            Some(Outcome::Value(value)) => {
                let equals = runs.iter().find(|run| run.proposal.value == value).map(|run| run.proposal.label.clone());
                Self { outcome: OutcomeName::Value, bytes: Some(value.len()), equals }
            }
            Some(Outcome::NoValue) => Self { outcome: OutcomeName::NoValue, bytes: None, equals: None },
            None => Self { outcome: OutcomeName::Pending, bytes: None, equals: None },
        }
    }
}

impl fmt::Display for Agreed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.outcome {
            OutcomeName::Value => f.write_str(&printable(self.equals.as_deref().unwrap_or("another value"))),
            OutcomeName::NoValue => f.write_str("no value"),
            OutcomeName::Pending => f.write_str("undecided"),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.members.iter().map(|member| {
            [
                member.member.to_string(),
                if member.honest { "honest" } else { "liar" }.into(),
                member.input.clone(),
                member.result.as_ref().map_or("-".into(), Agreed::to_string),
                member.seconds.map_or("-".into(), |seconds| format!("{:.1} ms", seconds * 1e3)),
                HumanBytes(member.bytes_sent).to_string(),
            ]
        });
        write!(f, "\n{}", table(["member", "role", "proposed", "outcome", "time", "sent"], rows))?;
        if !self.faults.is_empty() {
            write!(f, "\n\n{}", FaultSummary::table(&self.faults))?;
        }
        match (self.result.outcome, self.result.bytes) {
            (_, Some(bytes)) => write!(f, "\n\nAgreed on {} ({}).", self.result, count(bytes, "byte"))?,
            (OutcomeName::NoValue, _) => write!(f, "\n\nAgreed on no value: the honest members' inputs differ.")?,
            _ => {}
        }
        self.url.iter().try_for_each(|url| write!(f, "\n\nThe status page of member 0, until Ctrl-C:\n{url}"))
    }
}
