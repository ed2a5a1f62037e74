//! The bytes of a batch: its entries, each after its length in four bytes, most significant first.

use std::ops::Range;

use crate::params::{ENTRY_HEADER, MAX_BATCH};

/// A batch that is still taking entries, or waits for its turn.
#[derive(Debug, Default)]
pub(super) struct Draft {
    /// What its entries' positions call it.
    pub(super) number: u64,
    pub(super) bytes: Vec<u8>,
    pub(super) entries: u32,
    /// How many of the bytes are in the journal.
    pub(super) saved: usize,
    /// Whether it came back from the journal or from a batch. It then takes no more entries.
    pub(super) is_old: bool,
}

impl Draft {
    pub(super) fn has_room(&self, entry: &[u8]) -> bool {
        self.entries == 0 || (!self.is_old && self.bytes.len() + ENTRY_HEADER + entry.len() <= MAX_BATCH)
    }

    pub(super) fn push(&mut self, entry: &[u8]) {
        self.bytes.reserve(ENTRY_HEADER + entry.len());
        self.bytes.extend((entry.len() as u32).to_be_bytes());
        self.bytes.extend_from_slice(entry);
        self.entries += 1;
    }
}

/// Where each entry lies, up to the first that is cut short.
pub(super) fn entries(batch: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let (header, rest) = batch[end..].split_first_chunk()?;
        let len = usize::try_from(u32::from_be_bytes(*header)).ok().filter(|&len| len <= rest.len())?;
        end += ENTRY_HEADER + len;
        Some(end - len..end)
    })
}

/// How many entries a batch has, if an honest member could have made it.
pub(super) fn count(batch: &[u8], max_entry: usize) -> Option<u64> {
    let tally = |(count, _), entry: Range<usize>| (entry.len() <= max_entry).then_some((count + 1, entry.end));
    let (count, end) = entries(batch).try_fold((0, 0), tally)?;
    (end == batch.len() && (count == 1 || (count > 1 && end <= MAX_BATCH))).then_some(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn batch_of(entries: &[&[u8]]) -> Vec<u8> {
        let mut draft = Draft::default();
        entries.iter().for_each(|entry| draft.push(entry));
        draft.bytes
    }

    #[test]
    fn a_batch_gives_back_its_entries() {
        let batch = batch_of(&[b"one", b"", b"three"]);
        assert_eq!(batch[..7], *b"\0\0\0\x03one");
        assert_eq!(entries(&batch).map(|entry| &batch[entry]).collect::<Vec<_>>(), [&b"one"[..], b"", b"three"]);
        assert_eq!(count(&batch, 5), Some(3));
    }

    #[test]
    fn a_batch_that_no_honest_member_makes_has_no_count() {
        let (batch, large) = (batch_of(&[b"one", b"three"]), vec![0; MAX_BATCH]);
        assert_eq!(count(&[], 5), None);
        assert_eq!(count(&batch, 4), None);
        assert_eq!(count(&batch[..batch.len() - 1], 5), None);
        assert_eq!(count(&[&batch[..], &[0]].concat(), 5), None);
        assert_eq!(count(&[0xff; 8], usize::MAX), None);
        assert_eq!(count(&batch_of(&[&large, b""]), MAX_BATCH), None);
        assert_eq!(count(&batch_of(&[&large]), MAX_BATCH), Some(1));
    }
}
