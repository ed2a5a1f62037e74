//! A command with an id takes effect once, and only its own answer is given for it.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use bytes::Bytes;

use crate::MemberId;
use crate::replication::{Answers, Call, CommandId, Reply};
use crate::sim::dice::mix;
use crate::sim::violation::{Property, Violation};

/// So large that only a few are kept. Each answer is another length of it.
static ANSWER: LazyLock<Bytes> = LazyLock::new(|| vec![0; 5 << 20].into());

/// Reads each entry of a state as one of a few commands under one of a few ids, so that many repeat and collide.
pub(super) fn violation(entries: &[(MemberId, Bytes)]) -> Option<Violation> {
    let (mut answers, mut effects) = (Answers::default(), BTreeMap::new());
    for (number, (voter, entry)) in (0..).zip(entries) {
        let luck = mix(number, entry);
        let (id, command) = (CommandId::new(luck % 3, 0), [(luck / 3 % 2) as u8]);
        let call = Call { run: 0, number, oldest: number, id: Some(id), command: &command }.encode();
        let mut is_repeated = false;
        let apply = |_: &[u8]| {
            let answer = ANSWER.slice(effects.len()..);
            is_repeated = effects.insert((id, command), answer.len()).is_some();
            Some(answer)
        };
        let reply = answers.apply(number, *voter, &call, apply).map(|(_, reply)| reply);
        if is_repeated {
            return Some(Property::Validity.broken(format!("the command at {number} takes effect a second time")));
        } else if matches!(reply, Some(Reply::Answer(it)) if Some(&it.len()) != effects.get(&(id, command))) {
            return Some(Property::Validity.broken(format!("the command at {number} gets another's answer")));
        }
    }
    None
}
