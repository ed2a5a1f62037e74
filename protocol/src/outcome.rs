//! How an instance ends.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::id::{InstanceId, Protocol};

/// What the honest members agreed on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// A value. That of a binary agreement is one byte, 0 or 1.
    Value(Bytes),
    /// The honest inputs differed, or a broadcast's leader lied, and the members agreed to take none of them.
    NoValue,
}

impl Outcome {
    /// The value, if there is one.
    pub fn into_value(self) -> Option<Bytes> {
        match self {
            Self::Value(value) => Some(value),
            Self::NoValue => None,
        }
    }

    /// The outcome of a binary agreement that decided `bit`.
    pub fn from_bit(bit: bool) -> Self {
        Self::Value(Bytes::from_static(if bit { &[1] } else { &[0] }))
    }

    /// Whether this is the outcome of a binary agreement that decided 1.
    pub fn bit(&self) -> bool {
        *self == Self::from_bit(true)
    }
}

/// An outcome without its value, as DONE announces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "u64", into = "u64")]
pub enum Verdict {
    /// No value.
    NoValue,
    /// The bit of a binary agreement.
    Bit(bool),
    /// A value of so many bytes.
    Value(usize),
}

impl Verdict {
    pub(crate) fn of(instance: &InstanceId, outcome: &Outcome) -> Self {
        match outcome {
            Outcome::NoValue => Self::NoValue,
            _ if instance.protocol() == Protocol::Binary => Self::Bit(outcome.bit()),
            Outcome::Value(value) => Self::Value(value.len()),
        }
    }

    /// The outcome, unless it takes a value to know it.
    pub(crate) fn outcome(self) -> Option<Outcome> {
        match self {
            Self::NoValue => Some(Outcome::NoValue),
            Self::Bit(bit) => Some(Outcome::from_bit(bit)),
            Self::Value(_) => None,
        }
    }
}

/// Frames and journals hold 0 for no value, 1 and 2 for the bits, and 3 more than a length.
impl From<Verdict> for u64 {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::NoValue => 0,
            Verdict::Bit(bit) => 1 + Self::from(bit),
            Verdict::Value(len) => (len as Self).saturating_add(3),
        }
    }
}

impl From<u64> for Verdict {
    fn from(number: u64) -> Self {
        match number {
            0 => Self::NoValue,
            1 | 2 => Self::Bit(number == 2),
            _ => Self::Value(usize::try_from(number - 3).unwrap_or(usize::MAX)),
        }
    }
}

/// Whether two byte strings are equal. Equal symbols are most often one allocation, which needs no reading.
pub(crate) fn same(a: &Bytes, b: &Bytes) -> bool {
    if a.len() != b.len() || a.as_ptr() == b.as_ptr() {
        return a.len() == b.len();
    }
    crate::work::add_comparison(a, b);
    a[..] == b[..]
}
