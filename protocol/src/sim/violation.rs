//! What a run must never show.

use std::fmt;

use super::named::named;

named! {
    /// A promise of the protocols. Each is about honest members only.
    Property {
        /// All outcomes, subsets and logs agree.
        Consistency = "consistency",
        /// Equal inputs, an honest leader's value and an honest member's contribution or entry come out as they went in.
        Validity = "validity",
        /// Once all have their inputs, all decide.
        Termination = "termination",
        /// Once one has decided, all do.
        Totality = "totality",
        /// A decided value was proposed by an honest member.
        HonestOrigin = "honest origin",
        /// All that succeed in a unique agreement hold one value.
        UniqueAgreement = "unique agreement",
        /// A vote for 1 means that t + 1 succeed.
        MajorityUniqueAgreement = "majority unique agreement",
        /// Nobody is reported as faulty.
        NoFalseAccusation = "no false accusation",
        /// Nobody takes back a message, an input or an outcome, even after a restart.
        NoContradiction = "no contradiction",
        /// What is held for a peer stays within its budget, its quota, its window and the log's horizon.
        Budget = "budget",
        /// Decided instances retire, and the links fall silent.
        Quiescence = "quiescence",
        /// What a peer makes a member compare and code is in proportion to the bytes that it sends and reads.
        Work = "work",
        /// Each message and decision follows from earlier ones, by the rules that the proofs assume, and no duty is left undone.
        Rules = "rules",
    }
}

/// A broken promise.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Which one.
    pub property: Property,
    /// Who broke it, and where.
    pub detail: String,
}

impl Property {
    pub(super) fn broken(self, detail: impl fmt::Display) -> Violation {
        Violation { property: self, detail: detail.to_string() }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.property, self.detail)
    }
}
