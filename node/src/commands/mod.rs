//! The command line: one module for each subcommand.

mod abandon;
mod args;
mod assemble;
mod backup;
mod broadcast;
mod completions;
mod deal;
mod demo;
mod get;
mod init;
mod keygen;
mod log;
mod member;
mod node;
mod outcome;
mod progress;
mod propose;
mod prune;
mod receipt;
mod restore;
mod sim;
mod status;
mod verify;
mod voters;

use clap::CommandFactory;

use crate::exit::{Exit, Failure};

/// Lists the subcommands. Each module has its `Args`, whose doc is the help, and a `run`.
macro_rules! commands {
    ($($variant:ident => $module:ident,)*) => {
        #[derive(clap::Subcommand)]
        enum Command {
            $($variant($module::Args),)*
            Completions(completions::Args),
        }

        impl Cli {
            pub(crate) fn run(self) -> Result<Exit, Failure> {
                match self.command {
                    $(Command::$variant(args) => $module::run(args),)*
                    Command::Completions(args) => completions::run(args, Self::command()),
                }
            }
        }
    };
}

commands! {
    Demo => demo,
    Init => init,
    Keygen => keygen,
    Assemble => assemble,
    Deal => deal,
    Node => node,
    Propose => propose,
    Broadcast => broadcast,
    Get => get,
    Status => status,
    Log => log,
    Verify => verify,
    Voters => voters,
    Member => member,
    Abandon => abandon,
    Prune => prune,
    Backup => backup,
    Restore => restore,
    Sim => sim,
}

/// Error-free asynchronous Byzantine agreement, broadcast and an ordered log
#[derive(clap::Parser)]
#[command(
    name = "acool",
    version,
    after_help = "\
Example:
  acool demo README.md --nodes 7

Exit codes: 0 done or a value, 1 failure, 2 bad usage, 3 agreed on no value, 4 timed out"
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_help_shows_an_example() {
        fn check(command: &clap::Command) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains("Example") && help.contains("acool "), "{} has no example", command.get_name());
            assert!(command.get_about().is_some(), "{} has no summary", command.get_name());
            command.get_subcommands().for_each(check);
        }
        check(&Cli::command());
        Cli::command().debug_assert();
    }

    #[test]
    fn every_example_parses() {
        fn check(command: &clap::Command) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            for example in help.lines().filter_map(|line| line.find("acool ").map(|start| &line[start..])) {
                let words =
                    example.trim_end_matches("; done").split(' ').take_while(|word| !["|", "&", ">"].contains(word));
                assert!(<Cli as clap::Parser>::try_parse_from(words).is_ok(), "{example}");
            }
            command.get_subcommands().for_each(check);
        }
        check(&Cli::command());
    }
}
