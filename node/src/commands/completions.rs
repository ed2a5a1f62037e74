//! `acool completions`.

use clap_complete::Shell;

use crate::exit::{Exit, Failure};
use crate::output;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  mkdir -p ~/.local/share/bash-completion/completions
  acool completions bash > ~/.local/share/bash-completion/completions/acool")]
pub(super) struct Args {
    /// The shell that will run it
    shell: Shell,
}

pub(super) fn run(args: Args, mut command: clap::Command) -> Result<Exit, Failure> {
    // The generator panics if a write fails, so it does not get standard output itself.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "acool", &mut script);
    output::bytes(&script)?;
    Ok(Exit::Done)
}
