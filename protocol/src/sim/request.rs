//! What applications ask of their members, and a record of what was accepted.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::inputs::rival;
use super::trace::Trace;
use super::violation::{Property, Violation};
use crate::journal::{Dispersal, MemoryJournal, Position};
use crate::{Engine, Error, InstanceId, MemberId, Name, Outcome, SubsetId};

#[derive(Clone, Debug)]
pub(super) enum Request {
    Propose(Bytes),
    ProposeReliably(Bytes),
    ProposeBit(bool),
    Broadcast(Bytes, Option<Dispersal>),
    Contribute(Bytes),
    /// With the name as its retry key, if the flag is set.
    Append(Bytes, bool),
}

/// Where an accepted request went.
pub(super) enum Accepted {
    Instance(InstanceId),
    Entry(Position),
}

impl Request {
    pub(super) fn make(self, engine: &mut Engine<MemoryJournal>, name: Name) -> Result<Accepted, Error> {
        let instance = match self {
            Self::Propose(value) => engine.propose(name, value)?,
            Self::ProposeReliably(value) => engine.propose_reliably(name, value)?,
            Self::ProposeBit(bit) => engine.propose_bit(name, bit)?,
            Self::Broadcast(value, dispersal) => engine.broadcast(name, value, dispersal)?,
            Self::Contribute(value) => {
                engine.contribute(name.clone(), value)?;
                InstanceId::Contribution { subset: SubsetId::Named(name), member: engine.seat().number }
            }
            Self::Append(entry, keyed) => {
                return Ok(Accepted::Entry(engine.append(&[(entry, keyed.then_some(name))])?[0]));
            }
        };
        Ok(Accepted::Instance(instance))
    }

    pub(super) fn value(&self) -> Bytes {
        match self {
            Self::ProposeBit(bit) => Outcome::from_bit(*bit).into_value().unwrap_or_default(),
            Self::Propose(value) | Self::ProposeReliably(value) | Self::Contribute(value) => value.clone(),
            Self::Broadcast(value, _) | Self::Append(value, _) => value.clone(),
        }
    }

    /// The same request with another value, one of `known` if it can be.
    pub(super) fn contrary(mut self, known: &[Bytes]) -> Self {
        match &mut self {
            Self::ProposeBit(bit) => *bit = !*bit,
            Self::Propose(value) | Self::ProposeReliably(value) | Self::Contribute(value) => {
                *value = rival(known, value)
            }
            Self::Broadcast(value, _) | Self::Append(value, _) => *value = rival(known, value),
        }
        self
    }
}

/// The inputs that honest members have accepted, and what members said.
#[derive(Debug, Default)]
pub(super) struct History {
    pub(super) proposals: BTreeMap<InstanceId, BTreeMap<MemberId, Bytes>>,
    pub(super) entries: BTreeMap<(MemberId, Position), Bytes>,
    /// How much of the log each voter was told to release.
    pub(super) releases: BTreeMap<MemberId, u64>,
    pub(super) keys: BTreeMap<(MemberId, Name), Position>,
    pub(super) trace: Trace,
}

impl History {
    /// Notes an accepted request. It is a violation if that replaces an earlier one.
    pub(super) fn note(&mut self, member: MemberId, name: Name, request: &Request, at: &Accepted) -> Option<Violation> {
        let value = request.value();
        let (first, moved) = match at {
            Accepted::Instance(instance) => {
                (self.proposals.entry(instance.clone()).or_default().entry(member).or_insert(value.clone()), false)
            }
            Accepted::Entry(position) => {
                let keyed = matches!(request, Request::Append(_, true));
                let moved = keyed && self.keys.entry((member, name.clone())).or_insert(*position) != position;
                (self.entries.entry((member, *position)).or_insert(value.clone()), moved)
            }
        };
        let detail = || format!("member {member} accepted a second input under {name:?}");
        (moved || *first != value).then(|| Property::NoContradiction.broken(detail()))
    }
}
