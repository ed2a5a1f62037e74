//! The bytes of a batch: its entries, each after its length in four bytes, most significant first.
//!
//! If the length's top bit is set, the entry's append key comes before it, after the key's length in one byte. Only the
//! batch's author reads the keys, when it has lost its journal.

use std::ops::Range;

use crate::id::Name;
use crate::params::MAX_BATCH;

const HAS_KEY: u32 = 1 << 31;

/// Where an entry and its key lie in a batch.
pub(super) struct Slot {
    pub(super) key: Option<Range<usize>>,
    pub(super) entry: Range<usize>,
}

/// The bytes that an entry takes in a batch.
pub(crate) fn size(entry: &[u8], key: Option<&Name>) -> usize {
    size_of::<u32>() + key.map_or(0, |key| 1 + key.as_str().len()) + entry.len()
}

pub(super) fn push(batch: &mut Vec<u8>, entry: &[u8], key: Option<&Name>) {
    batch.reserve(size(entry, key));
    batch.extend((entry.len() as u32 | key.map_or(0, |_| HAS_KEY)).to_be_bytes());
    if let Some(key) = key.map(Name::as_str) {
        batch.push(key.len() as u8);
        batch.extend_from_slice(key.as_bytes());
    }
    batch.extend_from_slice(entry);
}

/// Each entry, up to the first that is cut short.
pub(super) fn slots(batch: &[u8]) -> impl Iterator<Item = Slot> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let header = u32::from_be_bytes(*batch.get(end..)?.first_chunk()?);
        end += size_of::<u32>();
        let key = if header & HAS_KEY == 0 { None } else { Some(end + 1..end + 1 + usize::from(*batch.get(end)?)) };
        let start = key.as_ref().map_or(end, |key| key.end);
        end = start.checked_add((header & !HAS_KEY) as usize).filter(|&end| end <= batch.len())?;
        Some(Slot { key, entry: start..end })
    })
}

/// How many entries a batch has, if an honest member could have made it.
pub(super) fn count(batch: &[u8], max_entry: usize, may_have_keys: bool) -> Option<u64> {
    let tally = |(count, _), Slot { key, entry }| {
        (entry.len() <= max_entry && (may_have_keys || key.is_none())).then_some((count + 1, entry.end))
    };
    let (count, end) = slots(batch).try_fold((0, 0), tally)?;
    (end == batch.len() && (count == 1 || (count > 1 && end <= MAX_BATCH))).then_some(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn batch_of(entries: &[&[u8]]) -> Vec<u8> {
        let mut batch = Vec::new();
        entries.iter().for_each(|entry| push(&mut batch, entry, None));
        batch
    }

    #[test]
    fn a_batch_gives_back_its_entries() {
        let batch = batch_of(&[b"one", b"", b"three"]);
        assert_eq!(batch[..7], *b"\0\0\0\x03one");
        assert_eq!(slots(&batch).map(|it| &batch[it.entry]).collect::<Vec<_>>(), [&b"one"[..], b"", b"three"]);
        assert_eq!(count(&batch, 5, false), Some(3));
    }

    #[test]
    fn a_batch_with_a_key_counts_only_where_keys_may_be() {
        let mut batch = batch_of(&[b"one"]);
        push(&mut batch, b"two", Some(&Name::new("key").unwrap()));
        let read: Vec<_> = slots(&batch).map(|it| (it.key.map(|key| &batch[key]), &batch[it.entry])).collect();
        assert_eq!(read, [(None, &b"one"[..]), (Some(&b"key"[..]), b"two")]);
        assert_eq!((count(&batch, 3, true), count(&batch, 3, false)), (Some(2), None));
        assert!((8..batch.len()).all(|len| count(&batch[..len], 3, true).is_none()));
    }

    #[test]
    fn a_batch_that_no_honest_member_makes_has_no_count() {
        let (batch, large) = (batch_of(&[b"one", b"three"]), vec![0; MAX_BATCH]);
        assert_eq!(count(&[], 5, true), None);
        assert_eq!(count(&batch, 4, true), None);
        assert_eq!(count(&batch[..batch.len() - 1], 5, true), None);
        assert_eq!(count(&[&batch[..], &[0]].concat(), 5, true), None);
        assert_eq!(count(&[0xff; 8], usize::MAX, true), None);
        assert_eq!(count(&batch_of(&[&large, b""]), MAX_BATCH, true), None);
        assert_eq!(count(&batch_of(&[&large]), MAX_BATCH, true), Some(1));
    }
}
