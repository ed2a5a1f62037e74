//! Every schedule of attesting and skipping one command among four voters, of which the last is faulty.
//!
//! An honest voter restarts with any program at any time, so only its pledges bind it. Any attestation that was ever sent can
//! still arrive. Each model runs the product's own rules, and is run again with one of them left out, to show that it can fail.

use std::collections::VecDeque;

use super::chain::Digest;
use super::pledges::Pledges;
use crate::log::control::{SkipVote, Skips, Span};
use crate::membership::model::{System, after, broken, count};
use crate::{Change, MemberId, Membership, Params};

const COMMAND: Span = Span { author: MemberId(3), from: 0, to: 1 };

fn answer(value: usize) -> Digest {
    Digest { length: 1, value: value as u128 }
}

#[derive(Clone, Copy, PartialEq)]
enum Without {
    /// A voter does not propose what it has attested.
    Memory,
    /// It attests only once the log shows its proposal withdrawn.
    Withdrawal,
    /// A skip needs the voters of the command's era, with their journals.
    Witnesses,
    /// An attestation binds the later programs.
    Replay,
    /// It takes t + 1 voters to void one.
    Threshold,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
struct Voter {
    pledges: Pledges,
    /// Its votes that the log has yet to order, and how many it has made.
    under_way: VecDeque<SkipVote>,
    votes: u8,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
struct Skipping {
    voters: [Voter; 3],
    skips: Skips,
    era: usize,
    /// By era and voter, whether it has attested the command there.
    has_attested: [[bool; 3]; 2],
}

/// In the change of members, voter 0 is replaced by one without its journal.
struct Exclusion {
    eras: [Membership; 2],
    without: Option<Without>,
}

impl Exclusion {
    fn new(without: Option<Without>) -> Self {
        let params = Params::builder(4).build().unwrap();
        let first = Membership::of(&params, Vec::new());
        Self { eras: [first.clone(), first.after(&Change::Readmit(MemberId(0)), &params).unwrap()], without }
    }

    fn steps_of(&self, state: &Skipping, voter: usize) -> [Skipping; 5] {
        let (number, members) = (MemberId(voter as u16), &self.eras[state.era]);
        let shown = state.skips.vote_of(number);
        let vote = |undecodable: &[Span]| {
            after(state, |next| {
                let Voter { pledges, under_way, votes } = &mut next.voters[voter];
                if self.without == Some(Without::Memory) && *votes == 0 {
                    *pledges = Pledges::default();
                }
                let vote = (*votes < 3).then(|| pledges.vote(members.era(), undecodable, shown)).flatten();
                *votes += u8::from(vote.is_some());
                under_way.extend(vote);
            })
        };
        let attest = after(state, |next| {
            let pledges = &mut next.voters[voter].pledges;
            if pledges.may_attest(1) == 1 || self.without == Some(Without::Withdrawal) {
                pledges.attest(answer(0));
                next.has_attested[state.era][voter] = true;
            }
        });
        let order = after(state, |next| {
            next.voters[voter].under_way.pop_front().and_then(|vote| next.skips.count(number, vote, members));
        });
        let read = after(state, |next| _ = next.voters[voter].pledges.on_shown(shown));
        // Voter 0 may vote thrice, so that a withdrawal can cross a new proposal. Twice keeps the others' states few.
        let may_vote = voter == 0 || state.voters[voter].votes < 2;
        let [propose, withdraw] = [&[COMMAND][..], &[]].map(|it| if may_vote { vote(it) } else { state.clone() });
        [propose, withdraw, attest, order, read]
    }
}

impl System for Exclusion {
    type State = Skipping;

    /// A voter that has yet to read the record can still attest, but only in the era in which that was made.
    fn steps(&self, state: &Skipping, _: bool) -> Vec<Skipping> {
        let lie = after(state, |next| {
            let vote = SkipVote { era: state.era as u64, proposed: vec![COMMAND], ..SkipVote::default() };
            next.skips.count(MemberId(3), vote, &self.eras[state.era]);
        });
        let change = (state.era == 0 && state.skips.records() == 0).then(|| {
            after(state, |next| {
                (next.era, next.voters[0]) = (1, Voter::default());
                next.voters.iter_mut().for_each(|voter| voter.under_way.clear());
                next.skips.turn(&self.eras[0], &self.eras[1], u64::from(self.without != Some(Without::Witnesses)));
            })
        });
        (0..3).flat_map(|voter| self.steps_of(state, voter)).chain([lie]).chain(change).collect()
    }

    fn is_safe(&self, state: &Skipping) -> bool {
        let is_confirmed = state.has_attested.iter().any(|&voters| count(voters) + 1 >= 3);
        !(is_confirmed && state.skips.records() > 0)
    }

    fn is_done(&self, _: &Skipping) -> bool {
        true
    }
}

#[test]
fn no_command_is_both_confirmed_and_skipped_also_across_a_change_of_members() {
    assert_eq!(broken(Exclusion::new(None)), [""; 0]);
}

#[test]
fn without_any_one_rule_a_confirmed_command_is_skipped() {
    for rule in [Without::Memory, Without::Withdrawal, Without::Witnesses] {
        assert_eq!(broken(Exclusion::new(Some(rule))), ["safe"]);
    }
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
struct Attesting {
    pledges: [Pledges; 4],
    /// By voter, which of two answers it has ever attested, and which it attested first.
    said: [[bool; 2]; 4],
    first: [Option<usize>; 4],
}

/// The last voter is a liar, who attests both answers, or else is honest too.
struct Stability {
    has_liar: bool,
    without: Option<Without>,
}

impl Stability {
    fn backers(&self, state: &Attesting, value: usize) -> [bool; 4] {
        [0, 1, 2, 3].map(|voter| state.said[voter][value] || (self.has_liar && voter == 3))
    }
}

impl System for Stability {
    type State = Attesting;

    fn steps(&self, state: &Attesting, _: bool) -> Vec<Attesting> {
        let step = |(voter, value): (usize, usize)| {
            after(state, |next| {
                let (pledges, mut others) = (&mut next.pledges[voter], self.backers(state, value));
                others[voter] = false;
                if !pledges.is_contradicted_by(answer(value)) || self.without == Some(Without::Replay) {
                    pledges.attest(answer(value));
                    (next.said[voter][value], next.first[voter]) = (true, state.first[voter].or(Some(value)));
                } else if count(others) > usize::from(self.without != Some(Without::Threshold)) {
                    pledges.void();
                }
            })
        };
        let voters = (0..4 - usize::from(self.has_liar)).filter(|&it| state.pledges[it].attestation.serial < 5);
        voters.flat_map(|voter| [(voter, 0), (voter, 1)]).map(step).collect()
    }

    fn is_safe(&self, state: &Attesting) -> bool {
        let is_confirmed = |value| count(self.backers(state, value)) >= 3;
        let deviants = |value: usize| count(state.first.map(|it| it == Some(1 - value))) + usize::from(self.has_liar);
        !(is_confirmed(0) && is_confirmed(1)) || (deviants(0) > 1 && deviants(1) > 1)
    }

    fn is_done(&self, _: &Attesting) -> bool {
        true
    }
}

#[test]
fn an_answer_from_which_at_most_t_voters_ever_began_to_differ_is_never_replaced() {
    for has_liar in [false, true] {
        assert_eq!(broken(Stability { has_liar, without: None }), [""; 0]);
        for rule in [Without::Replay, Without::Threshold] {
            assert_eq!(broken(Stability { has_liar, without: Some(rule) }), ["safe"]);
        }
    }
}
