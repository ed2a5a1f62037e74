//! The coins that break ties in the binary agreement. Safety never rests on them; the number of rounds does.

mod error;
mod keys;
mod local;
mod scalar;
#[cfg(test)]
mod tests;
mod threshold;
mod toss;

pub use error::CoinError;
pub use keys::{CoinKey, CoinShare};
pub use local::LocalCoin;
pub use threshold::ThresholdCoin;
pub use toss::{Coin, MAX_SHARE_LEN, Toss};
