//! What the members' stages have said and their engines have decided, in the order in which it happened.
//!
//! Frames would not show that: a voter counts its own word at once, but may send it late or never.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use bytes::Bytes;

use super::adversary::Adversary;
use super::setup::Setup;
use crate::stage::Notice;
use crate::wire::{Message, Pass};
use crate::{InstanceId, MemberId, Outcome, Params, Position, Seat};

/// The words of one era.
pub(super) type Trace = Vec<(InstanceId, Position, Word)>;

/// The committee of one era.
pub(super) struct Cast {
    pub(super) params: Params,
    pub(super) faulty: BTreeMap<Position, Adversary>,
}

impl Cast {
    pub(super) fn is_honest(&self, member: Position) -> bool {
        !self.faulty.contains_key(&member)
    }

    pub(super) fn honest_voters(&self) -> impl Iterator<Item = Position> {
        self.params.voter_ids().filter(|&voter| self.is_honest(voter))
    }
}

/// One for all members of a run.
#[derive(Clone, Debug, Default)]
pub(super) struct Traces(Rc<RefCell<BTreeMap<u64, EraTrace>>>);

#[derive(Debug)]
struct EraTrace {
    /// Any member's, for the parameters and the positions.
    seat: Seat,
    words: Trace,
    /// The members that have run in this era on a journal that lacks some of their words.
    forgetful: BTreeSet<MemberId>,
}

impl Traces {
    pub(super) fn push(&self, seat: &Seat, forgot_in: Option<u64>, instance: &InstanceId, word: Word) {
        let mut eras = self.0.borrow_mut();
        let new = || EraTrace { seat: seat.clone(), words: Vec::new(), forgetful: BTreeSet::new() };
        let era = eras.entry(seat.era()).or_insert_with(new);
        era.words.push((instance.clone(), seat.me, word));
        era.forgetful.extend((forgot_in >= Some(seat.era())).then_some(seat.number));
    }

    /// Each era as a run of its own. An instance that an earlier era has decided is only fetched, and is left out.
    pub(super) fn by_era(&self, setup: &Setup) -> Vec<(Cast, Trace)> {
        let mut decided = BTreeSet::new();
        let alone = |EraTrace { seat, words, forgetful }: &EraTrace| {
            let forgetful = forgetful.iter().map(|&member| (member, Adversary::Forgetful));
            let faulty = forgetful.chain(setup.faulty.clone());
            let faulty =
                faulty.filter_map(|(member, adversary)| Some((seat.position_of(member)?, adversary))).collect();
            let words: Vec<_> = words.iter().filter(|(id, ..)| !decided.contains(id)).cloned().collect();
            let decisions = words.iter().filter(|(.., word)| matches!(word, Word::Decide(_)));
            decided.extend(decisions.map(|(id, ..)| id.clone()));
            (Cast { params: seat.params.clone(), faulty }, words)
        };
        self.0.borrow().values().map(alone).collect()
    }
}

#[derive(Clone, Debug)]
pub(super) enum Word {
    /// The input of a unique agreement. Not its codeword: a symbol made in a shared one changes what its voter sends.
    Input(Pass, Bytes),
    /// To a quick agreement.
    Propose(Bytes),
    Say(Message),
    Decide(Outcome),
}

impl Word {
    pub(super) fn of(notice: &Notice) -> Option<Self> {
        match notice {
            Notice::Symbols(pass, codeword) => Some(Self::Input(*pass, codeword.value().clone())),
            Notice::Say(message) => Some(Self::Say(message.clone())),
            Notice::Decide(outcome) | Notice::DecideEarly(outcome) | Notice::DecideOnProbes(outcome) => {
                Some(Self::Decide(outcome.clone()))
            }
            _ => None,
        }
    }
}
