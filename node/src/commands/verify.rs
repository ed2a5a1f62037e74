//! `acool verify`.

use std::path::{Path, PathBuf};

use actix_acool::{Fact, Sha256};

use crate::config::{read_committee, read_text};
use crate::exit::{Exit, Failure};
use crate::input::{Input, without_line_end};
use crate::output::{Format, is_dash};
use crate::receipt::{MAX_LEN, parse_receipt};
use crate::text::{members, printable, timestamp};

/// No committee has longer values. An answer can exceed its own committee's limit.
const MAX_BYTES: usize = 1 << 30;

/// Check a receipt, and say what it proves; it needs no member, and exits with 0 or 1
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool verify receipt.json entry --committee net/committee.toml")]
pub(super) struct Args {
    /// The receipt's file; - is standard input
    receipt: PathBuf,
    /// The entry, value or answer that it should be for; leave it out only if the voters agreed on no value
    file: Option<PathBuf>,
    /// For the receipt of a state machine's command: the command, in the bytes that were sent
    #[arg(long, value_name = "FILE")]
    command: Option<PathBuf>,
    /// The committee file of the receipt's era, from a source that you trust
    #[arg(long, value_name = "FILE", default_value = "committee.toml")]
    committee: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    if [Some(&args.receipt), args.file.as_ref(), args.command.as_ref()]
        .into_iter()
        .flatten()
        .filter(|it| is_dash(it))
        .count()
        > 1
    {
        return Err(Failure::usage("only one of the files can be standard input"));
    }
    let (committee, _) = read_committee(&args.committee)?;
    // In UTF-16 it takes twice the bytes.
    let text = read_text(&args.receipt, 2 * MAX_LEN + 2)?;
    let receipt = parse_receipt(text.as_bytes()).map_err(|cause| Failure::at(&args.receipt, cause))?;
    let fact = committee.verify(&receipt).map_err(|cause| Failure::at(&args.receipt, cause))?;
    match (fact, &args.command) {
        (Fact::Command { command_sha256, .. }, Some(file)) => compare(file, *command_sha256)?,
        (Fact::Command { .. }, None) => {
            return Err(Failure::at(&args.receipt, "the receipt is for a command; pass its file with --command"));
        }
        (_, Some(_)) => return Err(Failure::at(&args.receipt, "the receipt is for no command")),
        (_, None) => {}
    }
    let outcome = match (&args.file, fact.sha256()) {
        (Some(file), Some(sha256)) => {
            compare(file, sha256)?;
            format!("the bytes of {}", file.display())
        }
        (Some(file), None) => return Err(Failure::at(file, actix_acool::InvalidReceipt::NoValue)),
        (None, Some(sha256)) => {
            let cause = format_args!("the receipt is for bytes with the SHA-256 {sha256}");
            return Err(Failure::at(&args.receipt, cause).advise("pass their file after the receipt's"));
        }
        (None, None) => "no value".into(),
    };
    let (signers, id) = (members(&Vec::from_iter(receipt.signers())), committee.id());
    let signed = format!("signed by {signers} of committee {id:.16} in era {}", receipt.era());
    args.format.print(fact, format_args!("proved: {}\n{signed}", printable(&sentence(fact, &outcome))))?;
    Ok(Exit::Done)
}

fn compare(file: &Path, signed: Sha256) -> Result<(), Failure> {
    let bytes = Input::open(file)?.whole(MAX_BYTES)?;
    signed.check(&bytes).map_err(|cause| match signed.check(without_line_end(&bytes)) {
        Ok(()) => Failure::at(file, cause).advise("the file would match without its final line end"),
        Err(_) => Failure::at(file, cause),
    })
}

fn sentence(fact: &Fact, outcome: &str) -> String {
    match fact {
        Fact::Entry { index, member, time, .. } => {
            let time = time.map(|time| format!(" and was ordered at {}", timestamp(time))).unwrap_or_default();
            format!("entry {index} of the log is {outcome}; it came from member {member}{time}")
        }
        Fact::Agreement { name, .. } => format!("agreement {name:?} decided {outcome}"),
        Fact::ReliableAgreement { name, .. } => format!("reliable agreement {name:?} decided {outcome}"),
        Fact::BinaryAgreement { name, .. } => format!("binary agreement {name:?} decided {outcome}"),
        Fact::Broadcast { leader, name, .. } => format!("broadcast {name:?} by member {leader} delivered {outcome}"),
        Fact::Command { index, id, .. } => {
            let id = id.map_or("no id".into(), |id| format!("the id {id}"));
            format!("the command at index {index}, with {id}, has taken effect, and its answer is {outcome}")
        }
        _ => format!("{fact:?} is about {outcome}"),
    }
}
