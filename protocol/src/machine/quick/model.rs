//! Three honest voters and a liar under `stateright`, in every order of delivery, with a restart at any time.
//!
//! A state is what the honest voters have said. In a step, one of them restarts from its own words and hears any of the
//! others', with anything from the liar. That covers every run, since a voter acts on nothing but what it has heard.

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;

use bytes::Bytes;
use stateright::{Checker, Model, Property};

use super::{LOCKABLE, QuickAgreement, QuickOutput};
use crate::member::Position;
use crate::params::Params;
use crate::wire::QuickMessage;

/// Values are numbers here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Word {
    Vote(u8),
    Lock(u8),
    Back(u8),
    Split,
    Enter(u8),
    Decide(u8),
}

type Words = BTreeSet<Word>;
type State = [Words; 3];
type Heard = Vec<(u16, Word)>;

struct Committee {
    params: Params,
    proposals: [u8; 3],
    first_byte: u8,
    /// Whether voter 0 gave OciorACOOL its proposal in a journal of format 1.
    is_migrated: bool,
    steps: Mutex<HashMap<(usize, Words, Heard), Vec<Words>>>,
}

impl Committee {
    /// All that a voter has said after it has heard this.
    fn step(&self, me: usize, said: &Words, heard: &Heard, proposes: bool) -> Words {
        let value = |number| Bytes::from(vec![self.first_byte, number]);
        let mut machine = QuickAgreement::new(&self.params, Position(me as u16));
        for (from, word) in said.iter().map(|&word| (me as u16, word)).chain(heard.iter().copied()) {
            let message = match word {
                Word::Vote(it) => QuickMessage::Vote(value(it)),
                Word::Lock(it) => QuickMessage::Lock(value(it)),
                Word::Back(it) => QuickMessage::Back(0, value(it)),
                Word::Split => QuickMessage::Split,
                Word::Enter(_) | Word::Decide(_) => continue,
            };
            machine.hear(Position(from), &message);
        }
        if proposes {
            machine.propose(value(self.proposals[me]));
        }
        let (mut said, step) = (said.clone(), machine.advance(false));
        let number = |value: &Bytes| value.get(1).copied().unwrap_or_else(|| machine.own_vote().unwrap()[1]);
        said.extend(step.into_iter().map(|output| match output {
            QuickOutput::Say(QuickMessage::Vote(it)) => Word::Vote(number(&it)),
            QuickOutput::Say(QuickMessage::Lock(it)) => Word::Lock(number(&it)),
            QuickOutput::Say(QuickMessage::Back(_, it)) => Word::Back(number(&it)),
            QuickOutput::Say(QuickMessage::Split) => Word::Split,
            QuickOutput::Decided(it) => Word::Decide(number(&it)),
        }));
        let entry = machine.entry().filter(|_| !has_entered(&said));
        said.extend(entry.map(|it| Word::Enter(number(it))));
        said
    }

    /// Whether nobody has more to say once all honest words have arrived.
    fn is_at_rest(&self, state: &State) -> bool {
        (0..3).all(|me| self.step(me, &state[me], &others(state, me, |_| true), true) == state[me])
    }
}

impl Model for Committee {
    type State = State;
    type Action = (usize, Words);

    fn init_states(&self) -> Vec<State> {
        let old = [Word::Vote, Word::Enter].map(|word| word(self.proposals[0]));
        vec![[old.into_iter().filter(|_| self.is_migrated).collect(), Words::new(), Words::new()]]
    }

    /// The rules count Votes or else the other words, so those are heard apart.
    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        let mut steps = self.steps.lock().unwrap();
        for (me, said) in state.iter().enumerate() {
            let mut next = BTreeSet::from([self.step(me, said, &Heard::new(), true)]);
            let lies = (0..3).flat_map(|it| [Word::Vote(it), Word::Lock(it), Word::Back(it)]).chain([Word::Split]);
            for lie in lies {
                let fits = |word: Word| match (lie, word) {
                    (Word::Back(lie), Word::Lock(it)) => lie == it,
                    (Word::Vote(_), Word::Vote(_)) => true,
                    _ => word == lie,
                };
                let words = [others(state, me, fits), vec![(3, lie)]].concat();
                let after = |subset: u32| {
                    let heard = (0..words.len()).filter(|at| subset >> at & 1 == 1).map(|at| words[at]).collect();
                    self.step(me, said, &heard, false)
                };
                let all = || (0..1 << words.len()).map(after).filter(|next| next != said).collect();
                next.extend(steps.entry((me, said.clone(), words.clone())).or_insert_with(all).iter().cloned());
            }
            actions.extend(next.into_iter().filter(|next| next != said).map(|next| (me, next)));
        }
    }

    fn next_state(&self, state: &State, (me, said): Self::Action) -> Option<State> {
        let mut next = state.clone();
        next[me] = said;
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("a decided value is the only one that is decided or entered", |_, state: &State| {
                let is_decided = state.iter().flatten().any(|word| matches!(word, Word::Decide(_)));
                !is_decided || results(state).len() == 1
            }),
            Property::always("only an honest proposal is decided or entered", |model: &Self, state: &State| {
                results(state).iter().all(|it| model.proposals.contains(it))
            }),
            Property::always("all enter OciorACOOL in the end", |model: &Self, state: &State| {
                state.iter().all(has_entered) || !model.is_at_rest(state)
            }),
            Property::sometimes("all enter", |_, state: &State| state.iter().all(has_entered)),
        ]
    }
}

fn others(state: &State, me: usize, wanted: impl Fn(Word) -> bool) -> Heard {
    let words = (0..3).filter(|&it| it != me).flat_map(|it| state[it].iter().map(move |&word| (it as u16, word)));
    words.filter(|&(_, word)| wanted(word)).collect()
}

fn has_entered(said: &Words) -> bool {
    said.iter().any(|word| matches!(word, Word::Enter(_)))
}

fn results(state: &State) -> BTreeSet<u8> {
    let value = |word: &Word| if let Word::Enter(it) | Word::Decide(it) = *word { Some(it) } else { None };
    state.iter().flatten().filter_map(value).collect()
}

#[test]
fn a_quick_decision_binds_every_entry_and_all_reach_one() {
    let new = [[0, 0, 0], [0, 0, 1], [0, 1, 2]].map(|proposals| (proposals, LOCKABLE, false));
    let migrated = [[0, 0, 0], [0, 0, 1], [1, 0, 0]].map(|proposals| (proposals, 0, true));
    for (proposals, first_byte, is_migrated) in new.into_iter().chain(migrated) {
        let (params, steps) = (Params::builder(4).build().unwrap(), Mutex::default());
        Committee { params, proposals, first_byte, is_migrated, steps }
            .checker()
            .spawn_dfs()
            .join()
            .assert_properties();
    }
}
