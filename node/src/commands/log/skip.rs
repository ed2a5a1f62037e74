//! `acool log skip`.

use ureq::http::Method;

use crate::api::Index;
use crate::client::Call;
use crate::commands::args::Connection;
use crate::exit::{Exit, Failure};
use crate::output::Format;

/// Approve that the state machines skip a command that holds them up; once n - t voters have, it has no effect, for good
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  for i in 0 1 2; do acool log skip 41 --config net/node$i/node.toml; done")]
pub(super) struct Args {
    /// The command's index, which `acool status` names
    index: u64,
    /// Take this voter's approval back
    #[arg(long)]
    withdraw: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { index, withdraw, connection, format }: Args) -> Result<Exit, Failure> {
    let (method, verb) = if withdraw { (Method::DELETE, "no longer approves") } else { (Method::PUT, "approves") };
    connection.client()?.send(&Call::new(method, format!("/v1/log/{index}/skip")))?;
    format.print(&Index { index }, format_args!("this voter {verb} skipping the command at index {index}"))?;
    Ok(Exit::Done)
}
