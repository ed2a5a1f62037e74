//! The bytes of what trimming stores and sends.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::journal::Journal;

pub(super) fn encode(value: &impl Serialize) -> Bytes {
    rmp_serde::to_vec(value).expect("a vector takes any write").into()
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    rmp_serde::from_slice(bytes).ok()
}

pub(super) fn read<T: DeserializeOwned>(journal: &impl Journal, key: &[u8]) -> Option<T> {
    decode(&journal.memo(key)?)
}

pub(super) fn write(journal: &mut impl Journal, key: &[u8], value: &impl Serialize) {
    journal.write_memo(key, Some(encode(value)));
}
