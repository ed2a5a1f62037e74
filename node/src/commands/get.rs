//! `acool get`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use super::args::{Connection, Which};
use super::outcome::Destination;
use super::receipt;
use crate::client::path_of;
use crate::exit::{Exit, Failure};
use crate::output;

/// Wait for the outcome of an agreement or a broadcast
///
/// With neither --out nor --json the value goes to standard output, unless that is a terminal.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool get release-1.4 --config net/node2/node.toml --out agreed.json --receipt agreed.receipt
  acool get notes --from 0 --config net/node3/node.toml --timeout 0 | wc -c")]
pub(super) struct Args {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    destination: Destination,
    /// Also write a receipt to this file: the voters' signatures on the outcome, for `acool verify`
    #[arg(long, value_name = "FILE")]
    receipt: Option<PathBuf>,
}

pub(super) fn run(Args { which, connection, mut destination, receipt }: Args) -> Result<Exit, Failure> {
    if receipt.as_ref().is_some_and(|path| output::is_dash(path) || Some(path) == destination.out.as_ref()) {
        return Err(Failure::usage("--receipt needs a file of its own"));
    }
    if destination.out.is_none() && !destination.format.json && !io::stdout().is_terminal() {
        (destination.out, destination.value_only) = (Some("-".into()), true);
    }
    let client = connection.client()?;
    let instance = which.instance(&client)?;
    let exit = destination.deliver(&client, &instance, "", None)?;
    if let Some(path) = receipt {
        output::value(&path, receipt::fetch(&client, &path_of(&instance), &instance)?.as_bytes())?;
    }
    Ok(exit)
}
