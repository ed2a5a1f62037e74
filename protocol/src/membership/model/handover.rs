//! Newcomer 4 replaces voter 0, once the era is closed.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::{System, after, broken, count};
use crate::membership::rules::View;
use crate::wire::Standing;
use crate::{Change, MemberId, Membership, Params};

const HONEST: [MemberId; 4] = [MemberId(0), MemberId(1), MemberId(2), MemberId(4)];

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
struct Member {
    holds_all: bool,
    has_called: bool,
    has_entered: bool,
}

struct Handover {
    members: Membership,
    next: Membership,
    /// The rules for calling the next era, and for entering it.
    is_ready: fn(View, &Membership) -> bool,
    may_enter: fn(View) -> bool,
}

impl Handover {
    fn new() -> Self {
        let params = Params::builder(4).build().unwrap();
        let replace = Change::Replace { number: MemberId(0), key: "new".into(), contact: Bytes::new() };
        let members = Membership::of(&params, Vec::new()).after(&replace, &params).unwrap();
        let next = members.after(&Change::Promote(MemberId(4)), &params).unwrap();
        Self { members, next, is_ready: |view, next| view.is_ready(next), may_enter: |view| view.may_enter_next() }
    }

    fn standing(&self, Member { holds_all, has_called, has_entered }: Member) -> Standing {
        let next = if has_called { self.next.to_bytes() } else { Bytes::new() };
        match has_entered {
            true => Standing { era: 2, members: next, ..Standing::default() },
            false => Standing { era: 1, holds_all, next, ..Standing::default() },
        }
    }
}

impl System for Handover {
    type State = [Member; 4];

    fn steps(&self, state: &[Member; 4], is_helped: bool) -> Vec<[Member; 4]> {
        let mut steps = Vec::new();
        // The faulty voter says nothing, or that it has come as far as either era allows.
        let lies = [false, true].map(|has_entered| Some(Member { holds_all: true, has_called: true, has_entered }));
        for lie in [None].into_iter().chain(lies.into_iter().filter(|_| is_helped)) {
            let said = HONEST.into_iter().zip(*state).chain(lie.map(|lie| (MemberId(3), lie)));
            let heard: BTreeMap<_, _> = said.map(|(number, member)| (number, self.standing(member))).collect();
            for (index, (me, member)) in HONEST.into_iter().zip(*state).enumerate().filter(|(_, it)| !it.1.has_entered)
            {
                let view = View { members: &self.members, me, own: &heard[&me], heard: &heard };
                let mut step = |is_due: bool, it| steps.extend(is_due.then(|| after(state, |next| next[index] = it)));
                // A member is sure to get to the old era's end only while all its honest voters serve it.
                step(is_helped || state[..3].iter().all(|it| !it.has_entered), Member { holds_all: true, ..member });
                let is_ready = self.members.is_voter(me) && (self.is_ready)(view, &self.next);
                step(is_ready || view.called().is_some(), Member { has_called: true, ..member });
                let enters = view.entered().is_some() || (member.has_called && (self.may_enter)(view));
                step(enters && index > 0, Member { has_called: true, has_entered: true, ..member });
            }
        }
        steps
    }

    /// t′ + 1 honest voters of the new era can bring the others up to date.
    fn is_safe(&self, state: &[Member; 4]) -> bool {
        state.iter().all(|it| !it.has_entered) || count(state[1..].iter().map(|it| it.holds_all)) >= 2
    }

    fn is_done(&self, state: &[Member; 4]) -> bool {
        state[1..].iter().all(|it| it.has_entered)
    }
}

#[test]
fn all_enter_the_next_era_and_enough_of_them_hold_everything() {
    assert_eq!(broken(Handover::new()), [""; 0]);
}

#[test]
fn each_rule_of_the_handover_is_needed() {
    assert!(broken(Handover { is_ready: |view, _| view.is_ready(view.members), ..Handover::new() }).contains(&"safe"));
    assert_eq!(broken(Handover { may_enter: |view| view.called().is_some(), ..Handover::new() }), ["ends"]);
}
