//! `acool log`.

mod append;
mod read;

use crate::exit::{Exit, Failure};

/// Append to the committee's ordered log, or read it
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  seq 3 | acool log append - --lines --config net/node0/node.toml
  acool log read --config net/node1/node.toml")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Append(append::Args),
    Read(read::Args),
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    match args.command {
        Command::Append(args) => append::run(args),
        Command::Read(args) => read::run(args),
    }
}
