//! `acool prune`.

use ureq::http::Method;

use super::args::Connection;
use crate::api::Pruned;
use crate::client::Call;
use crate::exit::{Exit, Failure};
use crate::output::Format;
use crate::text::count;

/// Delete the values of old decisions from this member's disk; their names stay used
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool prune --before 1000 --config net/node0/node.toml")]
pub(super) struct Args {
    /// Prune the decisions before this cursor; `acool status` shows cursors
    #[arg(long, value_name = "CURSOR")]
    before: u64,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let call = Call::new(Method::DELETE, format!("/v1/decisions?before={}", args.before));
    let report: Pruned = args.connection.client()?.send(&call)?.json()?;
    args.format.print(&report, format_args!("pruned {}", count(report.pruned as usize, "value")))?;
    Ok(Exit::Done)
}
