//! Plays a scenario's requests into a simulation, with delays and mishaps between them.

use super::changes::Operators;
use super::dice::Dice;
use super::report::Report;
use super::request::Request;
use super::setup::Setup;
use super::simulation::Simulation;
use super::violation::Property;
use crate::{Error, MemberId};

/// One request, for one member, under one name.
#[derive(Clone)]
pub(super) struct Cue {
    pub(super) member: MemberId,
    pub(super) name: String,
    pub(super) request: Request,
}

pub(super) struct Director {
    net: Simulation,
    setup: Setup,
    dice: Dice,
    made: Vec<Cue>,
    operators: Operators,
    /// About how many steps one message from all to all takes.
    wave: usize,
}

impl Director {
    pub(super) fn play(setup: Setup, cues: Vec<Cue>, restarts: bool) -> Report {
        let (operators, mut changes) = (Operators::new(&setup), setup.spares);
        let (dice, wave) = (Dice::new(setup.seed, "director"), setup.params.voters() * setup.params.members());
        let mut director =
            Self { net: Simulation::start(setup.clone()), setup, dice, made: Vec::new(), operators, wave };
        cues.iter().for_each(|cue| director.net.leak(&cue.request.value()));
        let late = if director.setup.is_hostile() { director.dice.pick(&[0, 2, cues.len()]) } else { 0 };
        let is_log = cues.iter().any(|cue| matches!(cue.request, Request::Append(..)));
        let asks_heads = is_log && director.setup.is_hostile() && director.setup.first_release.is_empty();
        let mut refusals = Vec::new();
        for cue in &cues {
            if director.dice.one_in(late) {
                director.wait();
            }
            if restarts && director.dice.one_in(cues.len()) {
                director.mishap();
            }
            if changes > 0 && director.dice.one_in(cues.len().div_ceil(changes)) {
                director.change();
                changes -= 1;
            }
            if let Err(error) = director.make(cue) {
                refusals.push(Property::Validity.broken(format!("member {} refused its input: {error}", cue.member)));
            }
        }
        (0..changes).for_each(|_| director.change());
        for _ in 0..if asks_heads { 4 } else { 0 } {
            director.wait();
            let member = director.dice.pick(&director.operators.running(&director.net));
            director.net.ask_log_head(member.0);
        }
        for _ in 0..if restarts { 1 + director.dice.below(3) } else { 0 } {
            director.wait();
            director.mishap();
        }
        director.net.run();
        director.settle();
        director.employ_newcomers(&cues);
        Report { cost: director.net.cost(), violations: [refusals, director.net.violations()].concat() }
    }

    /// An honest member may be busy or down for a while, but must take its input in the end.
    fn make(&mut self, cue: &Cue) -> Result<(), Error> {
        let mut result = self.ask(cue.clone());
        if !self.operators.running(&self.net).contains(&cue.member) {
            return Ok(());
        }
        if !self.net.is_up(cue.member.0) && result.is_err() {
            self.revive(cue.member);
            result = self.ask(cue.clone());
        }
        if matches!(result, Err(Error::Busy(_))) {
            self.settle();
            result = self.ask(cue.clone());
        }
        let has_left = !self.operators.running(&self.net).contains(&cue.member);
        match result {
            Err(error) if has_left || matches!(error, Error::Removed | Error::Interrupted) => Ok(()),
            _ => result.map(|()| self.made.push(cue.clone())),
        }
    }

    /// Begins a change of members once the last is over, and lets it get some of the way.
    fn change(&mut self) {
        if self.operators.is_busy(&self.net) {
            self.settle();
        }
        if !self.operators.is_busy(&self.net) {
            self.operators.begin(&mut self.net);
            (0..self.dice.below(6)).for_each(|_| self.wait());
        }
    }

    /// Has each voter that has joined make the first request under each name, which may have waited for it.
    fn employ_newcomers(&mut self, cues: &[Cue]) {
        let (present, _) = self.operators.present(&self.net);
        let founders = self.setup.params.members();
        for member in present.voters().filter(|voter| voter.index() >= founders) {
            let firsts =
                cues.iter().enumerate().filter(|(index, cue)| cues[..*index].iter().all(|it| it.name != cue.name));
            firsts.for_each(|(_, cue)| _ = self.make(&Cue { member, ..cue.clone() }));
            self.settle();
        }
    }

    fn ask(&mut self, Cue { member, name, request }: Cue) -> Result<(), Error> {
        self.net.named(&name).request(member, request)
    }

    fn wait(&mut self) {
        let most = self.wave * self.dice.pick(&[1, 4, 16, 64]);
        self.net.run_for(self.dice.below(most));
        self.operators.tend(&mut self.net);
    }

    fn mishap(&mut self) {
        let honest = self.operators.running(&self.net);
        let member = self.dice.pick(&honest);
        match self.dice.below(8) {
            0 => honest.into_iter().for_each(|member| self.revive(member)),
            1 | 2 => self.net.rebuild(member.0),
            3 => {
                let seat = self.net.engine(member.0).seat();
                let peers: Vec<_> = seat.neighbours().map(|peer| seat.number_of(peer)).collect();
                peers.into_iter().filter(|_| self.dice.flip()).for_each(|peer| self.net.reconnect(member.0, peer.0));
            }
            // It stays away until it is needed, or the others are done.
            4 => self.net.crash(member.0),
            _ => {
                self.net.crash_after(member.0, self.dice.below(8 * self.setup.params.voters()));
                self.wait();
                self.revive(member);
            }
        }
    }

    /// Brings back the members that are down, and those that the log has left behind, and runs to the end.
    fn settle(&mut self) {
        loop {
            let mut down = self.operators.running(&self.net);
            down.retain(|member| !self.net.is_up(member.0));
            down.into_iter().for_each(|member| self.revive(member));
            self.net.run();
            if !self.operators.tend(&mut self.net) && !self.operators.wake_sleepers(&mut self.net) {
                break;
            }
        }
        if self.setup.honest().any(|member| self.net.engine(member.0).status(0).log_upgraded) {
            let is_old = |member: &MemberId| self.net.engine(member.0).seat().first_release;
            let old: Vec<_> = self.setup.honest().filter(is_old).collect();
            old.into_iter().for_each(|member| self.net.upgrade(member.0));
            self.net.run();
        }
    }

    /// Restarts a member, and may upgrade it. Its application then asks for something else under its last name, and retries the original.
    fn revive(&mut self, member: MemberId) {
        if self.setup.first_release.contains(&member) && self.dice.flip() {
            self.net.upgrade(member.0);
        } else {
            self.net.restart(member.0);
        }
        if let Some(cue) = self.made.iter().rfind(|cue| cue.member == member).cloned() {
            // The simulation notes it as a violation if either is taken as a new input.
            let _ = self.ask(Cue { request: cue.request.clone().contrary(&[]), ..cue.clone() });
            let _ = self.ask(cue);
        }
    }
}
