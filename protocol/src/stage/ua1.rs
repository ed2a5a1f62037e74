//! The first stage: unique agreement on the voters' inputs.

use bytes::Bytes;

use super::Stage;
use super::dispersal::{self, Echoes};
use super::host::{Host, Machine};
use super::input::{ToUa1, Ua1Input};
use super::jobs::Opening;
use super::recovery::Recovery;
use super::signal::{Notice, Signal};
use crate::coding::Codeword;
use crate::id::Protocol;
use crate::journal::Commitment;
use crate::machine::{Step, UniqueAgreement, UniqueOutput};
use crate::member::MemberId;
use crate::outcome::Outcome;
use crate::wire::{Pass, Phase};

/// UA1. In a broadcast it first gets the leader's value; in an agreement it then finds the input for UA2.
#[derive(Debug)]
pub struct Ua1 {
    unique: UniqueAgreement,
    echoes: Option<Echoes>,
    recovery: Option<Recovery>,
    voted: bool,
    decided: bool,
}

impl Machine for Ua1 {
    type Input = Ua1Input;
    const STAGE: Stage = Stage::Ua1;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let mut stage = Self {
            unique: UniqueAgreement::reopen(host.seat, Pass::First, opening),
            echoes: matches!(host.protocol, Protocol::Broadcast { .. }).then(|| Echoes::open(host.seat, opening)),
            recovery: (host.protocol == Protocol::Agreement).then(|| Recovery::open(host.seat, opening)),
            voted: false,
            decided: false,
        };
        for commitment in &opening.past {
            if let Commitment::Received(value) = commitment {
                stage.propose(host, value);
            }
        }
        stage
    }

    fn handle(&mut self, host: &mut Host, Ua1Input(input): Ua1Input) {
        match input {
            ToUa1::Propose(value) | ToUa1::Value(value) => self.propose(host, &value),
            ToUa1::Lead(value, how) => {
                let codeword = dispersal::lead(host, value, how);
                self.begin(host, codeword);
            }
            ToUa1::Leader(symbol) => {
                if let Some(codeword) = self.echoes.as_mut().and_then(|echoes| echoes.on_leader(host, symbol)) {
                    self.begin(host, codeword);
                }
            }
            ToUa1::Initial(from, symbol) => {
                if let Some(codeword) = self.echoes.as_mut().and_then(|echoes| echoes.on_initial(from, symbol)) {
                    self.begin(host, codeword);
                }
            }
            ToUa1::Unique(from, input) => {
                let step = self.unique.take(from, input);
                self.follow_up(host, from, step);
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
            self.begin(host, host.seat.params.code().encode_lazily(value));
        }
    }

    fn begin(&mut self, host: &mut Host, codeword: Codeword) {
        if let Some(echoes) = &mut self.echoes {
            echoes.stop_decoding();
        }
        if host.protocol == Protocol::Agreement {
            host.signal(Signal::Proposed(codeword.value().clone()));
        }
        let step = self.unique.propose(codeword);
        self.follow_up(host, host.seat.me, step);
    }

    fn follow_up(&mut self, host: &mut Host, voter: MemberId, step: Step<UniqueOutput>) {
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
            && let Some(value) = self.early_decision(host)
        {
            self.decided = true;
            host.signal(Notice::DecideEarly(Outcome::Value(value)));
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

    /// If all n voters passed phase 1, the honest inputs are equal, and nothing else can be decided.
    fn early_decision(&self, host: &Host) -> Option<Bytes> {
        let params = &host.seat.params;
        let unanimous = params.takes_shortcuts() && self.unique.tally(Phase::One).yes.len() == params.voters();
        self.unique.input().filter(|_| unanimous).map(|input| input.value().clone())
    }
}
