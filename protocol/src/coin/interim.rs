//! The coin of a voter that cannot count on a threshold coin yet.

use std::sync::Arc;

use bytes::Bytes;

use super::local::LocalCoin;
use super::toss::{Coin, Toss, bit_of};
use crate::member::Position;

/// Waits for nobody. In even rounds all get the same bit, which anyone can foresee: that ends an agreement soon unless
/// an adversary steers the network. In odd rounds each tosses alone, which ends it in the end even then.
#[derive(Debug)]
pub(crate) struct Interim {
    pub(crate) local: LocalCoin,
    /// The coin that other voters may be waiting for. This one sends its shares of that all the same.
    pub(crate) shared: Option<Arc<dyn Coin>>,
}

impl Coin for Interim {
    fn share(&self, name: &[u8]) -> Option<Bytes> {
        self.shared.as_ref()?.share(name)
    }

    /// A name ends with its round's number, most significant byte first.
    fn toss(&self, name: &[u8], _shares: &[(Position, Bytes)]) -> Toss {
        let is_odd = name.last().is_some_and(|round| round % 2 == 1);
        if is_odd { self.local.toss(name, &[]) } else { bit_of(&blake3::hash(name)) }
    }
}
