//! Writes that are not yet in the store, and how reads see them.

use std::collections::BTreeMap;
use std::iter;
use std::ops::Bound;

use bytes::Bytes;

use super::error::Result;
use super::rows::Value;

/// The last write under each key, so that what a later write undoes never reaches the disk. `None` deletes.
pub(super) type Writes = BTreeMap<Bytes, Option<Bytes>>;

/// The `rows` in `from..to`, as they are after `writes`. Both are in the order of their keys.
pub(super) fn after<'a>(
    rows: impl Iterator<Item = Result<(Bytes, Value)>> + 'a,
    writes: &'a Writes,
    from: &[u8],
    to: &[u8],
) -> impl Iterator<Item = Result<(Bytes, Value)>> + 'a {
    let mut writes = writes.range::<[u8], _>((Bound::Included(from), Bound::Excluded(to))).peekable();
    let mut rows = rows.peekable();
    iter::from_fn(move || {
        loop {
            let next_write = match rows.peek() {
                Some(Ok((row, _))) => writes.next_if(|(key, _)| *key <= row),
                Some(Err(_)) => None,
                None => writes.next(),
            };
            let Some((key, value)) = next_write else { return rows.next() };
            rows.next_if(|row| row.as_ref().is_ok_and(|(row, _)| row == key));
            if let Some(value) = value {
                return Some(Ok((key.clone(), Value::Inline(value.clone()))));
            }
        }
    })
}
