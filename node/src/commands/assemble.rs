//! `acool assemble`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use actix_acool::Backup;

use super::progress;
use crate::api::{BackupSummary, CommitteeSummary};
use crate::config::{CommitteeFile, NewFiles, Terms, exported, names, read_public_key};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};

/// Write a committee file from the members' public keys
///
/// The order of the keys does not matter. The voters make the key of their threshold coin when they first meet.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool assemble a/identity.pub b/identity.pub c/identity.pub d/identity.pub --out committee.toml
  acool assemble a/identity.pub b/identity.pub c/identity.pub d/identity.pub --backup monday.backup --out restored.toml")]
pub(super) struct Args {
    /// Each voter's identity.pub, or the key in it
    #[arg(value_name = "VOTER", required = true)]
    voters: Vec<PathBuf>,
    /// A member that learns every outcome and has no vote; may be repeated
    #[arg(long = "observer", value_name = "OBSERVER")]
    observers: Vec<PathBuf>,
    #[command(flatten)]
    terms: Terms,
    /// Found a new committee that goes on from this backup, with its settings; each founder then runs `acool restore`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["tolerate", "max_value"])]
    backup: Option<PathBuf>,
    /// The file to write, which must be new; - is standard output
    #[arg(long, short, value_name = "PATH", default_value = names::COMMITTEE)]
    out: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let keys =
        |sources: &[PathBuf]| sources.iter().map(|source| read_public_key(source)).collect::<Result<Vec<_>, _>>();
    let (voters, observers) = (keys(&args.voters)?, keys(&args.observers)?);
    let (summary, text) = match args.backup {
        Some(file) => {
            let backup = Backup::read(file, progress::show("reading"))?;
            output::note(BackupSummary::from(&backup));
            let committee = backup.new_committee(voters, observers).map_err(Failure::usage)?;
            (CommitteeSummary::from(&committee), exported(&committee, &BTreeMap::new()))
        }
        None => {
            let file = CommitteeFile::new(voters, observers, args.terms, None).map_err(Failure::usage)?;
            (CommitteeSummary::from(file.committee()), file.to_string())
        }
    };
    if output::is_dash(&args.out) {
        output::bytes(text.as_bytes())?;
    } else {
        let mut files = NewFiles::default();
        files.add_public(args.out.clone(), text);
        files.write()?;
    }
    args.format.print_beside(Some(&args.out), &summary, &summary)?;
    Ok(Exit::Done)
}
