//! Error-free asynchronous Byzantine agreement (OciorACOOL) as pure state machines.
//!
//! n voters, of which up to t < n/3 may be malicious, agree on values of any size over links with no timing guarantee.
//! Safety rests on an error-correcting code and on knowing who sent each frame. This crate has no I/O, clock, threads
//! or randomness of its own; `actix-acool` gives it a network and a disk.
//!
//! Applications use `actix-acool`, which re-exports the types here that they need. The rest is hidden, and changes freely.

// Each module uses only those before it, and `tests/layers.rs` checks that.
mod member;

mod work;

mod penalty;

mod error;

mod id;

mod outcome;

mod fault;

#[doc(hidden)]
pub mod coding;

mod params;

mod coin;

mod committee;

#[doc(hidden)]
pub mod wire;

#[doc(hidden)]
pub mod machine;

mod seat;

#[doc(hidden)]
pub mod store;

#[doc(hidden)]
pub mod stage;

mod limits;

mod event;

mod link;

mod instances;

mod subset;

mod membership;

mod log;

#[doc(hidden)]
pub mod backup;

#[doc(hidden)]
pub mod replication;

mod receipts;

mod engine;

mod replica;

#[cfg(feature = "sim")]
pub mod sim;

pub use bytes::Bytes;
pub use zeroize::Zeroizing;

pub use self::backup::Comparison;
pub use self::coin::{CoinError, CoinKey, CoinShare};
pub use self::committee::Role;
pub use self::error::{Error, Refusal};
pub use self::event::{Removal, Subset};
pub use self::fault::{Fault, FaultKind};
pub use self::id::{InstanceId, Name, SubsetId};
pub use self::instances::{InstanceStatus, Waiting};
pub use self::limits::Limits;
pub use self::log::Entry;
pub use self::member::{MAX_VOTERS, MemberId, Position};
pub use self::outcome::Outcome;
pub use self::params::{Params, ParamsBuilder, Tuning};
pub use self::receipts::{Fact, InvalidReceipt, Receipt, Sha256};
pub use self::stage::Stage;
pub use self::store::{Dispersal, Journal, MemoryJournal, StoreError};
#[doc(hidden)]
pub use self::{
    coin::{Coin, LocalCoin, MAX_SHARE_LEN, ThresholdCoin, Toss},
    committee::{Change, Member, Membership},
    engine::{Engine, Flush, Pruning, Replication, TICK},
    event::Event,
    instances::EngineStatus,
    link::{Dispatch, Lane},
    log::Placement,
    membership::{Changes, JournalCheck},
    outcome::Verdict,
    receipts::{Answered, Commands, Gathering},
    replica::Replica,
    seat::Seat,
};
