//! Error-free asynchronous Byzantine agreement as pure state machines.

pub mod coding;
mod coin;
mod error;
mod fault;
mod id;
pub mod journal;
pub mod machine;
mod member;
mod outcome;
mod params;
mod seat;
pub mod stage;
pub mod wire;

pub use coin::{Coin, CoinError, CoinKey, CoinShare, LocalCoin, MAX_SHARE_LEN, ThresholdCoin, Toss};
pub use error::Error;
pub use fault::{Fault, FaultKind};
pub use id::{InstanceId, Name, SubsetId};
pub use member::{MAX_VOTERS, MemberId};
pub use outcome::{Outcome, Verdict};
pub use params::{Params, ParamsBuilder, Tuning};
pub use seat::Seat;
