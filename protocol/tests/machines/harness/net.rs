//! The honest voters of a committee, and the messages in flight among them.

use std::ops::Range;

use acool_protocol::Params;

use super::voter::{Machine, Voter};
use super::word::Word;

/// The first n − t voters are honest. The test speaks for the others.
#[derive(Clone)]
pub(crate) struct Net<M> {
    voters: Vec<Voter<M>>,
    /// Sender, receiver and message, oldest first.
    in_flight: Vec<(u16, u16, Word)>,
    /// All that each honest voter has sent or concluded.
    pub(crate) said: Vec<Vec<Word>>,
}

impl<M: Machine> Net<M> {
    pub(crate) fn new(params: &Params) -> Self {
        let honest = params.voters() - params.tolerated();
        let voters = (0..honest as u16).map(|me| Voter::new(params, me)).collect();
        Self { voters, in_flight: Vec::new(), said: vec![Vec::new(); honest] }
    }

    pub(crate) fn honest(&self) -> Range<u16> {
        0..self.voters.len() as u16
    }

    /// Hands a voter a word at once.
    pub(crate) fn tell(&mut self, from: u16, to: u16, word: &Word) {
        for word in self.voters[usize::from(to)].hear(from, word) {
            let peers = self.honest().filter(|&peer| peer != to && word.is_message());
            self.in_flight.extend(peers.map(|peer| (to, peer, word.clone())));
            self.said[usize::from(to)].push(word);
        }
    }

    /// Delivers one message, if there is any. `place` wraps around.
    pub(crate) fn deliver(&mut self, place: usize) {
        if let Some(place) = place.checked_rem(self.in_flight.len()) {
            let (from, to, word) = self.in_flight.remove(place);
            self.tell(from, to, &word);
        }
    }

    /// Delivers, oldest first, the messages that `passes` lets through, and those that they cause.
    pub(crate) fn run_where(&mut self, passes: impl Fn(u16, u16, &Word) -> bool) {
        for _ in 0..100_000 {
            let Some(place) = self.in_flight.iter().position(|(from, to, word)| passes(*from, *to, word)) else {
                return;
            };
            self.deliver(place);
        }
        panic!("the voters never fall silent");
    }

    pub(crate) fn run(&mut self) {
        self.run_where(|_, _, _| true);
    }

    /// How many honest voters have said `word`.
    pub(crate) fn count(&self, word: &Word) -> usize {
        self.said.iter().filter(|said| said.contains(word)).count()
    }
}
