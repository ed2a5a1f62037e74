//! `acool propose`.

use std::path::PathBuf;

use actix_acool::Name;
use ureq::http::Method;

use super::args::{self, Connection, Target};
use super::outcome::Destination;
use crate::client::Call;
use crate::exit::{Exit, Failure};
use crate::input::Input;

/// Propose a file, and wait for the committee's agreement
#[derive(clap::Args)]
#[command(after_help = "\
Example (the other voters propose under the same name):
  acool propose release-1.4 manifest.json --config net/node0/node.toml --out agreed.json")]
pub(super) struct Args {
    /// The agreement's name, which can be used once
    #[arg(value_parser = args::name)]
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
    let value = Input::open_value(&args.file)?.whole(client.committee.max_value())?;
    let Target { instance, path } = Target::new(&args.name, None);
    let answer = client.send(&Call::new(Method::PUT, path).body(&value).waiting())?;
    args.destination.deliver(&client, &instance, answer, Some(&value))
}
