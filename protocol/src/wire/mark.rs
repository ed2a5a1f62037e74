//! How far a voter's journal has come, in its own words.

use serde::{Deserialize, Serialize};

/// A voter gives its peers one of these as it commits itself. They show it the latest when it starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Mark {
    /// A random number that the journal got when it was new.
    pub journal: u64,
    /// The era that the voter was in.
    pub era: u64,
    /// A number that rises within the era.
    pub count: u64,
    /// What only that voter can make of the rest. A mark from a journal of format 1 has none.
    #[serde(with = "serde_bytes")]
    pub proof: Option<[u8; 16]>,
}
