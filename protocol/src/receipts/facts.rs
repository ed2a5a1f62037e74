//! Finding out what is true at this member, a bounded piece of work at a time.

use std::collections::VecDeque;

use bytes::{Buf, Bytes};
use rustc_hash::FxHashMap;
use sha2::Digest;

use super::fact::{Fact, Sha256};
use crate::error::Error;
use crate::id::InstanceId;
use crate::instances::Instances;
use crate::log::{Entry, Log};
use crate::outcome::Outcome;
use crate::wire::Subject;

/// The most bytes that one step hashes.
const SLICE: usize = 64 << 10;

/// Reading an entry reads its whole batch, so the entries after it are hashed too, up to so many bytes.
const AHEAD: usize = 8 << 10;

/// So many facts about entries are kept, of about 100 bytes each.
const KEPT: usize = 16 << 10;

/// What a step came to.
pub(super) enum Lookup {
    Found(Fact),
    /// It takes another step, which must be the next.
    Unfinished,
    /// It may yet be decided here.
    Unknown,
}

#[derive(Debug, Default)]
pub(super) struct Facts {
    entries: FxHashMap<u64, Fact>,
    /// Their indices, oldest first.
    order: VecDeque<u64>,
    hashing: Option<Hashing>,
}

/// A long entry or value.
#[derive(Debug)]
struct Hashing {
    subject: Subject,
    source: Source,
    hasher: sha2::Sha256,
}

/// Its bytes are those still to hash.
#[derive(Debug)]
enum Source {
    Entry(Entry),
    Value(InstanceId, Bytes),
}

impl Facts {
    /// Whether this member has decided it, or why it cannot tell. This reads no value.
    pub(super) fn is_known(subject: &Subject, log: &Log, instances: &impl Instances) -> Result<bool, Error> {
        match *subject {
            Subject::Entry(index) if index < log.start() => Err(Error::Trimmed { start: log.start() }),
            Subject::Entry(index) => Ok(index < log.length()),
            Subject::Outcome(ref id) if id.is_part() => Err(Error::Unsignable),
            Subject::Outcome(ref id) => Ok(instances.verdict(id).is_some() || instances.outcome(id)?.is_some()),
        }
    }

    pub(super) fn step(&mut self, subject: &Subject, log: &Log, instances: &impl Instances) -> Result<Lookup, Error> {
        if let Some(hashing) = self.hashing.take().filter(|hashing| hashing.subject == *subject) {
            return self.hash(hashing);
        } else if !Self::is_known(subject, log, instances)? {
            return Ok(Lookup::Unknown);
        }
        let source = match subject {
            Subject::Entry(index) if self.entries.contains_key(index) => {
                return Ok(Lookup::Found(self.entries[index].clone()));
            }
            Subject::Entry(index) => {
                let mut page = log.read(*index, AHEAD)?.into_iter();
                let Some(first) = page.next() else { return Ok(Lookup::Unknown) };
                page.for_each(|later| _ = self.keep(&later, Sha256::of(&later.bytes)));
                Source::Entry(first)
            }
            Subject::Outcome(id) => match instances.outcome(id)? {
                Some(Outcome::Value(value)) => Source::Value(id.clone(), value),
                Some(Outcome::NoValue) => return outcome(id, None),
                None => return Ok(Lookup::Unknown),
            },
        };
        self.hash(Hashing { subject: subject.clone(), source, hasher: sha2::Sha256::new() })
    }

    fn hash(&mut self, mut hashing: Hashing) -> Result<Lookup, Error> {
        let (Source::Entry(Entry { bytes, .. }) | Source::Value(_, bytes)) = &mut hashing.source;
        let len = SLICE.min(bytes.len());
        hashing.hasher.update(&bytes[..len]);
        bytes.advance(len);
        if !bytes.is_empty() {
            self.hashing = Some(hashing);
            return Ok(Lookup::Unfinished);
        }
        let sha256 = Sha256(hashing.hasher.finalize().into());
        match hashing.source {
            Source::Entry(entry) => Ok(Lookup::Found(self.keep(&entry, sha256))),
            Source::Value(id, _) => outcome(&id, Some(sha256)),
        }
    }

    fn keep(&mut self, entry: &Entry, sha256: Sha256) -> Fact {
        let fact = Fact::Entry { index: entry.index, member: entry.member, time: entry.milliseconds(), sha256 };
        if self.entries.insert(entry.index, fact.clone()).is_none() {
            self.order.push_back(entry.index);
        }
        if self.order.len() > KEPT {
            self.order.pop_front().map(|oldest| self.entries.remove(&oldest));
        }
        fact
    }
}

fn outcome(id: &InstanceId, sha256: Option<Sha256>) -> Result<Lookup, Error> {
    Fact::of_outcome(id, sha256).map(Lookup::Found).ok_or(Error::Unsignable)
}
