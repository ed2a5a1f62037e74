//! How an instance ended.

use serde::{Deserialize, Serialize};

use crate::outcome::Verdict;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Ending {
    #[serde(rename = "d")]
    Decided(Decision),
    /// This member takes part no more: the application abandoned it, or an era's end interrupted it. A decision can follow,
    /// which keeps what this member had proposed.
    #[serde(rename = "g")]
    GivenUp(Proposed),
}

/// A decision, without its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Decision {
    /// How many decisions this member made before it.
    pub(crate) sequence: u64,
    pub(crate) verdict: Verdict,
    pub(crate) proposed: Proposed,
    pub(crate) value: ValueState,
}

/// Enough of a proposal to tell the application's retry from its mistake. No member's safety rests on the digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Proposed {
    #[serde(rename = "n")]
    Nothing,
    #[serde(rename = "s")]
    TheOutcome,
    /// Something with this BLAKE3 digest.
    #[serde(rename = "o")]
    Other(#[serde(with = "serde_bytes")] [u8; 32]),
}

/// Whether this member has a decided value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ValueState {
    /// It has, or the verdict is the whole outcome.
    #[serde(rename = "h")]
    Held,
    /// It does not want the value.
    #[serde(rename = "p")]
    Pruned,
    /// It wants the value, and too few voters have served it.
    #[serde(rename = "l")]
    Lacking,
}
