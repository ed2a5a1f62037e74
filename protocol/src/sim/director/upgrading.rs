//! Commands that only some versions of the state machine can decode, and the end of the upgrade.

use super::{Cue, Director};
use crate::sim::dice::Dice;
use crate::sim::program::Program;
use crate::sim::request::Request;

impl Director {
    /// Has voters append such commands among the others, if the members run mixed versions.
    pub(super) fn add_odd_commands(&self, cues: &mut Vec<Cue>) {
        let dice = &mut Dice::new(self.setup.seed, "versions");
        for number in (0..=dice.below(3)).filter(|_| self.setup.hosting.is_some_and(|it| it.old > 0)) {
            let member = self.setup.faulty.keys().copied().find(|_| dice.flip());
            let member = member.unwrap_or_else(|| dice.pick(&Vec::from_iter(self.setup.voters())));
            let entry = if dice.one_in(3) { Program::garbage() } else { Program::new_command() };
            let cue = Cue { member, name: format!("odd {number}"), request: Request::Append(entry, true) };
            cues.insert(dice.below(cues.len() + 1), cue);
        }
    }

    /// Upgrades the members that are left. A command from before a change of members may also need the operators.
    pub(super) fn finish_upgrade(&mut self) {
        if self.setup.hosting.is_none_or(|it| it.old == 0) {
            return;
        }
        for member in 0..self.setup.machines() as u16 {
            if self.net.machine(member).program() == Program::Old {
                self.net.start_machine(member, Program::New);
                self.wait();
            }
        }
        self.settle();
        for _ in 0..8 {
            let running = self.operators.running(&self.net);
            let obstacle = |it: &crate::MemberId| self.net.call(it.0, |it| it.replication().status())?.obstacle;
            let index = running.iter().filter_map(obstacle).map(|obstacle| obstacle.index).min();
            let Some(index) = index.filter(|_| self.operators.present(&self.net).0.era() > 0) else { return };
            (0..self.setup.machines() as u16).for_each(|it| _ = self.net.call(it, |engine| engine.approve_skip(index)));
            self.settle();
        }
    }
}
