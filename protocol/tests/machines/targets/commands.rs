//! Commands as a faulty voter can append them, and the answers as a snapshot holds them.

use std::collections::BTreeMap;

use acool_protocol::MemberId;
use acool_protocol::replication::{Answers, Call, CommandId, Reply};
use bytes::Bytes;

use super::tape::Tape;

/// What decodes encodes to itself. A command with an id takes effect once and keeps its answer, whatever else is
/// appended, and a member that has loaded the answers is like one that has not.
pub(crate) fn commands(data: &[u8]) {
    if let Some(call) = Call::decode(data) {
        assert_eq!(call.encode(), data);
    }
    if let Some(answers) = Answers::decode(data) {
        assert_eq!(Answers::decode(&answers.encode()), Some(answers));
    }
    if let Some(id) = str::from_utf8(data).ok().and_then(|text| text.parse::<CommandId>().ok()) {
        assert!(id.to_string().as_bytes().eq_ignore_ascii_case(data));
    }
    let (mut tape, mut answers, mut first) = (Tape(data), Answers::default(), BTreeMap::new());
    for index in 0..data.len() as u64 / 8 {
        let [run, number, oldest, since] = [(); 4].map(|()| tape.pick(&[0, 0, 1, index, u64::MAX]));
        let id = tape.bit().then(|| CommandId::new(since, 0));
        let mut entry = Call { run, number, oldest, id, command: &[tape.below(3) as u8] }.encode().to_vec();
        if tape.below(8) == 0 {
            let place = tape.below(entry.len());
            entry[place] = tape.byte();
        }
        let (mut applied, voter) = (false, MemberId(tape.below(2) as u16));
        let apply = |command: &[u8]| {
            applied = command != [0];
            applied.then(|| Bytes::from(index.to_string()))
        };
        if let Some((Call { id: Some(id), command, .. }, Reply::Answer(answer))) =
            answers.apply(index, voter, &entry, apply)
        {
            let earlier = first.insert((id, command.to_vec()), answer.clone());
            assert_eq!(earlier, (!applied).then_some(answer));
        }
        answers.reply_to(voter, run, number);
    }
    let mut bytes = answers.encode();
    assert_eq!(Answers::decode(&bytes), Some(answers));
    let place = tape.below(bytes.len());
    bytes[place] = tape.byte();
    Answers::decode(&bytes);
}
