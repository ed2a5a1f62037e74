//! What applications ask of their members, and a record of what was accepted.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use super::inputs::rival;
use super::trace::Traces;
use super::violation::{Property, Violation};
use crate::{Dispersal, Engine, Error, InstanceId, MemberId, Name, Outcome, Placement, SubsetId};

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
    Entry(Placement),
}

impl Request {
    pub(super) fn make(self, engine: &mut Engine, name: Name) -> Result<Accepted, Error> {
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
    /// Each member's entries, in the order in which it accepted them. A retry adds none.
    entries: BTreeMap<MemberId, Vec<Appended>>,
    /// How much of the log each voter was told to vote to trim.
    pub(super) trim_votes: BTreeMap<MemberId, u64>,
    /// The names that a member had abandoned or pruned when it lost its journal.
    pub(super) deserted: BTreeSet<Name>,
    pub(super) traces: Traces,
}

#[derive(Debug)]
pub(super) struct Appended {
    pub(super) bytes: Bytes,
    pub(super) key: Option<Name>,
    /// What each try has answered since the member last lost its journal.
    pub(super) placements: Vec<Placement>,
}

impl History {
    pub(super) fn entries_of(&self, member: MemberId) -> &[Appended] {
        self.entries.get(&member).map_or(&[], Vec::as_slice)
    }

    /// Notes an accepted request. It is a violation if that replaces an earlier one.
    pub(super) fn note(&mut self, member: MemberId, name: Name, request: &Request, at: &Accepted) -> Option<Violation> {
        let value = request.value();
        let is_same = match at {
            Accepted::Instance(instance) => {
                *self.proposals.entry(instance.clone()).or_default().entry(member).or_insert(value.clone()) == value
            }
            &Accepted::Entry(placement) => {
                let key = matches!(request, Request::Append(_, true)).then(|| name.clone());
                let entries = self.entries.entry(member).or_default();
                match entries.iter_mut().find(|it| key.is_some() && it.key == key) {
                    Some(first) => {
                        first.placements.push(placement);
                        first.bytes == value
                    }
                    None => {
                        entries.push(Appended { bytes: value, key, placements: vec![placement] });
                        true
                    }
                }
            }
        };
        let detail = || format!("member {member} accepted a second input under {name:?}");
        (!is_same).then(|| Property::NoContradiction.broken(detail()))
    }

    /// Notes that an engine is about to lose its journal.
    pub(super) fn forget(&mut self, member: MemberId, engine: &Engine) {
        self.entries.entry(member).or_default().iter_mut().for_each(|entry| entry.placements.clear());
        let named = self.proposals.keys().filter_map(|id| Some((id, id.name()?)));
        let deserted = named.filter(|(id, name)| engine.outcome(id).is_err() || engine.subset(name).is_err());
        self.deserted.extend(deserted.map(|(_, name)| name.clone()));
    }
}
