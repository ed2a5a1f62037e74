//! Instances from their first mention to their retirement, in bounded memory, over links that lose frames.
//!
//! An instance has a name, or a number in a [`Series`](crate::id::Series). This layer does not know what the numbers mean:
//! the layer above says which of them are too early, and which are [`Past`]. It reports what happens as events.
//!
//! | Part | Owns |
//! |---|---|
//! | `admission` | the budgets and quotas: who pays for what an instance holds |
//! | `catch_up` | this member's place in the voters' lists of decisions, and the values to fetch |
//! | `sending` | what the instances have for each peer |
//! | `muting` | the named instances that this voter takes no part in |
//! | `grace` | the timers of the probes, and who was no help lately |
//! | `coins` | which coin each instance tosses |
//! | `table` | each live `instance` |
//!
//! A part uses only those below it, and takes them as arguments. `lifecycle` holds them all, and calls them in turn.

mod admission;
mod catch_up;
mod coins;
mod grace;
mod instance;
mod interface;
mod lifecycle;
mod muting;
mod output;
mod sending;
mod table;

pub(crate) use self::catch_up::Followed;
pub(crate) use self::coins::Coins;
pub use self::instance::status::{EngineStatus, InstanceStatus, Waiting};
pub(crate) use self::interface::{Instances, Past};
pub(crate) use self::lifecycle::{Carryover, Lifecycle};
pub(crate) use self::muting::{MOST_NAMES, Speech};
