//! Plays a scenario's requests into a simulation, with delays and mishaps between them.

mod amnesia;
mod backups;
mod changes;
mod embargo;
mod latecomer;
mod meddling;
mod operating;
mod upgrading;

use self::amnesia::Amnesiac;
use self::changes::Operators;
use self::meddling::Meddler;
use self::operating::Desk;
use super::coin::CoinKind;
use super::dice::Dice;
use super::report::Report;
use super::request::Request;
use super::setup::Setup;
use super::simulation::Simulation;
use super::violation::{Property, Violation};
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
    desk: Desk,
    meddler: Meddler,
    amnesiac: Option<Amnesiac>,
    has_log: bool,
    restarts: bool,
    found: Vec<Violation>,
    /// About how many steps one message from all to all takes.
    wave: usize,
}

impl Director {
    pub(super) fn play(setup: Setup, cues: Vec<Cue>, restarts: bool) -> Report {
        let has_log = cues.iter().any(|cue| matches!(cue.request, Request::Append(..)));
        let mut director = Self {
            net: Simulation::start(setup.clone()),
            dice: Dice::new(setup.seed, "director"),
            made: Vec::new(),
            operators: Operators::new(&setup),
            desk: Desk::new(&setup, &cues),
            meddler: Meddler::new(&setup, has_log),
            amnesiac: Amnesiac::of(&setup),
            found: Vec::new(),
            wave: setup.params.voters() * setup.params.members(),
            has_log,
            restarts,
            setup,
        };
        cues.iter().for_each(|cue| director.net.leak(&cue.request.value()));
        let mut cues = cues;
        director.add_odd_commands(&mut cues);
        if let Some(sleeper) = director.load_ballast() {
            cues.extract_if(.., |cue| cue.member != sleeper).for_each(|cue| director.give(&cue));
            director.wake_beside_ballast(sleeper);
        }
        let rest = director.leave_one_out(&cues);
        director.give_all(rest.to_vec());
        director.finish();
        director.retry_all();
        director.employ_newcomers(&cues);
        director.finish_upgrade();
        director.abandon_stuck_names();
        if let Some(amnesiac) = &director.amnesiac {
            director.found.extend(amnesiac.violations(&director.net, &director.operators));
        }
        let (cost, mut violations) = (director.net.cost(), director.net.violations());
        if violations.is_empty() && director.wipe_all_but_one() {
            violations = director.net.violations();
        }
        let has_snapshot = director.setup.honest().any(|it| director.net.engine(it.0).last_snapshot_point().is_some());
        Report { cost, violations: [director.found, violations].concat(), has_snapshot }
    }

    fn give_all(&mut self, mut cues: Vec<Cue>) {
        let late = if self.setup.is_hostile() { self.dice.pick(&[0, 2, cues.len()]) } else { 0 };
        let (mut changes, are_changes_last) = (self.setup.spares, self.open_meddling(&mut cues));
        for cue in &cues {
            self.meddle();
            self.operate();
            if self.dice.one_in(late) {
                self.wait();
            }
            if self.restarts && self.dice.one_in(cues.len()) {
                self.mishap();
            }
            if changes > 0 && !are_changes_last && self.dice.one_in(cues.len().div_ceil(changes)) {
                self.change();
                changes -= 1;
            }
            self.give(cue);
            self.forget(2 * cues.len());
        }
        for _ in 0..changes {
            self.meddle();
            self.change();
        }
    }

    fn finish(&mut self) {
        self.meddle();
        self.forget(1);
        self.append_afterwards();
        for _ in 0..if self.has_log && self.setup.is_hostile() { 4 } else { 0 } {
            self.wait();
            let member = self.dice.pick(&self.operators.running(&self.net));
            self.net.ask_log_head(member.0);
        }
        for _ in 0..if self.restarts { 1 + self.dice.below(3) } else { 0 } {
            self.wait();
            self.mishap();
        }
        self.lift_embargoes();
        // A member greets the others at its first flush, which nothing may have caused yet.
        if self.setup.checks_journals || self.setup.coin == CoinKind::Made {
            self.setup.honest().for_each(|member| self.net.call(member.0, |_| ()));
        }
        self.net.run();
        self.settle();
    }

    /// What a change has cut short shows only once the log grows again.
    fn append_afterwards(&mut self) {
        if self.has_log && self.setup.spares > 0 && self.dice.flip() {
            self.settle();
            let (present, _) = self.operators.present(&self.net);
            let voters = self.operators.running(&self.net).into_iter().filter(|&it| present.is_voter(it));
            for member in voters.take(1) {
                self.give(&Cue {
                    member,
                    name: "afterwards".into(),
                    request: Request::Append("afterwards".into(), true),
                });
            }
        }
    }

    fn give(&mut self, cue: &Cue) {
        if let Err(error) = self.make(cue) {
            self.found.push(Property::Validity.broken(format!("member {} refused its input: {error}", cue.member)));
        }
    }

    /// An honest member may be busy or down for a while, but must take its input in the end.
    fn make(&mut self, cue: &Cue) -> Result<(), Error> {
        if self.desk.recovering.contains(&cue.member) {
            self.desk.put_off.push(cue.clone());
            return Ok(());
        }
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
            Err(Error::Abandoned | Error::Pruned | Error::Unavailable) if self.setup.has_operators => Ok(()),
            _ => result.map(|()| self.made.push(cue.clone())),
        }
    }

    /// Begins a change of members once the last is over, and lets it get some of the way.
    fn change(&mut self) {
        if self.operators.is_busy(&self.net) {
            self.settle();
        }
        if !self.operators.is_busy(&self.net) {
            if self.dice.one_in(4) {
                self.fail_to_change();
            }
            self.operators.begin(&mut self.net);
            for _ in 0..self.dice.below(6) {
                self.wait();
                self.operate();
            }
            self.meddle();
        }
    }

    fn fail_to_change(&mut self) {
        let (rival, voters) = self.operators.canvass(&mut self.net);
        self.rest();
        for voter in voters {
            if self.net.engine(voter.0).changes().adopted.as_ref() == Some(&rival) {
                self.found.push(Property::Validity.broken("a change is adopted that fewer than n − t voters approve"));
            }
            let _ = self.net.call(voter.0, |engine| engine.withdraw(&rival));
        }
    }

    /// Has each voter that has joined make the first request under each name, which may have waited for it. After
    /// operators they ask for another value, which wins if the name has been lost on the way.
    fn employ_newcomers(&mut self, cues: &[Cue]) {
        let (present, _) = self.operators.present(&self.net);
        let founders = self.setup.params.members();
        for member in present.voters().filter(|voter| voter.index() >= founders) {
            let firsts =
                cues.iter().enumerate().filter(|(index, cue)| cues[..*index].iter().all(|it| it.name != cue.name));
            for Cue { name, request, .. } in firsts.map(|(_, cue)| cue.clone()) {
                let request = if self.setup.has_operators { request.contrary(&[]) } else { request };
                let _ = self.make(&Cue { member, name, request });
            }
            self.settle();
        }
    }

    fn ask(&mut self, cue: Cue) -> Result<(), Error> {
        let accepted = self.net.named(&cue.name).request(cue.member, cue.request.clone())?;
        self.amnesiac.iter_mut().for_each(|it| it.note(&self.net, &cue, &accepted));
        Ok(())
    }

    /// Has the forgetful voter forget, once in so many times.
    fn forget(&mut self, times: usize) {
        let Some(is_at_rest) = self.amnesiac.as_mut().and_then(|it| it.due(times)) else { return };
        if is_at_rest {
            self.settle()
        } else {
            self.wait()
        }
        let again = self.amnesiac.as_mut().map(|it| it.forget(&mut self.net, &self.operators, is_at_rest));
        for cue in again.unwrap_or_default() {
            let _ = self.make(&cue);
            self.meddle();
        }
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

    /// Brings back the members that are down, readmits those that stay out, and runs to the end.
    fn settle(&mut self) {
        self.lift_embargoes();
        loop {
            let mut down = self.operators.running(&self.net);
            down.retain(|member| !self.net.is_up(member.0));
            down.into_iter().for_each(|member| self.revive(member));
            self.net.run();
            let Self { operators, net, .. } = self;
            if !operators.tend(net) && !operators.wake_sleepers(net) && !operators.readmit(net) {
                break;
            }
        }
        if self.end_deferral() {
            return self.settle();
        }
        self.desk.recovering.clear();
        if self.operators.is_busy(&self.net) {
            self.found.push(Property::Termination.broken("an approved change never completes"));
        }
    }

    /// Checks the duties and lets the members act on their decisions, if those were deferred. Says whether they were.
    fn end_deferral(&mut self) -> bool {
        let was_deferring = std::mem::take(&mut self.setup.defers_decisions);
        if was_deferring {
            self.found.extend(self.net.end_deferral());
        }
        was_deferring
    }

    /// Restarts a member. Its application then asks for something else under its last name, and retries the original.
    fn revive(&mut self, member: MemberId) {
        self.net.restart(member.0);
        if let Some(cue) = self.made.iter().rfind(|cue| cue.member == member).cloned() {
            // The simulation notes it as a violation if either is taken as a new input.
            let _ = self.ask(Cue { request: cue.request.clone().contrary(&[]), ..cue.clone() });
            let _ = self.ask(cue);
        }
    }
}
