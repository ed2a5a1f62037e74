//! Holding a backup against what another member has, since its source may have lied or been behind.

use std::io::Read;

use super::file::{Item, Reader};
use super::{BackupError, Contents};
use crate::committee::Membership;
use crate::log::backup::Extent;
use crate::outcome::Verdict;
use crate::store::{Store, Table};

const DECISIONS_AT_ONCE: usize = 4096;

/// How a backup stands to a member's own data.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Comparison {
    /// The first thing that both have and in which they differ. Honest members never do.
    pub difference: Option<String>,
    /// How many entries of the log both have.
    pub common_entries: u64,
    /// How many outcomes of agreements and broadcasts both have.
    pub common_outcomes: u64,
    /// How many entries the member has after the backup's last.
    pub missing_entries: u64,
    /// How many outcomes the member has and the backup lacks.
    pub missing_outcomes: u64,
}

/// Reads the backup to its end, and calls `progress` after each record. `founding` are the members of era 0.
pub fn compare(
    mut reader: Reader<impl Read>,
    store: &Store,
    founding: &Membership,
    mut progress: impl FnMut(&Contents),
) -> Result<(Contents, Comparison), BackupError> {
    let (own, mut difference, mut common_outcomes) = (Extent::of(store, founding)?, None, 0);
    while let Some((item, value)) = reader.next()? {
        progress(reader.contents());
        let found = match item {
            Item::Decision(_, id, verdict, is_pruned) => store.decision(&id).and_then(|decision| {
                common_outcomes += u64::from(!id.is_part());
                let is_held = matches!(verdict, Verdict::Value(_)) && !is_pruned;
                let differs = is_held && store.value(&id).is_some_and(|own| own != value);
                (differs || decision.verdict != verdict).then(|| id.to_string())
            }),
            Item::Row(table, Some(end)) if table == Table::Segments as u8 && own.start < end && end <= own.length => {
                (store.get_raw(Table::Segments, &end) != Some(value)).then(|| format!("log entry {}", end - 1))
            }
            _ => None,
        };
        difference = difference.or(found);
    }
    let (mut outcomes, mut next) = (0, 0);
    while next < store.decision_count() {
        let (decisions, end) = store.decisions(next..store.decision_count(), DECISIONS_AT_ONCE);
        (outcomes, next) = (outcomes + decisions.iter().filter(|(_, id, _)| !id.is_part()).count() as u64, end);
    }
    store.check()?;
    let head = &reader.contents().head;
    let comparison = Comparison {
        difference,
        common_entries: own.length.min(head.log_length).saturating_sub(own.start.max(head.log_start)),
        common_outcomes,
        missing_entries: own.length.saturating_sub(head.log_length),
        missing_outcomes: outcomes.saturating_sub(common_outcomes),
    };
    Ok((reader.contents().clone(), comparison))
}
