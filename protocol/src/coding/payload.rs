//! The coded form of a value: the value, fewer than k zeros, and one byte that counts the zeros.
//!
//! The count comes last so that the leading symbols are slices of the value itself.

use bytes::Bytes;

pub(super) fn symbol_len(value_len: usize, k: usize) -> usize {
    value_len / k + 1
}

/// The payload of `value` from byte `start` on, where `start` is at most the value's length.
pub(super) fn tail(value: &[u8], start: usize, k: usize) -> Vec<u8> {
    let zeros = k - 1 - value.len() % k;
    let rest = &value[start..];
    let mut tail = Vec::with_capacity(rest.len() + zeros + 1);
    tail.extend_from_slice(rest);
    tail.resize(rest.len() + zeros, 0);
    tail.push(zeros as u8);
    tail
}

/// The value whose payload is these k symbols, if there is one.
pub(super) fn into_value(mut payload: Vec<u8>, k: usize) -> Option<Bytes> {
    let zeros = usize::from(payload.pop()?);
    let value_len = payload.len().checked_sub(zeros)?;
    if zeros >= k || payload[value_len..].iter().any(|&byte| byte != 0) {
        return None;
    }
    payload.truncate(value_len);
    Some(payload.into())
}
