//! The five stages of an instance, and the wiring between them.
//!
//! ```text
//!                  agreement                                      reliable agreement, broadcast
//! proposal ─▶ UA1 ─▶ UA2 ─▶ ABBA ─▶ BRBA ─▶ HMDM ─▶ outcome       proposal ─▶ UA1 ─▶ BRBA ─▶ HMDM ─▶ outcome
//!              └── vote 0 ───▲                                    binary: proposal ─▶ ABBA ─▶ BRBA ─▶ outcome
//! ```
//!
//! A binary agreement has its outcome as soon as ABBA decides. BRBA then brings it to the voters that lack it.
//!
//! Each stage has a [`Table`] with one state machine for each live instance. The [`Engine`](crate::Engine) hands out
//! [`Jobs`]; running one yields more jobs for sibling stages, and [`Report`]s for the engine. Whoever hosts the tables,
//! be it five actors, a [`Replica`](crate::Replica) or the simulator, only carries these around:
//!
//! - A stage takes the jobs that open an instance before any sibling's job for it. Other jobs may come in any order.
//! - The engine takes a job's reports before those of the jobs that it caused.

mod abba;
mod brba;
mod dispersal;
mod hmdm;
mod host;
mod input;
mod jobs;
mod recovery;
mod signal;
mod table;
mod ua1;
mod ua2;
mod wiring;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use abba::Abba;
pub use brba::Brba;
pub use hmdm::Hmdm;
pub use host::{Machine, Traffic};
pub(crate) use input::Inbound;
pub use input::{ToAbba, ToBrba, ToHmdm, ToUa1, ToUa2, UniqueInput};
pub use jobs::{Job, Jobs, Ticket};
pub(crate) use signal::Notice;
pub use signal::Report;
pub use table::{Table, Tables};
pub use ua1::Ua1;
pub use ua2::Ua2;
#[doc(hidden)]
pub use {host::Host, jobs::Opening};

/// A stage, by the name that the paper gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// The first unique agreement, with what comes before it in a broadcast and the recovery of a value after it.
    Ua1,
    /// The second unique agreement.
    Ua2,
    /// The asynchronous binary agreement.
    Abba,
    /// The binary reliable agreement.
    Brba,
    /// The honest-majority distributed multicast, and catch-up.
    Hmdm,
}

impl Stage {
    /// The stages, in the order in which an agreement passes them.
    pub const ALL: [Self; 5] = [Self::Ua1, Self::Ua2, Self::Abba, Self::Brba, Self::Hmdm];
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ua1 => "UA1",
            Self::Ua2 => "UA2",
            Self::Abba => "ABBA",
            Self::Brba => "BRBA",
            Self::Hmdm => "HMDM",
        })
    }
}
