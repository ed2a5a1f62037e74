//! The coins that break ties in the binary agreement. Safety never rests on them; the number of rounds does.

mod error;
mod interim;
mod keys;
mod local;
pub(crate) mod making;
mod scalar;
#[cfg(test)]
mod tests;
mod threshold;
mod toss;

pub use error::CoinError;
pub(crate) use interim::Interim;
pub use keys::{CoinKey, CoinShare};
pub use local::LocalCoin;
pub use threshold::ThresholdCoin;
pub use toss::{Coin, MAX_SHARE_LEN, Toss};
