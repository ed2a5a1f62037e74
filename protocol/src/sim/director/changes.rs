//! The operators of a committee whose members change: they approve, start newcomers, and switch leavers off.

use crate::sim::dice::Dice;
use crate::sim::setup::Setup;
use crate::sim::simulation::Simulation;
use crate::{Change, MemberId, Membership, Role};

pub(super) struct Operators {
    setup: Setup,
    dice: Dice,
    /// The change under way, and the era in which it was picked.
    wanted: Option<(Change, u64)>,
    keys: usize,
}

impl Operators {
    pub(super) fn new(setup: &Setup) -> Self {
        Self { dice: Dice::new(setup.seed, "operators"), setup: setup.clone(), wanted: None, keys: 0 }
    }

    /// The members in the latest era that an honest one has entered, and that one.
    pub(super) fn present(&self, net: &Simulation) -> (Membership, u16) {
        let honest = (0..self.setup.machines() as u16).filter(|&it| self.setup.is_honest(MemberId(it)));
        let latest = honest.max_by_key(|&it| net.engine(it).membership().era()).unwrap_or(0);
        (net.engine(latest).membership().clone(), latest)
    }

    /// The honest members of the latest era that have been started, and not destroyed.
    pub(super) fn running(&self, net: &Simulation) -> Vec<MemberId> {
        let mut members: Vec<_> = self.present(net).0.members().iter().map(|member| member.number).collect();
        members.retain(|&it| self.setup.is_honest(it) && net.engine(it.0).membership().member(it).is_some());
        members.retain(|&it| !net.is_dead(it));
        members
    }

    /// How many more of these voters can be lost.
    pub(super) fn margin(&self, net: &Simulation, members: &Membership) -> isize {
        let is_lost = |&it: &MemberId| !self.setup.is_honest(it) || net.is_dead(it);
        members.tolerated() as isize - members.voters().filter(is_lost).count() as isize
    }

    /// Whether the change under way may lower t, or needs all voters that stay.
    pub(super) fn is_shrinking(&self, net: &Simulation) -> bool {
        self.is_busy(net) && matches!(self.wanted, Some((Change::Remove(_) | Change::Swap { .. }, _)))
    }

    /// Begins to readmit a voter that stays out, unless a change is under way. Says whether it has.
    pub(super) fn readmit(&mut self, net: &mut Simulation) -> bool {
        let (present, _) = self.present(net);
        let is_due = |&it: &MemberId| net.stays_out(it) && *net.engine(it.0).membership() == present;
        let Some(voter) = self.running(net).into_iter().find(is_due).filter(|_| !self.is_busy(net)) else {
            return false;
        };
        self.wanted = Some((Change::Readmit(voter), present.era()));
        self.tend(net)
    }

    /// Whether a change is under way.
    pub(super) fn is_busy(&self, net: &Simulation) -> bool {
        let (present, _) = self.present(net);
        let has_newcomer = present.members().iter().any(|it| matches!(it.role, Role::Newcomer { .. }));
        has_newcomer || self.wanted.as_ref().is_some_and(|(_, era)| *era == present.era())
    }

    /// Has one voter too few approve a change. Returns it and them.
    pub(super) fn canvass(&mut self, net: &mut Simulation) -> (Change, Vec<MemberId>) {
        let (present, _) = self.present(net);
        let rival = Change::AddObserver { key: format!("rival {}", self.keys).into(), contact: "nowhere".into() };
        let voters = self.dice.shuffled(self.running(net).into_iter().filter(|&it| present.is_voter(it)));
        let voters: Vec<_> = voters.into_iter().take(present.quorum() - 1).collect();
        net.approve(voters.iter().map(|voter| voter.0), &rival);
        (rival, voters)
    }

    /// Picks a change after which no more than t voters are faulty, and has it approved.
    pub(super) fn begin(&mut self, net: &mut Simulation) {
        let (present, _) = self.present(net);
        let voter = self.dice.pick(&Vec::from_iter(present.voters()));
        let voter = present.voters().find(|&it| net.is_dead(it) && self.dice.flip()).unwrap_or(voter);
        let member = self.dice.pick(&Vec::from_iter(present.members().iter().map(|it| it.number)));
        let (key, contact) = (format!("spare {}", self.keys).into(), "here".into());
        self.keys += 1;
        let without = present.after(&Change::Remove(member), &self.setup.params);
        let may_remove = without.is_ok_and(|next| self.margin(net, &next) >= 0);
        // A voter that is swapped in counts as lost until it has started.
        let is_lost = !self.setup.is_honest(voter) || net.is_dead(voter);
        let may_swap = self.margin(net, &present) + isize::from(is_lost) > 0;
        // What a handover loses shows only once most of the voters are new.
        let change = match self.dice.below(if self.setup.has_operators { 12 } else { 8 }) {
            0 | 1 if may_remove => Change::Remove(member),
            2 => Change::Readmit(voter),
            3 => Change::AddObserver { key, contact },
            4 | 5 => Change::Add { key, contact },
            6 | 8 if may_swap => Change::Swap { number: voter, key, contact },
            _ => Change::Replace { number: voter, key, contact },
        };
        self.wanted = Some((change, present.era()));
        self.tend(net);
    }

    /// Does what is due, and says whether there was anything.
    pub(super) fn tend(&mut self, net: &mut Simulation) -> bool {
        let ((present, exporter), mut acted) = (self.present(net), false);
        for number in (0..self.setup.machines() as u16).map(MemberId) {
            let (engine, is_up) = (net.engine(number.0), net.is_up(number.0));
            let (known, changes) = (engine.membership(), engine.changes());
            let wanted = self
                .wanted
                .clone()
                .filter(|(it, era)| *era == present.era() && *era == known.era() && !changes.own.contains(it));
            if known.member(number).is_none() && present.member(number).is_some() {
                net.join(number.0, exporter);
                acted = true;
            } else if is_up && changes.removal.is_some() && self.dice.flip() {
                net.crash(number.0);
            } else if let Some((change, _)) = wanted.filter(|_| is_up && known.is_voter(number)) {
                acted |= net.approve([number.0], &change).is_none();
            }
        }
        acted
    }

    /// Gives a fresh committee file to each member that has slept until too few of the voters that it knows are left.
    pub(super) fn wake_sleepers(&self, net: &mut Simulation) -> bool {
        let ((present, exporter), running) = (self.present(net), self.running(net));
        let is_lost = |&&member: &&MemberId| {
            let known = net.engine(member.0).membership();
            let guides = known.voters().filter(|it| running.contains(it) && *net.engine(it.0).membership() == present);
            known.era() < present.era() && guides.count() <= known.tolerated()
        };
        let lost: Vec<_> = running.iter().filter(is_lost).copied().collect();
        let has_slept = |it: &&MemberId| {
            net.engine(it.0).membership().era() + 1 < present.era() || self.has_lost_a_guide(net, **it)
        };
        let lost: Vec<_> = lost.iter().filter(has_slept).copied().collect();
        lost.iter().for_each(|member| net.join(member.0, exporter));
        !lost.is_empty()
    }

    /// Whether an honest voter that a member knows has been switched off.
    fn has_lost_a_guide(&self, net: &Simulation, member: MemberId) -> bool {
        net.engine(member.0).membership().voters().any(|it| self.setup.is_honest(it) && !net.is_up(it.0))
    }
}
