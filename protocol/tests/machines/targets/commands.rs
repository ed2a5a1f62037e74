//! Commands as a faulty voter can append them, and the answers as a snapshot holds them.

use std::collections::BTreeMap;
use std::time::SystemTime;

use acool_protocol::replication::{Answers, Application, Applied, Applier, Call, CommandContext, CommandId, Reply};
use acool_protocol::{Entry, MemberId};
use bytes::Bytes;

use super::tape::Tape;

/// Answers each command with its index.
struct Echo;

impl Application for Echo {
    type Command = Vec<u8>;

    fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>, String> {
        Ok(bytes.into())
    }

    fn encode(&self, command: &Vec<u8>) -> Vec<u8> {
        command.clone()
    }

    fn apply(&mut self, _: Vec<u8>, context: CommandContext) -> Bytes {
        context.index.to_string().into()
    }
}

/// What decodes encodes to itself. A command with an id takes effect once and keeps its answer, whatever else is
/// appended, and a member that has loaded the answers is like one that has not.
pub(crate) fn commands(data: &[u8]) {
    if let Some(call) = Call::decode(data) {
        assert_eq!(call.encode(), data);
    }
    if let Some(answers) = Answers::decode(data) {
        assert_eq!(Answers::decode(&answers.encode()).unwrap().encode(), answers.encode());
    }
    if let Some(id) = str::from_utf8(data).ok().and_then(|text| text.parse::<CommandId>().ok()) {
        assert!(id.to_string().as_bytes().eq_ignore_ascii_case(data));
    }
    let (mut tape, mut applier, mut first) = (Tape(data), Applier::new(0, Answers::default()), BTreeMap::new());
    let untimed = tape.below(8) as u64;
    for index in 0..data.len() as u64 / 8 {
        let [run, number, oldest, since] = [(); 4].map(|()| tape.pick(&[0, 0, 1, index, u64::MAX]));
        let id = tape.bit().then(|| CommandId::new(since, 0).issued_by(MemberId(0), tape.bit()));
        let mut entry = Call { run, number, oldest, id, command: &[tape.below(3) as u8] }.encode().to_vec();
        if tape.below(8) == 0 {
            let place = tape.below(entry.len());
            entry[place] = tape.byte();
        }
        let voter = MemberId(tape.below(2) as u16);
        let mut entry = Entry::new(index, voter, entry);
        entry.time = (index >= untimed).then_some(SystemTime::UNIX_EPOCH);
        if let Some(Applied { call: Call { id: Some(id), command, .. }, reply: Reply::Answer(answer), effect }) =
            applier.take(&entry, &[], &mut Echo)
        {
            let earlier = first.insert((id, command.to_vec()), answer.clone());
            assert_eq!(earlier, effect.is_none().then_some(answer));
        }
        applier.answers().reply_to(voter, run, number);
    }
    let mut bytes = applier.answers().encode();
    assert_eq!(Answers::decode(&bytes).unwrap().encode(), bytes);
    let place = tape.below(bytes.len());
    bytes[place] = tape.byte();
    Answers::decode(&bytes);
}
