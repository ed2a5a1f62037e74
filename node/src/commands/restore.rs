//! `acool restore`.

use std::path::PathBuf;

use super::args::ConfigArg;
use super::progress;
use crate::api::BackupSummary;
use crate::config::NodeFile;
use crate::exit::{Exit, Failure};
use crate::output::Format;

/// Fill a founder's empty data directory from the backup that its committee goes on from
///
/// The member's committee file must be the one that `acool assemble --backup` wrote for this backup. No data is ever
/// overwritten. If the restore is interrupted, run it again.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool restore monday.backup --config new/node0")]
pub(super) struct Args {
    /// What `acool backup` wrote
    file: PathBuf,
    #[command(flatten)]
    config: ConfigArg,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { file, config, format }: Args) -> Result<Exit, Failure> {
    let builder = NodeFile::read(config.config)?.builder()?;
    let backup = actix::System::new().block_on(builder.restore(file, progress::show("restoring")))?;
    let summary = BackupSummary::from(&backup);
    format.print(&summary, format_args!("{summary}\nrestored; start the member with `acool node`"))?;
    Ok(Exit::Done)
}
