//! A seeded stream of writes, and a comparison of two journals that were given it.

use acool_protocol::store::MemoryJournal;

use super::*;

pub(super) struct Script {
    random: blake3::OutputReader,
    lengths: &'static [usize],
    /// How many keys each table has.
    keys: u64,
    model: MemoryJournal,
}

impl Script {
    pub(super) fn new(seed: u64, keys: u64, lengths: &'static [usize]) -> Self {
        let random = blake3::Hasher::new().update(&seed.to_be_bytes()).finalize_xof();
        Self { random, lengths, keys, model: MemoryJournal::default() }
    }

    pub(super) fn below(&mut self, bound: u64) -> u64 {
        let mut bytes = [0; 8];
        self.random.fill(&mut bytes);
        u64::from_be_bytes(bytes) % bound
    }

    /// The next write, which the model has been given.
    pub(super) fn step(&mut self) -> Write {
        let (key, len) = (self.key(), self.lengths[self.below(self.lengths.len() as u64) as usize]);
        let value = (self.below(3) > 0).then(|| Bytes::from(vec![self.below(256) as u8; len]));
        self.model.write(&key, value.clone());
        (key, value)
    }

    /// Some keys are the beginnings of others, and each keyspace has two tables.
    fn key(&mut self) -> Vec<u8> {
        let mut key = key(self.below(3) as usize, self.below(self.keys));
        match self.below(16) {
            0 => key.truncate(1),
            1 => key.push(0),
            2 => key[0] += 20,
            _ => {}
        }
        key
    }

    /// Asserts that some reads give what the model gives.
    pub(super) fn assert_some_reads(&mut self, disk: &DiskJournal) {
        for limit in [0, 1, 3, 20] {
            let (from, to) = (self.key(), self.key());
            assert!(disk.get(&from).unwrap() == self.model.get(&from).unwrap(), "{from:?}");
            let (from, to) = ((&from).min(&to), (&from).max(&to));
            assert!(
                disk.range(from, to, limit).unwrap() == self.model.range(from, to, limit).unwrap(),
                "{from:?}..{to:?}"
            );
        }
    }

    /// Asserts that a journal holds what the model holds, and no more.
    pub(super) fn assert_holds(&self, disk: &DiskJournal) {
        let rows = self.model.range(&[], &[u8::MAX], usize::MAX).unwrap();
        assert!(disk.range(&[], &[u8::MAX], usize::MAX).unwrap() == rows, "the rows differ");
        assert!(rows.into_iter().all(|(key, value)| disk.get(&key).unwrap() == Some(value)));
    }
}
