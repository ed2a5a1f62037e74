//! The first stage: unique agreement on the voters' inputs.
//!
//! A liar can give its word to some voters only, so a voter that has decided early still takes part. It keeps its later
//! messages back until it hears one from a voter that has not decided, which needs no timer.
//!
//! The rule for passing is tried before that for recovery, or the good case would send a needless symbol.

use bytes::Bytes;

use super::Stage;
use super::dispersal::{self, Echoes};
use super::host::{Host, Machine};
use super::input::{ToUa1, UniqueInput};
use super::jobs::Opening;
use super::recovery::Recovery;
use super::signal::{Notice, Signal};
use crate::coding::Codeword;
use crate::id::Protocol;
use crate::machine::{Probing, ProbingOutput, Role, Step, UniqueAgreement, UniqueOutput};
use crate::member::{Position, VoterSet};
use crate::outcome::Outcome;
use crate::store::{Commitment, Dispersal};
use crate::wire::{Level, Pass, Phase, Probe};

/// UA1. In a broadcast it first gets the leader's value; in an agreement it then finds the input for UA2.
#[derive(Debug)]
pub struct Ua1 {
    unique: UniqueAgreement,
    probing: Probing,
    level: Option<Level>,
    echoes: Option<Echoes>,
    recovery: Option<Recovery>,
    voted: bool,
    decided: bool,
}

impl Machine for Ua1 {
    type Input = ToUa1;
    const STAGE: Stage = Stage::Ua1;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let mut stage = Self {
            unique: UniqueAgreement::reopen(host.seat, Pass::First, opening),
            probing: Probing::new(&host.seat.params, host.seat.me, host.seat.params.value_limit(&opening.instance)),
            level: opening.level,
            echoes: matches!(host.protocol, Protocol::Broadcast { .. }).then(|| Echoes::open(host.seat, opening)),
            recovery: (host.protocol == Protocol::Agreement).then(|| Recovery::open(host.seat, opening)),
            voted: false,
            decided: false,
        };
        for commitment in &opening.past {
            if let Commitment::Echo(level, echo) = commitment {
                host.signal(Probe::Symbol(*level, echo.clone()));
                let step = stage.probing.on_probe(host.seat.me, *level, echo.clone(), true);
                stage.after_probing(host, step);
            }
        }
        for commitment in &opening.past {
            if let Commitment::Received(value) = commitment {
                stage.propose(host, value);
            }
        }
        stage
    }

    fn handle(&mut self, host: &mut Host, input: ToUa1) {
        match input {
            ToUa1::Propose(value) => self.propose(host, &value),
            ToUa1::Value(leader, value) => {
                self.propose(host, &value);
                self.take(host, leader, UniqueInput::Input(value));
            }
            ToUa1::Lead(value, how) => {
                let role = match (self.role(host, &value), how) {
                    (Role::Probe(level), Dispersal::Balanced) => Role::Lead(level),
                    (Role::Whole, Dispersal::Balanced) => Role::Symbols,
                    (role, _) => role,
                };
                // Echoes from before a restart may have given it the value, and a role in which it disperses nothing.
                if how == Dispersal::Balanced && self.unique.input().is_some() {
                    host.signal(Notice::Ask(VoterSet::all(host.seat.params.voters())));
                }
                let codeword = dispersal::lead(host, value, how);
                self.begin_as(host, codeword, role);
            }
            ToUa1::Leader(symbol) => {
                if let Some(codeword) = self.echoes.as_mut().and_then(|echoes| echoes.on_leader(host, symbol)) {
                    self.begin(host, codeword);
                }
            }
            ToUa1::Initial(from, symbol) => {
                self.doubt(host, from);
                if let Some(codeword) = self.echoes.as_mut().and_then(|echoes| echoes.on_initial(from, symbol)) {
                    self.begin(host, codeword);
                }
            }
            ToUa1::Unique(from, input) => {
                let is_symbol = matches!(input, UniqueInput::Symbols(_) | UniqueInput::Length(_));
                self.take(host, from, input);
                if is_symbol {
                    self.doubt(host, from);
                }
            }
            ToUa1::Probe(from, probe) => self.on_probe(host, from, probe),
            ToUa1::GraceEnded => {
                let step = self.probing.on_grace();
                self.after_probing(host, step);
            }
            ToUa1::NewSymbol(from, symbol) => {
                if let Some(recovery) = &mut self.recovery {
                    recovery.count(host, &self.unique, from, &symbol);
                }
            }
        }
    }
}

impl Ua1 {
    fn propose(&mut self, host: &mut Host, value: &Bytes) {
        if self.unique.input().is_none() {
            let code = host.seat.params.code();
            let is_probing = self.level.is_some() && code.k() > 1;
            self.begin(host, if is_probing { code.encode_on_demand(value) } else { code.encode_lazily(value) });
        }
    }

    fn role(&self, host: &Host, value: &Bytes) -> Role {
        match self.level {
            None => Role::Symbols,
            Some(_) if host.seat.params.sends_whole(value.len()) => Role::Whole,
            Some(level) => Role::Probe(level),
        }
    }

    fn begin(&mut self, host: &mut Host, codeword: Codeword) {
        let role = self.role(host, codeword.value());
        self.begin_as(host, codeword, role);
    }

    fn begin_as(&mut self, host: &mut Host, codeword: Codeword, role: Role) {
        let value = codeword.value().clone();
        if let Some(echoes) = &mut self.echoes {
            echoes.stop_decoding();
        }
        if host.protocol == Protocol::Agreement {
            host.signal(Signal::Proposed(codeword.value().clone()));
        }
        let step = self.unique.propose(codeword);
        self.follow_up(host, host.seat.me, step);
        // A leader has sent its value already.
        if role == Role::Whole && host.protocol.leader() != Some(host.seat.me) {
            host.signal(Probe::Whole(Pass::First, value.clone()));
        }
        let step = self.probing.propose(value, role);
        self.after_probing(host, step);
    }

    fn take(&mut self, host: &mut Host, from: Position, input: UniqueInput) {
        let step = self.unique.take(from, input);
        self.follow_up(host, from, step);
    }

    fn doubt(&mut self, host: &mut Host, voter: Position) {
        let step = self.probing.on_other(voter);
        self.after_probing(host, step);
    }

    fn on_probe(&mut self, host: &mut Host, from: Position, probe: Probe) {
        let step = match probe {
            Probe::Whole(_, value) => {
                self.take(host, from, UniqueInput::Input(value));
                self.probing.on_other(from)
            }
            Probe::Symbol(level, symbol) => self.probing.on_probe(from, level, symbol, self.echoes.is_some()),
            Probe::Leader(level, symbol) => self.probing.on_leader(level, symbol),
            Probe::Matches(level, bitmap) => self.probing.on_matches(from, level, VoterSet::from_bytes(&bitmap)),
            Probe::Kept => self.probing.on_kept(from),
            // The engine has the symbols.
            Probe::Want => return,
        };
        self.after_probing(host, step);
    }

    fn after_probing(&mut self, host: &mut Host, step: Step<ProbingOutput>) {
        for output in step {
            match output {
                ProbingOutput::Send(probe) => host.signal(probe),
                ProbingOutput::Echo(level, symbol) => host.signal(Notice::Echo(level, symbol)),
                ProbingOutput::Disperse(level, codeword) => host.signal(Notice::DisperseProbes(level, codeword)),
                ProbingOutput::Decoded(value) => self.propose(host, &value),
                ProbingOutput::Input(Pass::First, voter, value) => self.take(host, voter, UniqueInput::Input(value)),
                ProbingOutput::Input(Pass::Second, voter, value) => host.signal(Signal::Kept(voter, value)),
                ProbingOutput::Ask(voters) => host.signal(Notice::Ask(voters)),
                ProbingOutput::Wait(len) => host.signal(Notice::Wait(len)),
                ProbingOutput::Missing(voters) => host.signal(Notice::Missing(voters)),
            }
        }
    }

    fn follow_up(&mut self, host: &mut Host, voter: Position, step: Step<UniqueOutput>) {
        for output in step {
            match (output, &mut self.recovery) {
                (UniqueOutput::Succeeded(codeword), Some(recovery)) => recovery.finish(host, codeword),
                // In an agreement, the senders of HMDM are the holders of UA2.
                (UniqueOutput::Holder(..), Some(_)) => {}
                (output, _) => {
                    Signal::of_unique(Pass::First, output).into_iter().for_each(|signal| host.signal(signal))
                }
            }
        }
        if let Some(recovery) = &mut self.recovery {
            recovery.observe(host, &self.unique, voter);
        }
        if !self.voted
            && let Some(vote) = self.vote(host)
        {
            self.voted = true;
            host.signal(Signal::Vote(vote));
        }
        if !self.decided
            && let Some(decision) = self.early_decision(host)
        {
            self.decided = true;
            host.signal(decision);
        }
    }

    /// An agreement votes 0 here if this voter or t + 1 voters failed, and 1 only after UA2 (Algorithm 1). The other
    /// protocols take the bit that n − t voters report (Algorithm 4).
    fn vote(&self, host: &Host) -> Option<bool> {
        let (params, indicators) = (&host.seat.params, self.unique.tally(Phase::Two));
        if host.protocol == Protocol::Agreement {
            (indicators.no.contains(host.seat.me) || indicators.no.len() >= params.one_honest()).then_some(false)
        } else {
            indicators.reaching(params.quorum())
        }
    }

    /// If all n voters hold this value or passed phase 1, the honest inputs are equal, and nothing else can be decided.
    fn early_decision(&self, host: &Host) -> Option<Notice> {
        let params = &host.seat.params;
        let outcome =
            || Some(Outcome::Value(self.unique.input().filter(|_| params.takes_shortcuts())?.value().clone()));
        if self.unique.equal() == params.voters() {
            outcome().map(Notice::DecideOnProbes)
        } else if self.unique.tally(Phase::One).yes.len() == params.voters() {
            outcome().map(Notice::DecideEarly)
        } else {
            None
        }
    }
}
