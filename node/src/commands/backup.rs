//! `acool backup`.

use std::path::{Path, PathBuf};

use actix_acool::{Backup, Comparison, ErrorKind};
use ureq::http::Method;

use super::args::Connection;
use super::progress;
use crate::api::BackupSummary;
use crate::client::Call;
use crate::config::NodeFile;
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};

/// Write all that a running or a stopped member has decided to one file
///
/// It has no votes and no secrets, and needs no quorum. If more than t voters are lost for good, `acool assemble --backup`
/// and `acool restore` found a new committee that goes on from it.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool backup monday.backup --config net/node0
  acool backup monday.backup --compare --config net/node1")]
pub(super) struct Args {
    /// The file to write, which must be new
    file: PathBuf,
    /// Write nothing: read FILE, and say what it holds
    #[arg(long)]
    check: bool,
    /// Write nothing: read FILE, and compare it with the data of this member, which must be stopped
    #[arg(long, conflicts_with = "check")]
    compare: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { file, check, compare, connection, format }: Args) -> Result<Exit, Failure> {
    if output::is_dash(&file) {
        return Err(Failure::usage("a backup is a file, and - names none; POST /v1/backup gives one as a stream"));
    } else if compare {
        return report_comparison(&file, &connection, format);
    }
    let backup = if check { Backup::read(&file, progress::show("reading"))? } else { take(&file, &connection)? };
    let summary = BackupSummary::from(&backup);
    format.print(&summary, &summary)?;
    Ok(Exit::Done)
}

/// Whoever asks a running member needs no access to its directory, and whoever reads a stopped one's needs no token.
fn take(file: &Path, connection: &Connection) -> Result<Backup, Failure> {
    let client = connection.client();
    if !client.as_ref().is_ok_and(|client| client.peek_status().is_some()) {
        let member = NodeFile::read(connection.config())?;
        match Backup::of_data_dir(&member.committee()?, member.data_dir()?, file, progress::show("backing up")) {
            Err(error) if error.kind() == ErrorKind::Busy => {}
            taken => return Ok(taken?),
        }
    }
    let answer = client?.send(&Call::new(Method::POST, "/v1/backup"))?;
    Ok(Backup::receive(answer.reader(), file, progress::show("backing up"))?)
}

fn report_comparison(file: &Path, connection: &Connection, format: Format) -> Result<Exit, Failure> {
    let dir = NodeFile::read(connection.config())?.data_dir()?;
    let (backup, comparison) = Backup::compare(file, dir, progress::show("comparing"))?;
    let Comparison { difference, common_entries, common_outcomes, missing_entries, missing_outcomes, .. } = comparison;
    if let Some(difference) = difference {
        let failure = Failure::at(file, format_args!("the backup and this member differ in {difference}"));
        return Err(failure.advise("one of the two is faulty, so compare both with a third member"));
    }
    let summary = BackupSummary::from(&backup);
    let report = serde_json::json!({
        "backup": summary,
        "common_entries": common_entries,
        "common_outcomes": common_outcomes,
        "missing_entries": missing_entries,
        "missing_outcomes": missing_outcomes,
    });
    let text = format_args!(
        "{summary}\nalike in the backup and at this member: {common_entries} entries, {common_outcomes} outcomes\n\
         only at this member: {missing_entries} later entries, {missing_outcomes} outcomes"
    );
    format.print(&report, text)?;
    Ok(Exit::Done)
}
