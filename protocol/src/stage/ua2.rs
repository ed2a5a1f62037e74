//! The second stage of an agreement: unique agreement on the value that UA1 left.
//!
//! With k ≥ 2, the paper's recovery can decode a value that nobody proposed. At n = 4, two honest voters can be led to announce
//! symbols of different proposals. The faulty voter adds a third point on the line through those, and all decode that line.
//! The Vouch that prevents this stalls nothing: when UA1 leaves an honest voter without a vote, t + 1 honest voters have
//! proposed the value that all recover.

use bytes::Bytes;

use super::Stage;
use super::host::{Host, Machine};
use super::input::ToUa2;
use super::jobs::Opening;
use super::signal::{Notice, Signal};
use crate::machine::{Step, UniqueAgreement, UniqueOutput};
use crate::member::VoterSet;
use crate::outcome::same;
use crate::store::Commitment;
use crate::wire::{Message, Pass, Phase, Probe};

/// UA2.
///
/// Recovery can piece together a value that nobody proposed, so a vote for 1 also needs t + 1 voters that succeeded
/// with their own proposal. They say so in a message of its own and not in SI2, because a voter can succeed with a
/// recovered value first, and propose that same value later.
#[derive(Debug)]
pub struct Ua2 {
    unique: UniqueAgreement,
    /// This voter's proposal, until it has been compared with the value that succeeded.
    proposal: Option<Bytes>,
    vouchers: VoterSet,
    probes: bool,
    voted: bool,
}

impl Machine for Ua2 {
    type Input = ToUa2;
    const STAGE: Stage = Stage::Ua2;

    fn open(host: &mut Host, opening: &Opening) -> Self {
        let unique = UniqueAgreement::reopen(host.seat, Pass::Second, opening);
        let mut stage = Self {
            unique,
            proposal: None,
            vouchers: VoterSet::default(),
            probes: opening.level.is_some(),
            voted: false,
        };
        for commitment in &opening.past {
            if let Commitment::Candidate(value) = commitment {
                stage.handle(host, ToUa2::Candidate(host.seat.params.code().encode_lazily(value)));
            }
        }
        stage
    }

    fn handle(&mut self, host: &mut Host, input: ToUa2) {
        let mut step = Step::<UniqueOutput>::default();
        match input {
            ToUa2::Proposed(value) => self.proposal = Some(value),
            ToUa2::Candidate(codeword) => {
                if self.unique.input().is_none() {
                    host.signal(self.show(host, codeword.value()));
                }
                step = self.unique.propose(codeword);
            }
            ToUa2::Unique(from, input) => step = self.unique.take(from, input),
            ToUa2::Vouch(from) => drop(self.vouchers.insert(from)),
        }
        step.into_iter()
            .filter_map(|output| Signal::of_unique(Pass::Second, output))
            .for_each(|signal| host.signal(signal));
        self.vouch(host);
        if !self.voted
            && let Some(vote) = self.vote(host)
        {
            self.voted = true;
            host.signal(Signal::Vote(vote));
        }
    }
}

impl Ua2 {
    /// The cheapest way to let the others compare their inputs with this one.
    fn show(&self, host: &Host, input: &Bytes) -> Notice {
        if self.probes && host.seat.params.sends_whole(input.len()) {
            Notice::Probe(Probe::Whole(Pass::Second, input.clone()))
        } else if self.probes && self.proposal.as_ref().is_some_and(|proposal| same(proposal, input)) {
            Notice::Probe(Probe::Kept)
        } else {
            Notice::Ask(VoterSet::all(host.seat.params.voters()))
        }
    }

    fn vouch(&mut self, host: &mut Host) {
        if self.unique.tally(Phase::Two).yes.contains(host.seat.me)
            && let Some(input) = self.unique.input()
            && self.proposal.take().is_some_and(|proposal| same(&proposal, input.value()))
        {
            self.vouchers.insert(host.seat.me);
            host.signal(Message::Vouch);
        }
    }

    fn vote(&self, host: &Host) -> Option<bool> {
        let (params, indicators) = (&host.seat.params, self.unique.tally(Phase::Two));
        if indicators.yes.len() >= params.quorum() && self.vouchers.len() >= params.one_honest() {
            Some(true)
        } else {
            (indicators.no.len() >= params.one_honest()).then_some(false)
        }
    }
}
