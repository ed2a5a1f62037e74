//! Members that abuse the probes.

use rustc_hash::FxHashSet;

use super::conduct::{Act, Conduct};
use crate::member::VoterSet;
use crate::sim::dice::mix;
use crate::wire::{Body, Level, Packet, Probe};
use crate::{InstanceId, Position};

/// Gives each voter probes that fit its value, and says that everyone's probes fit its own.
#[derive(Default)]
pub(super) struct FalseMatches {
    answered: FxHashSet<(InstanceId, Position)>,
}

impl Conduct for FalseMatches {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        if !matches!(
            packet,
            Packet::Instance(_, Body::Probe(Probe::Symbol(..) | Probe::Whole(..) | Probe::Matches(..)))
        ) {
            act.send(to, &packet);
        }
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        let Packet::Instance(instance, Body::Probe(probe)) = packet else { return };
        let params = act.params;
        let mut answers = Vec::new();
        match probe {
            Probe::Whole(..) | Probe::Kept => answers.push(probe.clone()),
            Probe::Symbol(level, symbol) if self.answered.insert((instance.clone(), from)) => {
                let fits = |value: &&_| params.probe_code(*level).symbol(value, from) == symbol;
                // Where values collide, it has to guess.
                let candidates: Vec<_> = act.known.iter().filter(fits).collect();
                for level in Level::ALL.into_iter().filter(|_| !candidates.is_empty()) {
                    let value = candidates[mix(act.plot, from) as usize % candidates.len()];
                    answers.push(Probe::Symbol(level, params.probe_code(level).symbol(value, act.me)));
                    answers.push(Probe::Matches(level, VoterSet::all(params.voters()).to_bytes(params.voters())));
                }
            }
            _ => {}
        }
        answers.into_iter().for_each(|answer| act.send(from, &Packet::Instance(instance.clone(), Body::Probe(answer))));
    }
}

/// Sends each kind of probe to some voters only, and nothing else at all. So one voter knows what another does not.
pub(super) struct HelpSome;

impl Conduct for HelpSome {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        if let Packet::Instance(_, body @ Body::Probe(_)) = &packet
            && (act.favours(to) || mix(act.plot, (to, body.slot())).is_multiple_of(2))
        {
            act.send(to, &packet);
        }
    }
}
