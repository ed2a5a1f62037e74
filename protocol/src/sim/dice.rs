//! The simulator's only source of chance.

use std::hash::{BuildHasher, Hash};

use bytes::Bytes;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxBuildHasher;

/// A seeded stream of choices.
#[derive(Debug)]
pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    /// Each purpose has a stream of its own, so that one more throw in one place does not move all the others.
    pub(super) fn new(seed: u64, purpose: &str) -> Self {
        Self(ChaCha8Rng::seed_from_u64(mix(seed, purpose)))
    }

    pub(super) fn number(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    /// True once in `times` throws, and never if that is 0.
    pub(super) fn one_in(&mut self, times: usize) -> bool {
        times > 0 && self.below(times) == 0
    }

    pub(super) fn flip(&mut self) -> bool {
        self.one_in(2)
    }

    pub(super) fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub(super) fn shuffled<T>(&mut self, items: impl Iterator<Item = T>) -> Vec<T> {
        let mut items: Vec<T> = items.collect();
        items.shuffle(&mut self.0);
        items
    }

    pub(super) fn bytes(&mut self, len: usize) -> Bytes {
        let mut bytes = vec![0; len];
        self.0.fill_bytes(&mut bytes);
        bytes.into()
    }
}

/// A choice that comes out the same whenever it is made for `key`.
pub(super) fn mix(seed: u64, key: impl Hash) -> u64 {
    let once = FxBuildHasher.hash_one((seed, key));
    FxBuildHasher.hash_one(once ^ (once >> 29))
}
