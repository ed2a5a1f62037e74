//! Finding out what is true at this member, a bounded piece of work at a time.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Debug;

use bytes::{Buf, Bytes};
use sha2::Digest;

use super::fact::{Fact, Sha256};
use crate::error::Error;
use crate::instances::Instances;
use crate::log::{Entry, Log};
use crate::outcome::Outcome;
use crate::replication::{CommandContext, CommandId};
use crate::store::{Store, ValueState};
use crate::wire::Subject;

/// The most bytes that one step hashes.
const SLICE: usize = 64 << 10;

/// Reading an entry reads its whole batch, so the entries after it are hashed too, up to so many bytes.
const AHEAD: usize = 8 << 10;

/// So many facts are kept, of up to 600 bytes each.
const KEPT: usize = 16 << 10;

/// Stands in a fact until its bytes are hashed.
const BLANK: Sha256 = Sha256([0; 32]);

/// What the host of a state machine remembers of the latest commands.
pub trait Commands: Debug {
    /// The command at an index, or none until the host has been told that its answer is
    /// [confirmed](crate::replication::Step::Confirmed). It is [`Error::NoAnswer`] if there is none to remember.
    fn confirmed(&self, index: u64) -> Result<Option<Answered>, Error>;
}

/// A command that has taken effect, at its own index or as an earlier try under its id.
#[derive(Clone, Debug)]
pub struct Answered {
    /// Where it stands in the log.
    pub context: CommandContext,
    /// Its id.
    pub id: Option<CommandId>,
    /// Its bytes.
    pub command: Bytes,
    /// Those of its answer.
    pub answer: Bytes,
}

/// What a step came to.
pub(super) enum Lookup {
    Found(Fact),
    /// It takes another step, which must be the next.
    Unfinished,
    /// It may yet be decided here.
    Unknown,
}

#[derive(Debug)]
pub(super) struct Facts {
    store: Store,
    pub(super) commands: Option<Box<dyn Commands>>,
    known: BTreeMap<Subject, Fact>,
    /// Their subjects, oldest first.
    order: VecDeque<Subject>,
    hashing: Option<Hashing>,
}

#[derive(Debug)]
struct Hashing {
    subject: Subject,
    fact: Fact,
    /// For each digest that the fact still lacks, the bytes that are left to hash. The last goes first.
    parts: Vec<Bytes>,
    hasher: sha2::Sha256,
}

impl Facts {
    pub(super) fn new(store: &Store) -> Self {
        Self { store: store.clone(), commands: None, known: BTreeMap::new(), order: VecDeque::new(), hashing: None }
    }

    /// Whether this member has decided it, or why it cannot sign. This reads no value.
    pub(super) fn is_known(&self, subject: &Subject, log: &Log, instances: &impl Instances) -> Result<bool, Error> {
        match *subject {
            Subject::Entry(index) if index < log.start() => Err(Error::Trimmed { start: log.start() }),
            Subject::Entry(index) => Ok(index < log.length()),
            Subject::Outcome(ref id) if id.is_part() => Err(Error::Unsignable),
            Subject::Outcome(ref id) if self.store.decision(id).is_some_and(|it| it.value == ValueState::Held) => {
                Ok(true)
            }
            Subject::Outcome(ref id) => Ok(instances.outcome(id)?.is_some()),
            Subject::Command(index) => Ok(self.command(index)?.is_some()),
        }
    }

    pub(super) fn step(&mut self, subject: &Subject, log: &Log, instances: &impl Instances) -> Result<Lookup, Error> {
        if let Some(hashing) = self.hashing.take().filter(|hashing| hashing.subject == *subject) {
            return Ok(self.hash(hashing));
        } else if !self.is_known(subject, log, instances)? {
            return Ok(Lookup::Unknown);
        } else if let Some(fact) = self.known.get(subject) {
            return Ok(Lookup::Found(fact.clone()));
        }
        let Some((fact, parts)) = self.read(subject, log, instances)? else { return Ok(Lookup::Unknown) };
        Ok(self.hash(Hashing { subject: subject.clone(), fact, parts, hasher: sha2::Sha256::new() }))
    }

    /// A fact with blank digests, and the bytes for those.
    fn read(
        &mut self,
        subject: &Subject,
        log: &Log,
        instances: &impl Instances,
    ) -> Result<Option<(Fact, Vec<Bytes>)>, Error> {
        Ok(match *subject {
            Subject::Entry(index) => {
                let fact = |it: &Entry, sha256| Fact::Entry {
                    index: it.index,
                    member: it.member,
                    time: it.milliseconds(),
                    sha256,
                };
                let page = log.read(index, AHEAD)?;
                for later in page.iter().skip(1) {
                    self.keep(Subject::Entry(later.index), fact(later, Sha256::of(&later.bytes)));
                }
                page.first().map(|entry| (fact(entry, BLANK), vec![entry.bytes.clone()]))
            }
            Subject::Outcome(ref id) => instances
                .outcome(id)?
                .map(Outcome::into_value)
                .and_then(|value| Some((Fact::of_outcome(id, value.as_ref().map(|_| BLANK))?, Vec::from_iter(value)))),
            Subject::Command(index) => self.command(index)?.map(|Answered { id, command, answer, .. }| {
                (Fact::Command { index, id, command_sha256: BLANK, sha256: BLANK }, vec![answer, command])
            }),
        })
    }

    /// No voter has attested the answer to a command without a time, so a replay may have come to another.
    fn command(&self, index: u64) -> Result<Option<Answered>, Error> {
        match self.commands.as_ref().ok_or(Error::NoAnswer)?.confirmed(index)? {
            Some(answered) if answered.context.time.is_none() => Err(Error::NoAnswer),
            answered => Ok(answered),
        }
    }

    fn hash(&mut self, mut hashing: Hashing) -> Lookup {
        let mut room = SLICE;
        while let Some(bytes) = hashing.parts.last_mut() {
            let len = room.min(bytes.len());
            hashing.hasher.update(&bytes[..len]);
            bytes.advance(len);
            if !bytes.is_empty() {
                self.hashing = Some(hashing);
                return Lookup::Unfinished;
            }
            hashing.parts.pop();
            *hashing.fact.digests()[hashing.parts.len()] = Sha256(hashing.hasher.finalize_reset().into());
            room -= len;
        }
        self.keep(hashing.subject, hashing.fact.clone());
        Lookup::Found(hashing.fact)
    }

    fn keep(&mut self, subject: Subject, fact: Fact) {
        if self.known.insert(subject.clone(), fact).is_none() {
            self.order.push_back(subject);
        }
        if self.order.len() > KEPT {
            self.order.pop_front().map(|oldest| self.known.remove(&oldest));
        }
    }
}
