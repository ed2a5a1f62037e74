//! Every outcome that any member has reported.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::client::{Client, Outcome};
use crate::plan::Kind;
use crate::wait::wait_until;

#[derive(Debug)]
struct Report {
    outcome: Outcome,
    by: BTreeSet<usize>,
}

/// The reports, by the instance's path under `/v1/`.
#[derive(Debug, Default)]
pub(crate) struct Outcomes(Mutex<BTreeMap<String, Report>>);

impl Outcomes {
    fn reports(&self) -> MutexGuard<'_, BTreeMap<String, Report>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes a report, which must equal every other of that instance.
    #[track_caller]
    pub(crate) fn record(&self, member: usize, instance: &str, outcome: Outcome) {
        let mut reports = self.reports();
        let first =
            reports.entry(instance.into()).or_insert_with(|| Report { outcome: outcome.clone(), by: [].into() });
        assert!(first.outcome == outcome, "member {member} differs on {instance} from the reports of {:?}", first.by);
        first.by.insert(member);
    }

    pub(crate) fn count_by(&self, member: usize) -> usize {
        self.reports().values().filter(|report| report.by.contains(&member)).count()
    }

    fn instances(&self, wanted: impl Fn(&Report) -> bool) -> Vec<String> {
        self.reports().iter().filter(|(_, report)| wanted(report)).map(|(instance, _)| instance.clone()).collect()
    }

    /// The member must give again, without waiting, all that it has reported.
    #[track_caller]
    pub(crate) fn check_memory(&self, client: &Client) {
        let reported = self.instances(|report| report.by.contains(&client.member));
        assert!(!reported.is_empty(), "member {} has reported nothing", client.member);
        for instance in reported {
            let reply = client.send("GET", &instance, b"");
            assert!(reply.is_final(), "member {} has lost the outcome of {instance}", client.member);
            self.record(client.member, &instance, reply.outcome());
        }
    }

    /// The member must come to list each reported instance once and no other, and to give the same outcomes. Subsets are
    /// never listed.
    #[track_caller]
    pub(crate) fn check_all(&self, client: &Client) {
        let length = |(instance, report): (&String, &Report)| (instance.clone(), report.outcome.as_ref().map(Vec::len));
        let is_listed = |(instance, _): &(String, _)| !instance.starts_with(Kind::Subset.route());
        let expected: Vec<_> = self.reports().iter().map(length).filter(is_listed).collect();
        // Asking for an outcome first could prompt the member to fetch it, and hide that it does not catch up unasked.
        let mut listed = Vec::new();
        while listed.len() < expected.len() {
            wait_until(&format!("member {} has more than {} decisions", client.member, listed.len()), || {
                let from = listed.last().map_or(0, |(cursor, _)| cursor + 1);
                let page = client.decisions(from);
                listed.extend(page.iter().map(|decision| (decision.cursor, (decision.instance(), decision.bytes))));
                !page.is_empty()
            });
        }
        let mut listed: Vec<_> = listed.into_iter().map(|(_, summary)| summary).collect();
        listed.sort();
        let odd = listed.iter().zip(&expected).find(|(listed, expected)| listed != expected);
        assert_eq!((listed.len(), odd), (expected.len(), None), "the decisions of member {}", client.member);
        for instance in self.instances(|report| !report.by.contains(&client.member)) {
            self.record(client.member, &instance, client.outcome(&instance));
        }
    }
}
