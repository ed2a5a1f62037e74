//! Each rule at its exact threshold.

mod binary;
mod conf;
mod cool;
mod lingering;
mod member;
mod multicast;
mod ready;
mod stages;
mod subset;
mod unique;

use std::ops::RangeInclusive;

use acool_protocol::{Params, Tuning};

use crate::harness::{Machine, Voter, Word};

const OBSERVER: u16 = 10;

/// A committee in which no two thresholds are equal: t + 1 = 3, k + t = 4, 2t + 1 = 5, n − 2t = 6 and n − t = 8.
fn ten() -> Params {
    Params::builder(10).tolerate(2).observers(300).build().unwrap()
}

fn four() -> Params {
    Params::builder(4).build().unwrap()
}

/// The same committee, with no shortcuts.
fn as_printed(params: &Params) -> Params {
    Params::builder(params.voters()).tolerate(params.tolerated()).tuning(Tuning::Paper).build().unwrap()
}

impl<M: Machine> Voter<M> {
    /// Has each of `senders` say `word`, and expects no answer.
    #[track_caller]
    fn ignores(&mut self, senders: RangeInclusive<u16>, word: &Word) {
        for sender in senders {
            assert_eq!(self.hear(sender, word), [], "after {word:?} from {sender}");
        }
    }

    /// Has each of `senders` say `word`. Only the last may get an answer, which is returned.
    #[track_caller]
    fn waits_for(&mut self, senders: RangeInclusive<u16>, word: &Word) -> Vec<Word> {
        self.ignores(*senders.start()..=senders.end() - 1, word);
        self.hear(*senders.end(), word)
    }

    /// Expects that `word` counts for nothing from voter 0 itself or from an observer.
    #[track_caller]
    fn is_deaf_to_outsiders(&mut self, word: &Word) {
        let before = self.clone();
        self.ignores(0..=0, word);
        self.ignores(OBSERVER..=OBSERVER + 299, word);
        assert!(*self == before, "{word:?} left a trace");
    }
}
