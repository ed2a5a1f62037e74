//! `acool log`.

mod append;
mod head;
mod read;
mod receipt;
mod skip;
mod trim;

use crate::exit::{Exit, Failure};

/// Append to the committee's ordered log, read it, or trim it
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
    Receipt(receipt::Args),
    Head(head::Args),
    Trim(trim::Args),
    Skip(skip::Args),
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    match args.command {
        Command::Append(args) => append::run(args),
        Command::Read(args) => read::run(args),
        Command::Receipt(args) => receipt::run(args),
        Command::Head(args) => head::run(args),
        Command::Trim(args) => trim::run(args),
        Command::Skip(args) => skip::run(args),
    }
}
