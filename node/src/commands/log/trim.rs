//! `acool log trim`.

use ureq::http::Method;

use crate::api::Start;
use crate::client::Call;
use crate::commands::args::Connection;
use crate::exit::{Exit, Failure};
use crate::output::Format;

/// Release the entries before an index, for good; once n - t voters have, every member deletes them
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  for i in 0 1 2; do acool log trim --before 1000 --config net/node$i/node.toml; done")]
pub(super) struct Args {
    /// The index of the first entry to keep
    #[arg(long, value_name = "INDEX")]
    before: u64,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { before, connection, format }: Args) -> Result<Exit, Failure> {
    let client = connection.client()?;
    let answer = client.send(&Call { waits: true, ..Call::new(Method::DELETE, format!("/v1/log?before={before}")) })?;
    if answer.is_pending() {
        let timeout = Failure::timed_out("timed out: the log has not taken the release yet");
        return Err(client.explain(timeout).advise("repeat the command to go on waiting"));
    }
    let report @ Start { start } = answer.json()?;
    let rest = if start < before { " until a quorum of voters has voted so" } else { "" };
    format
        .print(&report, format_args!("voted to trim the entries before {before}; the log starts at {start}{rest}"))?;
    Ok(Exit::Done)
}
