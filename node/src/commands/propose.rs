//! `acool propose`.

use std::path::PathBuf;

use actix_acool::Name;

use super::args::Connection;
use super::outcome::Destination;
use crate::api::Instance;
use crate::exit::{Exit, Failure};
use crate::input::Input;

/// Propose a file, and wait for the committee's agreement
#[derive(clap::Args)]
#[command(after_help = "\
Example (the other voters propose under the same name):
  acool propose release-1.4 manifest.json --config net/node0/node.toml --out agreed.json")]
pub(super) struct Args {
    /// The agreement's name, which can be used once
    #[arg(value_parser = Name::new)]
    name: Name,
    /// The value; - is standard input
    file: PathBuf,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let value = Input::open_value(&args.file)?.whole(client.committee()?.max_value())?;
    args.destination.deliver(&client, &Instance::new(&args.name, None), "", Some(&value))
}
