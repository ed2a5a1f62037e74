//! One name is under way when the voters seal.

use super::{System, after, broken, count};
use crate::Params;
use crate::membership::seals::{Count, Fate, fate};

/// How far a voter has gone in the instance, and what a seal says of that.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Hash)]
enum Part {
    #[default]
    Absent,
    Listed,
    Advanced,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Voter {
    part: Part,
    has_decided: bool,
    has_retired: bool,
    is_sealed: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Hash)]
struct State {
    honest: [Voter; 3],
    /// The seals in the log. One that was overtaken says more than the truth, as one that is still to be replaced does.
    seals: [Option<Part>; 4],
    /// The name's fate, and whether t + 1 honest voters had decided by then, so that the next era is sure to know.
    closed: Option<(Fate, bool)>,
}

struct Seals {
    params: Params,
    rule: fn(Count, usize, &Params) -> Option<Fate>,
    /// Whether a voter keeps silent once it has sealed, and whether it seals again when the instance retires.
    mutes: bool,
    seals_again: bool,
}

impl Seals {
    fn new() -> Self {
        Self { params: Params::builder(4).build().unwrap(), rule: fate, mutes: true, seals_again: true }
    }

    fn order(&self, state: &State, voter: usize, seal: Part) -> State {
        after(state, |next| {
            next.seals[voter] = Some(seal);
            let from = |least| count(next.seals.map(|seal| seal >= Some(least)));
            let said = Count { listed: from(Part::Listed), advanced: from(Part::Advanced) };
            let is_known = count(next.honest.map(|it| it.has_decided)) >= 2;
            next.closed = (self.rule)(said, from(Part::Absent), &self.params).map(|fate| (fate, is_known));
        })
    }
}

impl System for Seals {
    type State = State;

    fn steps(&self, state: &State, is_helped: bool) -> Vec<State> {
        let (help, mut steps) = (usize::from(is_helped), Vec::new());
        let reached = |part| count(state.honest.map(|it| it.part >= part));
        let decided = count(state.honest.map(|it| it.has_decided));
        for (me, voter) in state.honest.into_iter().enumerate() {
            let mut step =
                |is_due: bool, voter| steps.extend(is_due.then(|| after(state, |next| next.honest[me] = voter)));
            let speaks = is_helped && !voter.has_retired && !(voter.is_sealed && self.mutes);
            step(speaks && voter.part == Part::Absent, Voter { part: Part::Listed, ..voter });
            step(
                speaks && voter.part == Part::Listed && reached(Part::Listed) >= 2,
                Voter { part: Part::Advanced, ..voter },
            );
            let can_decide = reached(Part::Advanced) >= 2 || reached(Part::Listed) == 3;
            step((speaks && can_decide) || decided + help >= 2, Voter { has_decided: true, ..voter });
            step(voter.has_decided && decided + help >= 3, Voter { has_retired: true, ..voter });
            step(true, Voter { is_sealed: true, ..voter });
            if voter.is_sealed && state.closed.is_none() && (self.seals_again || state.seals[me].is_none()) {
                steps.push(self.order(state, me, if voter.has_retired { Part::Absent } else { voter.part }));
            }
        }
        if is_helped && state.closed.is_none() {
            steps.extend([Part::Absent, Part::Listed, Part::Advanced].map(|lie| self.order(state, 3, lie)));
        }
        steps
    }

    fn is_safe(&self, state: &State) -> bool {
        match state.closed {
            Some((Fate::Free, is_known)) => is_known || state.honest.iter().all(|it| !it.has_decided),
            Some((Fate::Interrupted, _)) => state.honest.iter().any(|it| it.part != Part::Absent),
            None => true,
        }
    }

    fn is_done(&self, state: &State) -> bool {
        state.closed.is_some()
    }
}

#[test]
fn the_seals_free_no_name_that_may_be_decided_and_always_close_the_era() {
    assert_eq!(broken(Seals::new()), [""; 0]);
}

#[test]
fn each_rule_of_the_seals_is_needed() {
    let with = |rule| broken(Seals { rule, ..Seals::new() });
    // Early decisions need no advanced voter.
    let if_not_advanced = |said: Count, seals, params: &_| {
        if seals - said.advanced >= 3 { Some(Fate::Free) } else { fate(said, seals, params) }
    };
    assert_eq!(with(if_not_advanced), ["safe"]);
    assert_eq!(with(|said, seals, params| fate(Count { advanced: 0, ..said }, seals, params)), ["safe"]);
    // Without the flag, a name that one voter lists is settled only at the word of a liar, or not at all.
    assert_eq!(with(|said, seals, params| fate(Count { advanced: said.listed, ..said }, seals, params)), ["ends"]);
    assert_eq!(
        with(|said, seals, params| fate(said, seals, params).or((seals >= 3).then_some(Fate::Interrupted))),
        ["safe"]
    );
    assert_eq!(broken(Seals { mutes: false, ..Seals::new() }), ["safe"]);
    assert_eq!(broken(Seals { seals_again: false, ..Seals::new() }), ["ends"]);
}
