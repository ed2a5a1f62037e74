//! A command with an id takes effect once, and only its own answer is given for it.

use std::collections::BTreeMap;
use std::time::SystemTime;

use bytes::Bytes;

use crate::replication::{Answers, Application, Applier, Call, CommandContext, CommandId, Reply};
use crate::sim::dice::mix;
use crate::sim::violation::{Property, Violation};
use crate::{Entry, MemberId};

/// Answers each command with its index. Of a command's two bytes only the first counts, as if versions differed in the other.
struct Echo;

impl Application for Echo {
    type Command = u8;

    fn decode(&self, bytes: &[u8]) -> Result<u8, String> {
        Ok(bytes[0])
    }

    fn encode(&self, command: &u8) -> Vec<u8> {
        vec![*command]
    }

    fn apply(&mut self, _: u8, context: CommandContext) -> Bytes {
        context.index.to_string().into()
    }
}

/// Reads each entry of a state as one of a few commands under one of a few ids, so that many repeat and collide.
pub(super) fn violation(entries: &[(MemberId, Bytes)]) -> Option<Violation> {
    let (mut applier, mut effects) = (Applier::new(0, Answers::default()), BTreeMap::new());
    for (number, (voter, entry)) in (0..).zip(entries) {
        let luck = mix(number, entry);
        let (id, command) = (CommandId::new(0, (luck % 3).into()), [(luck / 3 % 2) as u8, (luck / 6 % 2) as u8]);
        let call = Call { run: 0, number, oldest: number, id: Some(id), command: &command }.encode();
        let entry = Entry { time: Some(SystemTime::UNIX_EPOCH), ..Entry::new(number, *voter, call) };
        let applied = applier.take(&entry, &[], &mut Echo)?;
        let first = *effects.entry((id, command[0])).or_insert(number);
        if applied.effect.is_some() && first != number {
            return Some(Property::Validity.broken(format!("the command at {number} takes effect a second time")));
        } else if applied.reply != Reply::Answer(first.to_string().into()) {
            return Some(Property::Validity.broken(format!("the command at {number} gets another's answer")));
        }
    }
    None
}
