//! Error-free asynchronous Byzantine agreement (OciorACOOL) as pure state machines.
//!
//! n voters, of which up to t < n/3 may be malicious, agree on values of any size over links with no timing guarantee.
//! Safety rests on an error-correcting code and on knowing who sent each frame. This crate has no I/O, clock, threads
//! or randomness of its own; `actix-acool` gives it a network and a disk.
//!
//! | To | Start at |
//! |---|---|
//! | run a member on a runtime of your own | [`Replica`] |
//! | run a state machine on the log | [`replication`] |
//! | test against liars and bad schedules | `sim`, with the feature of that name |
//! | use one building block of the paper | [`machine`] |
//! | host the five stages apart from each other | [`Engine`] and [`stage`] |
//! | keep a member's state in a store of your own | [`journal`] |
//! | read or write frames | [`wire`] |

pub mod coding;
mod coin;
mod engine;
mod error;
mod fault;
mod id;
pub mod journal;
pub mod machine;
mod member;
mod membership;
mod outcome;
mod params;
mod replica;
pub mod replication;
mod seat;
#[cfg(feature = "sim")]
pub mod sim;
pub mod stage;
pub mod wire;
mod work;

pub use bytes::Bytes;
pub use zeroize::Zeroizing;

pub use coin::{Coin, CoinError, CoinKey, CoinShare, LocalCoin, MAX_SHARE_LEN, ThresholdCoin, Toss};
pub use engine::{Changes, Removal};
pub use engine::{
    Dispatch, Engine, EngineStatus, Entry, Event, Flush, InstanceStatus, JournalCheck, Lane, Limits, Pruning, Subset,
    TICK, Waiting,
};
pub use error::Error;
pub use fault::{Fault, FaultKind};
pub use id::{InstanceId, Name, SubsetId};
pub use member::{MAX_VOTERS, MemberId};
pub use membership::{Change, Member, Membership, Refusal, Role};
pub use outcome::{Outcome, Verdict};
pub use params::{Params, ParamsBuilder, Tuning};
pub use replica::Replica;
pub use seat::{Forgetting, Seat};
