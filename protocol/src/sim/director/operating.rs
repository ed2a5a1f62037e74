//! What operators do to honest members while those work: abandon, prune, copy, wipe, restore and destroy.

use std::collections::{BTreeMap, BTreeSet};

use super::{Cue, Director};
use crate::sim::dice::Dice;
use crate::sim::request::Request;
use crate::sim::setup::Setup;
use crate::sim::simulation::JournalCopy;
use crate::{InstanceId, MemberId, Name, Waiting};

pub(super) struct Desk {
    dice: Dice,
    /// A request for each name of the run.
    names: Vec<Cue>,
    copies: BTreeMap<MemberId, JournalCopy>,
    /// The members that have lost their journals since all was last at rest.
    pub(super) recovering: BTreeSet<MemberId>,
    /// What their applications had asked before, and what they have put off since.
    retries: Vec<Cue>,
    pub(super) put_off: Vec<Cue>,
    /// Each action's weight in this run. Runs that lack some actions get further with the others.
    weights: Vec<Action>,
}

#[derive(Clone, Copy)]
enum Action {
    Abandon,
    Prune,
    Copy,
    Forget,
    Destroy,
    Readmit,
}

impl Desk {
    pub(super) fn new(setup: &Setup, cues: &[Cue]) -> Self {
        use Action::{Abandon, Copy, Destroy, Forget, Prune, Readmit};
        let mut dice = Dice::new(setup.seed, "desk");
        let names = cues.iter().filter(|cue| !matches!(cue.request, Request::Append(..))).cloned().collect();
        let all = [Abandon, Abandon, Abandon, Prune, Prune, Prune, Copy, Copy, Forget, Forget, Destroy, Readmit];
        let weights = all.into_iter().filter(|_| setup.has_operators && !dice.one_in(3)).collect();
        let (copies, recovering, retries, put_off) = Default::default();
        Self { dice, names, copies, recovering, retries, put_off, weights }
    }
}

impl Director {
    /// May take one action at one member.
    pub(super) fn operate(&mut self) {
        if self.desk.weights.is_empty() || self.desk.dice.flip() {
            return;
        }
        let member = self.desk.dice.pick(&self.operators.running(&self.net));
        match self.desk.dice.pick(&self.desk.weights) {
            _ if !self.net.is_up(member.0) => {}
            Action::Abandon => self.abandon(member),
            Action::Prune => {
                let decisions = self.net.engine(member.0).store().decision_count() as usize;
                let before = self.desk.dice.below(2 * decisions + 1) as u64;
                self.setup.narrate(format_args!("{member} prunes before {before}"));
                let _ = self.net.call(member.0, |engine| engine.prune(before));
            }
            Action::Copy => _ = self.desk.copies.insert(member, self.net.copy_journal(member.0)),
            Action::Forget => self.take_journal(member),
            Action::Destroy if self.can_do_without(member) => self.net.destroy(member.0),
            Action::Destroy => {}
            Action::Readmit => _ = self.operators.readmit(&mut self.net),
        }
    }

    /// Has the applications repeat every append, and whatever their members have forgotten. All must be at rest.
    pub(super) fn retry_all(&mut self) {
        if !self.setup.has_operators {
            return;
        }
        let appends = self.made.iter().filter(|cue| matches!(cue.request, Request::Append(..))).cloned();
        for cue in Vec::from_iter(appends.chain(std::mem::take(&mut self.desk.retries))) {
            if !self.net.has_lost_key(cue.member, &cue.name) {
                self.give(&cue);
            }
        }
        std::mem::take(&mut self.desk.put_off).iter().for_each(|cue| self.give(cue));
        self.settle();
    }

    /// May wipe all voters but one, which must keep the others out. Says whether it has.
    ///
    /// They wait only a moment for that one, so no scheduler may hold its word back.
    pub(super) fn wipe_all_but_one(&mut self) -> bool {
        let (present, _) = self.operators.present(&self.net);
        let voters = self.operators.running(&self.net).into_iter().filter(|&it| present.is_voter(it));
        let voters = self.desk.dice.shuffled(voters);
        if !self.setup.has_operators || self.setup.is_hostile() || !self.setup.faulty.is_empty() || voters.len() < 2 {
            return false;
        }
        // A voter that has never spoken in this era has nothing to forget.
        for &member in &voters {
            self.give(&Cue { member, name: "last".into(), request: Request::ProposeBit(true) });
        }
        self.settle();
        let exporter = voters[0];
        voters[1..].iter().for_each(|voter| self.net.crash(voter.0));
        for &member in &voters[1..] {
            self.net.wipe(member.0);
            self.net.join(member.0, exporter.0);
            let _ = self.net.call(member.0, |engine| engine.append(&[("anew".into(), None)]));
        }
        self.net.run();
        true
    }

    /// Does what the status advises for a name whose value too few voters still hold. It must then take its verdict.
    pub(super) fn abandon_stuck_names(&mut self) {
        let (running, present) = (self.operators.running(&self.net), self.operators.present(&self.net).0);
        let has_operators = self.setup.has_operators;
        for member in running.clone().into_iter().filter(|_| has_operators) {
            for live in self.net.engine(member.0).status(usize::MAX).instances {
                let holds = |it: &&MemberId| matches!(self.net.engine(it.0).outcome(&live.id), Ok(Some(_)));
                let holders = running.iter().filter(|&&it| present.is_voter(it)).filter(holds).count();
                if live.reason == Waiting::Stuck && holders <= present.tolerated() {
                    let _ = self.net.call(member.0, |engine| engine.abandon(&live.id));
                    self.net.run();
                }
            }
        }
    }

    fn abandon(&mut self, member: MemberId) {
        if self.desk.names.is_empty() {
            return;
        }
        let cue = self.desk.dice.pick(&self.desk.names);
        let name = Name::new(&cue.name).expect("a valid name");
        self.setup.narrate(format_args!("{member} abandons {name:?}"));
        let _ = self.net.call(member.0, |engine| match cue.request {
            Request::Contribute(_) => engine.abandon_subset(&name),
            Request::Broadcast(..) => engine.abandon(&InstanceId::Broadcast { leader: cue.member, name }),
            Request::ProposeBit(_) => engine.abandon(&InstanceId::Binary(name)),
            Request::ProposeReliably(_) => engine.abandon(&InstanceId::ReliableAgreement(name)),
            Request::Propose(_) | Request::Append(..) => engine.abandon(&InstanceId::Agreement(name)),
        });
    }

    /// Wipes a member or restores its copy, once its peers have heard all that it has said.
    fn take_journal(&mut self, member: MemberId) {
        if !self.can_do_without(member) {
            return;
        }
        self.settle();
        if !self.operators.running(&self.net).contains(&member) || !self.can_do_without(member) {
            return;
        }
        match self.desk.copies.get(&member).filter(|_| !self.desk.dice.one_in(4)) {
            Some(copy) => self.net.restore(member.0, copy.clone()),
            None => self.net.wipe(member.0),
        }
        self.desk.recovering.insert(member);
        self.desk.retries.extend(self.made.extract_if(.., |cue| cue.member == member));
    }

    /// Whether a quorum is left without a member, now and after the change that is under way.
    fn can_do_without(&self, member: MemberId) -> bool {
        let (present, _) = self.operators.present(&self.net);
        let is_joining = !present.is_voter(member) && self.operators.is_busy(&self.net);
        let margin = self.operators.margin(&self.net, &present) - self.desk.recovering.len() as isize;
        !is_joining && !self.operators.is_shrinking(&self.net) && margin >= isize::from(present.is_voter(member))
    }
}
