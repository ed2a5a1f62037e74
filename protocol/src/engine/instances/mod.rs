//! Instances from their first mention to their retirement, in bounded memory, over links that lose frames.
//!
//! | Part | Owns |
//! |---|---|
//! | `admission` | the budgets and quotas: who pays for what an instance holds |
//! | `catch_up` | this member's place in the voters' lists of decisions, and the values to fetch |
//! | `marks` | how far each voter's journal had come, and whether this one's is as far |
//! | `sending` | what is due to each peer, the `windows` that bound it, and the peers' `versions` |
//! | `grace` | the timers of the probes, and who was no help lately |
//! | `coins` | which coin each instance tosses |
//! | `muting` | the instances in which this voter keeps silent around a change of members |
//! | `abandoned` | the names that it has given up, and still answers for when the era ends |
//! | `archive` | the journal, and the decisions in it |
//! | `table` | each live `instance` |
//!
//! A part uses only those below it, and takes them as arguments. `lifecycle` holds them all, and calls them in turn.

mod abandoned;
mod admission;
pub(super) mod archive;
mod catch_up;
pub(super) mod coins;
mod grace;
pub(super) mod instance;
pub(super) mod lifecycle;
pub(super) mod marks;
pub(super) mod muting;
mod pages;
mod sending;
mod table;
pub(super) mod versions;
pub(super) mod windows;
