//! What the commands report of a backup.

use std::fmt;

use actix_acool::Backup;
use indicatif::HumanBytes;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub(crate) struct BackupSummary {
    digest: String,
    bytes: u64,
    committee: String,
    era: u64,
    log_start: u64,
    log_length: u64,
    snapshot: Option<u64>,
    outcomes: u64,
    pruned: u64,
}

impl From<&Backup> for BackupSummary {
    fn from(backup: &Backup) -> Self {
        Self {
            digest: hex::encode(backup.digest()),
            bytes: backup.size(),
            committee: backup.committee_id().to_string(),
            era: backup.era(),
            log_start: backup.log().start,
            log_length: backup.log().end,
            snapshot: backup.snapshot(),
            outcomes: backup.outcomes(),
            pruned: backup.pruned(),
        }
    }
}

impl fmt::Display for BackupSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "backup    {}, {}", self.digest, HumanBytes(self.bytes))?;
        writeln!(f, "taken of  committee {:.16}, era {}", self.committee, self.era)?;
        writeln!(f, "log       starts at index {}, and goes on at index {}", self.log_start, self.log_length)?;
        match self.snapshot {
            Some(point) => writeln!(f, "snapshot  at index {point}")?,
            None => writeln!(f, "snapshot  none")?,
        }
        write!(f, "outcomes  {}, of which {} pruned", self.outcomes, self.pruned)
    }
}
