//! The result of a scenario's run.

use super::meter::Cost;
use super::violation::Violation;

/// What one run of a [`Scenario`](super::Scenario) cost, and what it broke.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The bytes, messages and rounds.
    pub cost: Cost,
    /// Empty if every property held.
    pub violations: Vec<Violation>,
    /// Whether a state machine's snapshot was completed.
    pub has_snapshot: bool,
}
