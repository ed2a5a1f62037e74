//! `acool broadcast`.

use std::path::PathBuf;

use actix_acool::Name;

use super::args::Connection;
use super::outcome::Destination;
use crate::api::Instance;
use crate::exit::{Exit, Failure};
use crate::input::Input;

/// Send a file to every member, so that all get the same or none does
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool broadcast notes notes.txt --config net/node0/node.toml
  acool get notes --from 0 --config net/node3/node.toml")]
pub(super) struct Args {
    /// The broadcast's name, which this member can use once
    #[arg(value_parser = Name::new)]
    name: Name,
    /// The value; - is standard input
    file: PathBuf,
    /// Send each voter a symbol to pass on, or the whole value, which saves a round
    #[arg(long, value_parser = ["balanced", "whole"])]
    dispersal: Option<String>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let value = Input::open_value(&args.file)?.whole(client.committee()?.max_value())?;
    let instance = Instance::new(&args.name, Some(client.status()?.member));
    let query = args.dispersal.map(|dispersal| format!("?dispersal={dispersal}")).unwrap_or_default();
    args.destination.deliver(&client, &instance, &query, Some(&value))
}
