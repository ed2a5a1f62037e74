//! `acool deal`.

use std::path::PathBuf;

use actix_acool::MemberId;
use serde::Serialize;

use crate::api::CommitteeSummary;
use crate::config::{CommitteeFile, NewFiles, names};
use crate::exit::{Exit, Failure};
use crate::output::Format;
use crate::text::table;

/// Deal a committee's threshold coin: a new committee file, and a secret share for each voter
///
/// Deal before the members first start: the coin's key is part of the committee's id. Whoever holds more shares than
/// the committee tolerates faults can delay decisions, but cannot make members disagree.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool deal committee.toml --out dealt")]
pub(super) struct Args {
    /// The file that `acool assemble` wrote; - is standard input
    committee: PathBuf,
    /// The directory for committee.toml and memberI/coin.share
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    committee: CommitteeSummary,
    shares: Vec<Share>,
}

#[derive(Serialize)]
struct Share {
    member: MemberId,
    key: String,
    file: String,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let (file, secrets) = CommitteeFile::read(&args.committee)?.deal()?;
    let mut files = NewFiles::default();
    files.add_public(args.out.join(names::COMMITTEE), file.to_string());
    let mut shares = Vec::new();
    for (member, secret) in (0..).map(MemberId).zip(&secrets) {
        let path = args.out.join(format!("member{member}")).join(names::COIN_SHARE);
        let key = file.committee().key(member).map(ToString::to_string).unwrap_or_default();
        shares.push(Share { member, key, file: path.display().to_string() });
        files.add_coin_share(path, secret);
    }
    files.write()?;
    let committee = CommitteeSummary::from(file.committee());
    let rows = table(["share", "for the voter with the key"], shares.iter().map(|s| [s.file.clone(), s.key.clone()]));
    let advice = "Give every member the new committee.toml and each voter its own share, then delete the shares here.";
    let text = format!("{committee}\n\n{rows}\n\n{advice}");
    args.format.print(&Report { committee, shares }, text)?;
    Ok(Exit::Done)
}
