//! The application's state with the answers that belong to it, and every call into the application's code.
//!
//! A snapshot is the length of the encoded answers in eight bytes, those, and then what the application writes.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use acool_protocol::replication::{Answers, Call, Reply};
use acool_protocol::{Entry, MemberId};
use bytes::Bytes;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::machine::StateMachine;
use crate::error::{Error, ErrorKind};

/// No command can overflow the stack.
const MAX_DEPTH: usize = 128;

/// Writes out a state that has been frozen.
pub(super) type Frozen = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + Send>;

pub(super) struct State<S> {
    machine: S,
    answers: Answers,
    applied: u64,
}

impl<S: StateMachine> State<S> {
    pub(super) fn new(machine: S) -> Self {
        Self { machine, answers: Answers::default(), applied: 0 }
    }

    /// How many of the log's entries it covers.
    pub(super) fn applied(&self) -> u64 {
        self.applied
    }

    pub(super) fn answers(&self) -> &Answers {
        &self.answers
    }

    /// Applies the log's next entries. After an error the state is of no use.
    pub(super) fn apply(
        &mut self,
        entries: &[Entry],
        mut then: impl FnMut(MemberId, &Call, Reply),
    ) -> Result<(), Error> {
        let mut buffer = Vec::new();
        for entry in entries {
            let mut encoded = Ok(());
            let apply = |command: &[u8]| {
                let answer = self.machine.apply(decode(command)?);
                buffer.clear();
                encoded = rmp_serde::encode::write_named(&mut buffer, &answer);
                Some(Bytes::copy_from_slice(&buffer))
            };
            let index = entry.index;
            let called = guarded(format_args!("applying entry {index}"), || {
                self.answers.apply(index, entry.member, &entry.bytes, apply)
            })?;
            encoded.map_err(|error| failure(format_args!("serializing the answer to entry {index}"), error))?;
            self.applied = index + 1;
            called.into_iter().for_each(|(call, reply)| then(entry.member, &call, reply));
        }
        Ok(())
    }

    pub(super) fn query(&self, query: S::Query) -> Result<S::Answer, Error> {
        guarded("answering a query", || self.machine.query(query))
    }

    pub(super) fn freeze(&self) -> Result<Frozen, Error> {
        let (answers, write) = (self.answers.encode(), guarded("taking a snapshot", || self.machine.snapshot())?);
        Ok(Box::new(move |out| {
            out.write_all(&(answers.len() as u64).to_be_bytes())?;
            out.write_all(&answers)?;
            drop(answers);
            write(out)
        }))
    }

    /// Takes on the state after so many entries. After an error it is of no use until this has succeeded.
    pub(super) fn restore(&mut self, applied: u64, snapshot: &mut dyn Read) -> io::Result<()> {
        (self.applied, self.answers) = (applied, Answers::default());
        self.answers = read_answers(snapshot)?;
        self.machine.restore(snapshot)
    }
}

fn read_answers(snapshot: &mut dyn Read) -> io::Result<Answers> {
    let (mut len, mut bytes) = ([0; 8], Vec::new());
    snapshot.read_exact(&mut len)?;
    snapshot.take(u64::from_be_bytes(len)).read_to_end(&mut bytes)?;
    Answers::decode(&bytes).ok_or_else(|| io::Error::other("it is of a later release; upgrade this member"))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    // The decoder does not count the depth of enums, so it first goes over the bytes without their type.
    if bytes.len() > MAX_DEPTH {
        let mut untyped = rmp_serde::Deserializer::from_read_ref(bytes);
        untyped.set_max_depth(MAX_DEPTH + 1);
        <IgnoredAny as serde::Deserialize>::deserialize(&mut untyped).ok()?;
    }
    rmp_serde::from_slice(bytes).ok()
}

/// Runs the application's code, and makes an error of its panic.
pub(super) fn guarded<T>(doing: impl Display, code: impl FnOnce() -> T) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(code)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        failure(doing, format_args!("it panicked with {:?}", text.unwrap_or_default()))
    })
}

pub(super) fn failure(doing: impl Display, cause: impl Display) -> Error {
    Error::new(ErrorKind::Failed, format_args!("the state machine failed while {doing}: {cause}"))
}
