//! Unique agreement on its own.

use bytes::Bytes;

use super::committee::Committee;
use super::host::{Alone, Port};
use crate::machine::{Step, SymbolPair, UniqueAgreement, UniqueOutput};
use crate::sim::report::Report;
use crate::sim::setup::Setup;
use crate::sim::violation::Property;
use crate::wire::{Message, Pass};
use crate::{MemberId, Position, Seat};

struct Voter {
    machine: UniqueAgreement,
    success: Option<Bytes>,
    vote: Option<bool>,
}

pub(in crate::sim) fn unique(setup: Setup, inputs: Vec<(MemberId, Bytes)>) -> Report {
    let committee = Committee::<Voter>::run(setup, inputs);
    let mut report = committee.report();
    let mut broken = |property: Property, detail| report.violations.push(property.broken(detail));
    let voters: Vec<_> = committee.honest().map(|(_, host)| &host.machine).collect();
    let successes: Vec<_> = voters.iter().filter_map(|voter| voter.success.as_ref()).collect();
    if successes.iter().any(|value| *value != successes[0]) {
        broken(Property::UniqueAgreement, "two voters succeed with different values");
    }
    let votes_for_one = voters.iter().filter(|voter| voter.vote == Some(true)).count();
    if votes_for_one > 0 && successes.len() < committee.world.setup.params.one_honest() {
        broken(Property::MajorityUniqueAgreement, "a voter votes 1, and no more than t succeed");
    }
    let inputs: Vec<_> = committee.inputs.values().collect();
    if inputs.iter().all(|value| *value == inputs[0]) && (successes != inputs || votes_for_one < voters.len()) {
        broken(Property::Validity, "the inputs are equal, and not all succeed and vote 1");
    }
    report
}

impl Alone for Voter {
    fn new(seat: &Seat) -> Self {
        Self { machine: UniqueAgreement::new(&seat.params, seat.me), success: None, vote: None }
    }

    fn input(&mut self, value: Bytes, port: &mut Port) {
        let step = self.machine.propose(port.seat.params.code().encode(&value));
        self.publish(step, port);
    }

    fn on_symbols(&mut self, from: Position, pair: SymbolPair, port: &mut Port) {
        let step = self.machine.on_symbols(from, pair);
        self.publish(step, port);
    }

    fn on_message(&mut self, from: Position, message: Message, port: &mut Port) {
        if let Message::Indicator(Pass::First, phase, success) = message {
            let step = self.machine.on_indicator(from, phase, success);
            self.publish(step, port);
        }
    }
}

impl Voter {
    fn publish(&mut self, step: Step<UniqueOutput>, port: &mut Port) {
        for output in step {
            match output {
                UniqueOutput::Symbols(codeword) => port.send_symbols(&codeword),
                UniqueOutput::Indicator(phase, success) => port.say(&Message::Indicator(Pass::First, phase, success)),
                UniqueOutput::Succeeded(codeword) => self.success = Some(codeword.value().clone()),
                UniqueOutput::Holder(..) => {}
                UniqueOutput::Vote(vote) => {
                    self.vote = Some(vote);
                    port.output();
                }
            }
        }
    }
}
