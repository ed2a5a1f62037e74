//! What a hostile run does between its requests: embargoes, long rests, and more calls, most of them at one victim.

use super::amnesia::Amnesiac;
use super::embargo::Embargo;
use super::{Cue, Director};
use crate::MemberId;
use crate::sim::dice::Dice;
use crate::sim::network::Fate;
use crate::sim::setup::Setup;
use crate::sim::violation::Property;

pub(super) struct Meddler {
    dice: Dice,
    victims: Vec<MemberId>,
    embargoes: Vec<Embargo>,
    /// About how many moves come before each request.
    zeal: usize,
    /// Whether it lifts no embargo until the run has to come to rest.
    is_firm: bool,
}

impl Meddler {
    pub(super) fn new(setup: &Setup, has_log: bool) -> Self {
        let mut dice = Dice::new(setup.seed, "meddler");
        let is_eventful = has_log || setup.spares > 0 || Amnesiac::of(setup).is_some();
        let meddles = setup.is_hostile() && dice.below(8) < if is_eventful { 6 } else { 1 };
        let victims = vec![dice.pick(&Vec::from_iter(setup.honest()))];
        Self { zeal: if meddles { 1 + dice.below(3) } else { 0 }, dice, victims, embargoes: Vec::new(), is_firm: false }
    }
}

impl Director {
    /// May begin the run under an embargo that bears on it, or with its victim away. Says whether that should
    /// outlast the requests, so that the victims' requests and the changes of members come last.
    pub(super) fn open_meddling(&mut self, cues: &mut [Cue]) -> bool {
        let Meddler { dice, victims, embargoes, zeal, is_firm } = &mut self.meddler;
        if *zeal == 0 || dice.one_in(3) {
            return false;
        }
        let is_away = self.restarts && self.has_log && dice.one_in(4);
        *is_firm = is_away || dice.flip();
        if is_away {
            cues.sort_by_key(|cue| victims.contains(&cue.member));
            victims.iter().for_each(|victim| self.net.crash(victim.0));
        } else {
            embargoes.push(Embargo::opening(victims, &self.setup, self.has_log, dice));
            self.enforce_embargoes();
        }
        self.meddler.is_firm
    }

    pub(super) fn meddle(&mut self) {
        if self.setup.has_operators {
            self.back_up();
        }
        let victim = self.meddler.victims[0];
        for _ in 0..self.meddler.dice.below(2 * self.meddler.zeal + 1) {
            let is_running = self.operators.running(&self.net).contains(&victim);
            match self.meddler.dice.below(16) {
                0..3 if !self.meddler.is_firm => self.impose_embargo(),
                3 if !self.meddler.is_firm => self.lift_embargo(),
                4..9 => self.rest(),
                9..12 if is_running && self.has_log => self.net.ask_log_head(victim.0),
                12 | 13 if is_running && self.restarts && self.net.is_up(victim.0) => {
                    // Answers to its last start may then still be under way.
                    if self.has_log {
                        self.net.ask_log_head(victim.0);
                        self.wait();
                    }
                    self.revive(victim);
                }
                14 if self.has_log => self.vote_to_trim(),
                _ => {}
            }
        }
    }

    /// Lets about all happen that the embargoes allow.
    pub(super) fn rest(&mut self) {
        loop {
            self.net.rest(400 * self.wave);
            if !self.operators.tend(&mut self.net) || self.meddler.dice.one_in(4) {
                break;
            }
        }
    }

    pub(super) fn lift_embargoes(&mut self) {
        if std::mem::take(&mut self.meddler.is_firm) {
            self.rest();
        }
        while !self.meddler.embargoes.is_empty() {
            self.lift_embargo();
            if !self.meddler.embargoes.is_empty() {
                self.rest();
            }
        }
    }

    fn impose_embargo(&mut self) {
        let Meddler { dice, victims, embargoes, .. } = &mut self.meddler;
        if embargoes.len() < 2 {
            embargoes.push(Embargo::pick(victims, self.setup.params.voters(), self.has_log, dice));
            self.enforce_embargoes();
        }
    }

    fn lift_embargo(&mut self) {
        let Meddler { dice, embargoes, .. } = &mut self.meddler;
        if !embargoes.is_empty() {
            embargoes.swap_remove(dice.below(embargoes.len()));
            self.enforce_embargoes();
        }
    }

    fn enforce_embargoes(&mut self) {
        let embargoes = self.meddler.embargoes.clone();
        self.setup.narrate(format_args!("embargoes: {embargoes:?}"));
        if embargoes.is_empty() {
            return self.net.release();
        }
        self.net.intercept(move |from, to, packet| {
            let is_held = embargoes.iter().any(|it| it.holds(MemberId(from), MemberId(to), packet));
            if is_held { Fate::Hold } else { Fate::Pass }
        });
    }

    /// Has some voters vote to trim some of the log. One with a state machine must keep what its snapshot does not cover.
    fn vote_to_trim(&mut self) {
        for member in self.operators.running(&self.net) {
            if self.meddler.dice.one_in(3) || !self.net.is_up(member.0) {
                continue;
            }
            let engine = self.net.engine(member.0);
            let before = self.meddler.dice.below(engine.log_length() as usize + 1) as u64;
            let is_needed = self.setup.hosting.is_some() && before > engine.last_snapshot_point().unwrap_or(0);
            let result = self.net.vote_to_trim(member, before);
            if is_needed && result.is_ok() {
                let detail = format!("member {member} votes to trim entries for which it has no snapshot");
                self.found.push(Property::Validity.broken(detail));
            }
        }
    }
}
