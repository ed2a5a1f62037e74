//! An operator who does everything that the manual offers, at random and together, while clients work.

mod actions;
mod entries;
mod names;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::entries::Entries;
use self::names::Names;
use crate::cluster::Cluster;

/// A committee, and all that its members have told their clients.
#[derive(Debug)]
pub struct Operator {
    cluster: Cluster,
    dice: ChaCha8Rng,
    voters: Vec<usize>,
    entries: Entries,
    names: Names,
    backups: usize,
    /// The era with which the latest recovery began.
    restored_in: Option<u64>,
}

impl Operator {
    /// Starts four voters. The seed picks the actions, and the machine their timing.
    pub fn start(seed: u64) -> Self {
        let (cluster, voters) = (Cluster::of_four(), Vec::from_iter(0..4));
        let mut entries = Entries::default();
        voters.iter().for_each(|&voter| entries.add_client(&cluster, voter));
        Self {
            cluster,
            dice: ChaCha8Rng::seed_from_u64(seed),
            voters,
            entries,
            names: Names::default(),
            backups: 0,
            restored_in: None,
        }
    }

    /// Does one thing that ends an era or the committee, with everyday work before it and during it. Then checks that
    /// every voter appends again, and that no member contradicts what any has said.
    pub fn step(&mut self) {
        self.do_chores();
        match self.dice.random_range(0..10) {
            0 | 1 => self.wipe(),
            2 => self.restore_an_old_copy(),
            3 => self.recover(),
            4 | 5 if self.voters.len() < 6 => self.add(),
            4..=6 if self.voters.len() > 4 => self.remove(),
            _ => self.replace(),
        }
        self.cluster.await_voters(&self.voters);
        self.entries.await_progress(&self.voters);
        self.entries.check(&self.cluster, &self.voters);
        self.names.check(&self.cluster, &self.voters);
    }

    /// Checks that every voter comes to have each outcome that t + 1 have, and that none has panicked or accuses another.
    pub fn finish(mut self) {
        self.entries.stop();
        self.entries.check(&self.cluster, &self.voters);
        self.names.check_spread(&self.cluster, &self.voters, self.tolerated());
        for &voter in &self.voters {
            assert_eq!(self.cluster.client(voter).status().restarts, 0, "a stage of member {voter} panicked");
        }
        self.cluster.kill(self.voters.clone());
    }

    fn do_chores(&mut self) {
        let running = self.running();
        for _ in 0..self.dice.random_range(2..6) {
            self.names.propose(&self.cluster, &running, &mut self.dice);
            let member = *running.choose(&mut self.dice).unwrap();
            match self.dice.random_range(0..8) {
                0 | 1 => self.names.abandon(&self.cluster, member, &mut self.dice),
                2 | 3 => self.prune(member),
                4 => self.trim(),
                5 => self.back_up(member),
                _ => {}
            }
        }
    }

    fn running(&self) -> Vec<usize> {
        self.cluster.running().into_iter().filter(|member| self.voters.contains(member)).collect()
    }

    fn tolerated(&self) -> usize {
        (self.voters.len() - 1) / 3
    }

    fn any_voter(&mut self) -> usize {
        *self.voters.choose(&mut self.dice).unwrap()
    }

    fn others(&self, than: usize) -> Vec<usize> {
        self.running().into_iter().filter(|&voter| voter != than).collect()
    }
}
