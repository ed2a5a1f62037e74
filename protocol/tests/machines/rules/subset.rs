//! The rules of the common subset.

use acool_protocol::Position;
use acool_protocol::machine::{CommonSubset, Step, SubsetOutput};

use super::{OBSERVER, ten};

fn said(step: Step<SubsetOutput>) -> Vec<SubsetOutput> {
    step.into_iter().collect()
}

fn vote(voter: u16, bit: bool) -> SubsetOutput {
    SubsetOutput::Vote(Position(voter), bit)
}

#[test]
fn a_voter_that_has_joined_votes_once_for_each_delivery_that_is_still_open() {
    let mut subset = CommonSubset::new(&ten());
    assert_eq!([1, 2].map(|voter| said(subset.on_delivered(Position(voter)))).concat(), []);
    assert_eq!(said(subset.on_decided(Position(2), false)), []);
    assert_eq!(said(subset.join()), [vote(1, true)]);
    assert_eq!([3, 3, 1].map(|voter| said(subset.on_delivered(Position(voter)))).concat(), [vote(3, true)]);
}

#[test]
fn it_votes_against_the_rest_once_n_minus_t_are_included() {
    let mut subset = CommonSubset::new(&ten());
    assert_eq!(said(subset.join()), []);
    for member in (0..7).chain([OBSERVER, OBSERVER + 299]) {
        assert_eq!(said(subset.on_decided(Position(member), true)), []);
    }
    assert_eq!(said(subset.on_decided(Position(7), true)), [vote(8, false), vote(9, false)]);
    assert_eq!([8, OBSERVER + 299].map(|member| said(subset.on_delivered(Position(member)))).concat(), []);
}

#[test]
fn it_is_complete_once_all_are_decided_and_the_included_delivered() {
    let mut all_but_one = CommonSubset::new(&ten());
    for voter in (1..9).map(Position) {
        assert_eq!([said(all_but_one.on_delivered(voter)), said(all_but_one.on_decided(voter, true))].concat(), []);
    }
    assert_eq!(said(all_but_one.on_decided(Position(9), false)), []);
    let complete = |first| [SubsetOutput::Complete((first..9).map(Position).collect())];
    assert_eq!(said(all_but_one.clone().on_decided(Position(0), false)), complete(1));
    assert_eq!(said(all_but_one.on_decided(Position(0), true)), []);
    assert_eq!(said(all_but_one.on_delivered(Position(0))), complete(0));
    assert_eq!(said(all_but_one.on_delivered(Position(9))), []);
}
