//! `acool voters`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use actix_acool::Role;
use serde_json::json;

use crate::config::read_committee;
use crate::exit::{Exit, Failure};
use crate::output;

/// Print as JSON what a program needs from a committee file to verify receipts: the id, the era, t and the voters' keys
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool voters net/committee.toml > voters.json")]
pub(super) struct Args {
    /// The committee file
    #[arg(default_value = "committee.toml")]
    committee: PathBuf,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let (committee, _) = read_committee(&args.committee)?;
    let keys: BTreeMap<_, _> =
        committee.list().filter(|member| member.2 == Role::Voter).map(|(member, key, _)| (member.0, key)).collect();
    let (id, era, tolerate) = (committee.id().to_string(), committee.era(), committee.tolerated());
    output::line(format_args!("{:#}", json!({ "committee": id, "era": era, "tolerate": tolerate, "voters": keys })))?;
    Ok(Exit::Done)
}
