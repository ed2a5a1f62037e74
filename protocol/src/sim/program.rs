//! The versions of the application that simulated members run.

use bytes::Bytes;

use crate::replication::{Application, Call, CommandContext};

const NEW: &[u8] = b"a command of the new version";
const GARBAGE: &[u8] = b"a command of no version";

/// A version of a state machine that answers each command with how many have taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// It cannot decode the [new command](Self::new_command).
    Old,
    /// It can.
    New,
    /// Like the new one, but each answer is too large by so much.
    Miscounting(u64),
}

impl Program {
    /// An entry that the old version cannot decode.
    pub fn new_command() -> Bytes {
        Self::command(NEW)
    }

    /// An entry that no version can decode.
    pub fn garbage() -> Bytes {
        Self::command(GARBAGE)
    }

    /// An entry with these bytes as its command.
    pub fn command(command: &[u8]) -> Bytes {
        Call { run: 0, number: 0, oldest: 0, id: None, command }.encode()
    }
}

#[derive(Debug)]
pub(super) struct Counter {
    pub(super) program: Program,
    pub(super) count: u64,
}

impl Application for Counter {
    type Command = Vec<u8>;

    fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>, String> {
        let is_unknown = bytes == GARBAGE || (bytes == NEW && self.program == Program::Old);
        if is_unknown { Err("unknown variant".into()) } else { Ok(bytes.into()) }
    }

    fn encode(&self, command: &Vec<u8>) -> Vec<u8> {
        command.clone()
    }

    fn apply(&mut self, _: Vec<u8>, _: CommandContext) -> Bytes {
        self.count += 1;
        let error = if let Program::Miscounting(error) = self.program { error } else { 0 };
        (self.count + error).to_string().into()
    }
}
