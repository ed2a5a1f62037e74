//! Error-free asynchronous Byzantine agreement as pure state machines.

pub mod coding;
mod coin;
mod member;

pub use coin::{Coin, CoinError, CoinKey, CoinShare, LocalCoin, MAX_SHARE_LEN, ThresholdCoin, Toss};
pub use member::{MAX_VOTERS, MemberId};
