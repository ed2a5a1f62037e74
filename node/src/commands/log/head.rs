//! `acool log head`.

use ureq::http::Method;

use crate::api::Head;
use crate::client::Call;
use crate::commands::args::Connection;
use crate::exit::{Exit, Failure};
use crate::output::Format;

/// Print the log's length, never less than any member has acknowledged; it takes a quorum, and appends nothing
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool log head --config net/node1/node.toml")]
pub(super) struct Args {
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let answer = client.send(&Call { waits: true, ..Call::new(Method::GET, "/v1/log/head") })?;
    if answer.is_pending() {
        return Err(client.explain(Failure::timed_out("timed out: too few voters have confirmed the log's head")));
    }
    let head: Head = answer.json()?;
    args.format.print(&head, head.length)?;
    Ok(Exit::Done)
}
