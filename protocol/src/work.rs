//! Counts the bytes that this thread compares and codes, so that the simulator can hold them to a bound.

use std::cell::Cell;

/// Up to this many bytes count as a part of handling a frame.
const FREE: usize = 1 << 10;

thread_local!(static BYTES: Cell<u64> = const { Cell::new(0) });

pub(crate) fn add(bytes: usize) {
    if cfg!(feature = "sim") && bytes > FREE {
        BYTES.set(BYTES.get() + bytes as u64);
    }
}

/// Unless two strings begin alike, comparing them ends at once.
pub(crate) fn add_comparison(a: &[u8], b: &[u8]) {
    if cfg!(feature = "sim") && a.len() > FREE && a[..16] == b[..16] {
        add(a.len());
    }
}

/// The bytes since the last call.
#[cfg(feature = "sim")]
pub(crate) fn take() -> u64 {
    BYTES.take()
}
