//! The application's state with the answers that belong to it, and every call into the application's code.
//!
//! A snapshot is the length of the encoded answers in eight bytes, those, and then what the application writes.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use acool_protocol::Entry;
use acool_protocol::replication::{Answers, Application, Applied, Applier, CommandContext, Report, Span};
use bytes::Bytes;

use super::encoding::{decode, encode, mark_if_spoiled};
use super::machine::StateMachine;
use crate::error::{Error, ErrorKind};

/// So much room for encoding answers is kept from one to the next.
const KEPT_BUFFER: usize = 1 << 20;

/// Writes out a state that has been frozen.
pub(super) type Frozen = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + Send>;

pub(super) struct State<S> {
    app: App<S>,
    applier: Applier,
    first: First,
}

/// The application's state before any command.
enum First {
    Frozen(Frozen),
    Written(Vec<u8>),
}

struct App<S> {
    machine: S,
    /// Why an answer could not be serialized.
    failure: Option<String>,
    buffer: Vec<u8>,
}

impl<S: StateMachine> Application for App<S> {
    type Command = S::Command;

    fn decode(&self, bytes: &[u8]) -> Result<S::Command, String> {
        decode(bytes)
    }

    fn encode(&self, command: &S::Command) -> Vec<u8> {
        encode(command).unwrap_or_else(|cause| panic!("a command that was decoded cannot be serialized: {cause}"))
    }

    fn apply(&mut self, command: S::Command, context: CommandContext) -> Bytes {
        self.machine.before_apply(context);
        let answer = self.machine.apply(command);
        self.buffer.clear();
        self.buffer.shrink_to(KEPT_BUFFER);
        self.failure = rmp_serde::encode::write_named(&mut self.buffer, &answer).err().map(|cause| cause.to_string());
        // An earlier release's answers stand unmarked in its snapshots.
        if context.time.is_some() {
            mark_if_spoiled(&answer, &mut self.buffer);
        }
        Bytes::copy_from_slice(&self.buffer)
    }
}

impl<S: StateMachine> State<S> {
    pub(super) fn new(machine: S) -> Result<Self, Error> {
        let first = First::Frozen(Box::new(guarded("taking a snapshot", || machine.snapshot())?));
        Ok(Self {
            app: App { machine, failure: None, buffer: Vec::new() },
            applier: Applier::new(0, Answers::default()),
            first,
        })
    }

    /// How many of the log's entries it covers.
    pub(super) fn applied(&self) -> u64 {
        self.applier.applied()
    }

    pub(super) fn answers(&self) -> &Answers {
        self.applier.answers()
    }

    pub(super) fn report(&mut self) -> Report {
        self.applier.report()
    }

    /// Takes the log's next entry. After an error the state is of no use.
    pub(super) fn apply<'a>(&mut self, entry: &'a Entry, skipped: &[Span]) -> Result<Option<Applied<'a>>, Error> {
        let index = entry.index;
        let applied =
            guarded(format_args!("applying entry {index}"), || self.applier.take(entry, skipped, &mut self.app));
        match self.app.failure.take() {
            Some(cause) => Err(failure(format_args!("serializing the answer to entry {index}"), cause)),
            None => applied,
        }
    }

    pub(super) fn query(&self, query: S::Query) -> Result<S::Answer, Error> {
        guarded("answering a query", || self.app.machine.query(query))
    }

    pub(super) fn freeze(&self) -> Result<Frozen, Error> {
        let (answers, write) = (self.answers().encode(), guarded("taking a snapshot", || self.app.machine.snapshot())?);
        Ok(Box::new(move |out| {
            out.write_all(&(answers.len() as u64).to_be_bytes())?;
            out.write_all(&answers)?;
            drop(answers);
            write(out)
        }))
    }

    /// Takes on the state after so many entries, which at 0 needs no snapshot. After an error it is of no use until this has succeeded.
    pub(super) fn restore(&mut self, applied: u64, snapshot: &mut dyn Read) -> io::Result<()> {
        self.applier = Applier::new(0, Answers::default());
        if applied > 0 {
            self.applier = Applier::new(applied, read_answers(snapshot)?);
            return self.app.machine.restore(snapshot);
        }
        let bytes = match std::mem::replace(&mut self.first, First::Written(Vec::new())) {
            First::Written(bytes) => bytes,
            First::Frozen(write) => {
                let mut bytes = Vec::new();
                write(&mut bytes).map(|()| bytes)?
            }
        };
        self.app.machine.restore(&mut &bytes[..]).map(|()| self.first = First::Written(bytes))
    }
}

fn read_answers(snapshot: &mut dyn Read) -> io::Result<Answers> {
    let (mut len, mut bytes) = ([0; 8], Vec::new());
    snapshot.read_exact(&mut len)?;
    snapshot.take(u64::from_be_bytes(len)).read_to_end(&mut bytes)?;
    Answers::decode(&bytes).ok_or_else(|| io::Error::other("it is of a later release; upgrade this member"))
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
