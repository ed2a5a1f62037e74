//! What a model is made of.

use acool_protocol::Params;

use crate::harness::Word;

pub(super) const HONEST: usize = 3;
pub(super) const FAULTY: u16 = 3;

/// A set of [`Spec::words`], one bit each.
pub(super) type Words = u64;

/// The bounds of one check.
pub(super) struct Spec {
    pub(super) params: Params,
    /// All that is followed. A voter that makes a call is taken to have said that word too.
    pub(super) words: Vec<Word>,
    /// The inputs of which each honest voter gets one, at any time or never.
    pub(super) inputs: [Words; HONEST],
    /// What the faulty voter may send.
    pub(super) lies: Words,
    /// Set for a machine with too many silent states. Only one machine is then kept for each set of words said.
    pub(super) topics: Option<Topics>,
}

/// Between its next two visible steps, a voter that has said these words hears only those of one of the topics.
type Topics = fn(&Spec, Words) -> Vec<Words>;

impl Spec {
    /// A committee of four with these words, no inputs, and a faulty voter that may send every message.
    pub(super) fn new(params: Params, words: Vec<Word>) -> Self {
        assert!(params.voters() == HONEST + 1 && words.len() <= Words::BITS as usize);
        let mut spec = Self { params, words, inputs: [0; HONEST], lies: 0, topics: None };
        spec.lies = spec.select(Word::is_message);
        spec
    }

    pub(super) fn select(&self, wanted: impl Fn(&Word) -> bool) -> Words {
        self.words.iter().enumerate().filter(|(_, word)| wanted(word)).map(|(place, _)| 1 << place).sum()
    }

    pub(super) fn of(&self, word: &Word) -> Words {
        self.select(|known| known == word)
    }
}

/// The places of the words in a set.
pub(super) fn places(words: Words) -> impl Iterator<Item = usize> {
    (0..Words::BITS as usize).filter(move |place| words >> place & 1 == 1)
}
