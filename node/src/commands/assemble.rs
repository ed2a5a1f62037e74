//! `acool assemble`.

use std::path::PathBuf;

use crate::api::CommitteeSummary;
use crate::config::{CommitteeFile, NewFiles, Terms, names, read_public_key};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};

/// Write a committee file from the members' public keys
///
/// The order of the keys does not matter. The voters make the key of their threshold coin when they first meet.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool assemble a/identity.pub b/identity.pub c/identity.pub d/identity.pub --out committee.toml")]
pub(super) struct Args {
    /// Each voter's identity.pub, or the key in it
    #[arg(value_name = "VOTER", required = true)]
    voters: Vec<PathBuf>,
    /// A member that learns every outcome and has no vote; may be repeated
    #[arg(long = "observer", value_name = "OBSERVER")]
    observers: Vec<PathBuf>,
    #[command(flatten)]
    terms: Terms,
    /// The file to write, which must be new; - is standard output
    #[arg(long, short, value_name = "PATH", default_value = names::COMMITTEE)]
    out: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let keys = |sources: &[PathBuf]| sources.iter().map(|source| read_public_key(source)).collect::<Result<_, _>>();
    let file =
        CommitteeFile::new(keys(&args.voters)?, keys(&args.observers)?, args.terms, None).map_err(Failure::usage)?;
    if output::is_dash(&args.out) {
        output::bytes(file.to_string().as_bytes())?;
    } else {
        let mut files = NewFiles::default();
        files.add_public(args.out.clone(), file.to_string());
        files.write()?;
    }
    let summary = CommitteeSummary::from(file.committee());
    args.format.print_beside(Some(&args.out), &summary, &summary)?;
    Ok(Exit::Done)
}
