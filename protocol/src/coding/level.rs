//! The two codes of the probes.

use serde::{Deserialize, Serialize};

/// Which of the two probe codes a symbol is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Level {
    /// Dimension n − t. It succeeds if all voters are up and honest.
    One,
    /// Dimension n − 2t. It succeeds whenever the honest inputs are equal.
    Two,
}

impl Level {
    /// Both levels, in the order of their numbers on the wire.
    pub const ALL: [Self; 2] = [Self::One, Self::Two];
}
