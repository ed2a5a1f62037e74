//! `acool get`.

use std::io::{self, IsTerminal};

use super::args::{Connection, Which};
use super::outcome::Destination;
use crate::exit::{Exit, Failure};

/// Wait for the outcome of an agreement or a broadcast
///
/// With neither --out nor --json the value goes to standard output, unless that is a terminal.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool get release-1.4 --config net/node2/node.toml --out agreed.json
  acool get notes --from 0 --config net/node3/node.toml --timeout 0 | wc -c")]
pub(super) struct Args {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(Args { which, connection, mut destination }: Args) -> Result<Exit, Failure> {
    if destination.out.is_none() && !destination.format.json && !io::stdout().is_terminal() {
        (destination.out, destination.value_only) = (Some("-".into()), true);
    }
    let client = connection.client()?;
    destination.deliver(&client, &which.instance(&client)?, "", None)
}
