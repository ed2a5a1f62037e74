//! Reporting an instance's outcome, for `propose`, `broadcast` and `get`.

use std::path::PathBuf;

use serde::Serialize;
use ureq::http::Method;

use crate::api::{Instance, OutcomeName};
use crate::client::{Call, Client, path_of};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};
use crate::text::{count, members};

/// Where an outcome goes.
#[derive(clap::Args)]
pub(super) struct Destination {
    /// Write the value here; - is standard output, and the report then goes to standard error
    #[arg(long, short, value_name = "PATH")]
    pub(super) out: Option<PathBuf>,
    #[command(flatten)]
    pub(super) format: Format,
    /// Leave out the report of a value, as a command in a pipe should.
    #[arg(skip)]
    pub(super) value_only: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    instance: &'a Instance,
    outcome: OutcomeName,
    bytes: Option<usize>,
    /// Whether the value is the one that this command submitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    own_value: Option<bool>,
}

impl Destination {
    /// Waits for an instance's outcome and reports it, after submitting a value if there is one.
    pub(super) fn deliver(
        &self,
        client: &Client,
        instance: &Instance,
        query: &str,
        submitted: Option<&[u8]>,
    ) -> Result<Exit, Failure> {
        let (method, body) = submitted.map_or((Method::GET, &[][..]), |value| (Method::PUT, value));
        let answer = client.send(&Call { body, waits: true, ..Call::new(method, path_of(instance) + query) })?;
        let out = self.out.as_deref();
        let mut report = Report { instance, outcome: OutcomeName::Pending, bytes: None, own_value: None };
        if answer.is_pending() {
            if self.format.json {
                self.format.print_beside(out, &report, "")?;
            }
            return Err(client.explain(still_waiting(client, instance)));
        }
        if answer.is_no_value() {
            report.outcome = OutcomeName::NoValue;
            self.format.print_beside(out, &report, format_args!("{instance}: agreed on no value"))?;
            return Ok(Exit::NoValue);
        }
        let value = answer.bytes(client.committee()?.max_value())?;
        if let Some(out) = out {
            output::value(out, &value).map_err(|failure| failure.advise("`acool get` gives it again"))?;
        }
        if self.value_only {
            return Ok(Exit::Done);
        }
        report.own_value = submitted.map(|submitted| submitted == value);
        (report.outcome, report.bytes) = (OutcomeName::Value, Some(value.len()));
        let whose = if report.own_value == Some(false) { ", not the one proposed here" } else { "" };
        let text = format!("{instance}: agreed on a value of {}{whose}", count(value.len(), "byte"));
        self.format.print_beside(out, &report, text)?;
        Ok(Exit::Done)
    }
}

/// Says what the instance is waiting for, if the member can tell.
fn still_waiting(client: &Client, instance: &Instance) -> Failure {
    let failure = Failure::timed_out(format_args!("timed out: {instance} has no outcome yet"));
    let Ok(status) = client.status() else { return failure };
    let Some(live) = status.instances.iter().find(|live| live.instance == *instance) else {
        let mut namesakes =
            status.recent.iter().map(|decision| &decision.instance).filter(|other| other.name == instance.name);
        return match namesakes.find_map(|other| other.leader) {
            Some(leader) => failure.advise(format_args!("for the broadcast of that name, pass --from {leader}")),
            None => failure,
        };
    };
    let awaited = if live.waiting_for.is_empty() {
        String::new()
    } else {
        format!(" (waiting for {})", members(&live.waiting_for))
    };
    failure.advise(format_args!(
        "in {}: {}{awaited}; it stays open, and `acool get` waits for it",
        live.stage, live.reason
    ))
}
