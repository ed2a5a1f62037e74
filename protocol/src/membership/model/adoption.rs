//! Voters approve and withdraw two changes in any order, and the faulty one also logs rubbish.

use std::sync::Arc;

use bytes::Bytes;

use super::{System, after, broken, count};
use crate::membership::succession::{Succession, body};
use crate::{Change, LocalCoin, MemberId, Params, Position, Seat};

const CHANGES: [Change; 2] = [Change::Remove(MemberId(0)), Change::Readmit(MemberId(1))];

#[derive(Clone, Debug, Default, PartialEq, Hash)]
struct State {
    /// As a restart reads it.
    succession: Option<Bytes>,
    /// By voter and change, its last word.
    approves: [[bool; 2]; 4],
    /// The first change that had n − t approvals at once.
    first: Option<usize>,
}

impl State {
    fn succession(&self) -> Succession {
        self.succession.as_ref().map_or_else(Succession::default, |bytes| rmp_serde::from_slice(bytes).unwrap())
    }
}

struct Adoption(Seat);

impl Adoption {
    fn among(voters: usize) -> Self {
        Self(Seat::new(
            Params::builder(voters).build().unwrap(),
            MemberId(0),
            [0; 32],
            Arc::new(LocalCoin::new([0; 32])),
        ))
    }

    fn order(&self, state: &mut State, voter: usize, era: u64, changes: &[Change]) {
        let mut succession = state.succession();
        succession.on_approvals(Position(voter as u16), &body(era, &Change::encode_all(changes)), &self.0, true);
        state.succession = Some(rmp_serde::to_vec(&succession).unwrap().into());
    }
}

impl System for Adoption {
    type State = State;

    fn steps(&self, state: &State, _: bool) -> Vec<State> {
        let toggle = |(voter, change): (usize, usize)| {
            after(state, |next| {
                next.approves[voter][change] ^= true;
                let changes = CHANGES.into_iter().zip(next.approves[voter]).filter_map(|(it, is)| is.then_some(it));
                // The faulty voter says everything twice.
                let changes: Vec<_> = changes.flat_map(|it| vec![it; 1 + voter / 3]).collect();
                self.order(next, voter, 0, &changes);
                next.first = next.first.or((0..2).find(|&it| count(next.approves.map(|words| words[it])) >= 3));
            })
        };
        let rubbish = [(1, CHANGES.to_vec()), (0, vec![CHANGES[0].clone(), Change::Remove(MemberId(9))])];
        let rubbish = rubbish.iter().map(|(era, changes)| after(state, |next| self.order(next, 3, *era, changes)));
        (0..8).map(|step| toggle((step / 2, step % 2))).chain(rubbish).collect()
    }

    fn is_safe(&self, state: &State) -> bool {
        state.succession().adopted() == state.first.map(|first| CHANGES[first].clone())
    }

    fn is_done(&self, _: &State) -> bool {
        true
    }
}

#[test]
fn the_first_change_that_a_quorum_approves_is_adopted_and_no_other() {
    assert_eq!(broken(Adoption::among(4)), [""; 0]);
}

#[test]
fn a_smaller_quorum_adopts_too_soon() {
    assert_eq!(broken(Adoption::among(2)), ["safe"]);
}
