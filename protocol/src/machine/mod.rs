//! The paper's building blocks, each a state machine for one instance at one voter.
//!
//! A machine takes its input and the messages of other members through its methods, and returns a [`Step`] of things to
//! send or to know. It counts its own messages itself, so "to all" means to all *other* voters. Only a sender's first
//! message of each kind counts, and those of observers never do.
//!
//! The whole protocols, which wire these together and survive losses and restarts, are in [`Replica`](crate::Replica).

mod binary;
mod cool;
mod multicast;
mod probing;
mod quick;
mod ready;
mod subset;
mod symbols;
mod unique;

pub use binary::{BinaryAgreement, BinaryOutput};
pub use cool::{Cool, CoolOutput};
pub use multicast::{Multicast, MulticastOutput};
pub(crate) use probing::{Probing, ProbingOutput, Role};
pub(crate) use quick::{LOCKABLE, QuickAgreement, QuickOutput};
pub use ready::{ReadyAgreement, ReadyOutput};
pub use subset::{CommonSubset, SubsetOutput};
pub use symbols::SymbolPair;
pub use unique::{UniqueAgreement, UniqueOutput};

/// What a state machine has to say after an input, in order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a step holds messages that must be sent"]
pub struct Step<T>(Vec<T>);

impl<T> Step<T> {
    pub(crate) fn push(&mut self, output: T) {
        self.0.push(output);
    }
}

impl<T> Default for Step<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> IntoIterator for Step<T> {
    type Item = T;
    type IntoIter = std::vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
