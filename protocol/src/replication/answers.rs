//! The answers that are a part of the replicated state.

use std::collections::{BTreeMap, VecDeque};

use bytes::{Buf, BufMut, Bytes};

use super::call::{Call, CommandId};
use crate::member::MemberId;

/// What an answer weighs beside its bytes.
const OVERHEAD: usize = 64;
/// The most that the answers to commands with ids weigh, and the most that those to one voter's calls do. Members that
/// differ in these numbers differ in their states.
const KEPT: usize = 16 << 20;

/// The first byte of the encoding.
const FORMAT: u8 = 1;

/// What came of a [`Call`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// The state machine's answer, now or when the command first came.
    Answer(Bytes),
    /// The state machine could not decode the command, which had no effect.
    Undecodable,
    /// The id is too old, or not of this log. This call had no effect, but an earlier one may have had.
    Expired,
    /// The call has been dealt with, but its reply is no longer kept.
    Lost,
}

/// Lets a repeated command take effect once, and keeps replies for a voter that skips its own calls by a snapshot.
///
/// A repeat is a command with the same id and the same bytes. So what a faulty voter appends under somebody else's id is
/// another command: it neither keeps the true one out nor changes its answer. Repeats are recognised by a BLAKE3
/// digest, on which the members' agreement does not rest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answers {
    by_digest: BTreeMap<u128, Bytes>,
    /// Each digest with the log length in its id, oldest first.
    order: VecDeque<(u128, u64)>,
    weight: usize,
    /// The answer to an id that was made at a shorter log may have been dropped.
    horizon: u64,
    voters: BTreeMap<MemberId, Recent>,
}

/// The replies that one voter may not have had yet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Recent {
    run: u64,
    last: u64,
    replies: VecDeque<(u64, Reply)>,
    weight: usize,
}

impl Answers {
    /// Deals with the log's next entry, which `voter` appended, unless it is no call. `apply` gets a command that is to take effect, and returns
    /// the answer, or none if it cannot decode it.
    pub fn apply<'a>(
        &mut self,
        index: u64,
        voter: MemberId,
        entry: &'a [u8],
        apply: impl FnOnce(&[u8]) -> Option<Bytes>,
    ) -> Option<(Call<'a>, Reply)> {
        let call = Call::decode(entry)?;
        let reply = match call.id {
            None => apply(call.command).map_or(Reply::Undecodable, Reply::Answer),
            Some(id) if id.since > index => Reply::Expired,
            Some(id) => self.apply_once(id, call.command, apply),
        };
        let recent = self.voters.entry(voter).or_default();
        if recent.run != call.run {
            *recent = Recent { run: call.run, ..Recent::default() };
        }
        recent.push(call.number, reply.clone());
        recent.drop_before(call.oldest);
        Some((call, reply))
    }

    /// The reply to a voter's call, unless the call is still to come.
    pub fn reply_to(&self, voter: MemberId, run: u64, number: u64) -> Option<Reply> {
        let recent = self.voters.get(&voter).filter(|recent| recent.run == run && number <= recent.last)?;
        let found = recent.replies.get(recent.replies.partition_point(|reply| reply.0 < number));
        Some(found.filter(|reply| reply.0 == number).map_or(Reply::Lost, |reply| reply.1.clone()))
    }

    fn apply_once(&mut self, id: CommandId, command: &[u8], apply: impl FnOnce(&[u8]) -> Option<Bytes>) -> Reply {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&id.since.to_be_bytes()).update(&id.nonce.to_be_bytes()).update(command);
        let digest = hasher.finalize().as_slice().get_u128();
        if let Some(answer) = self.by_digest.get(&digest) {
            return Reply::Answer(answer.clone());
        } else if id.since < self.horizon {
            return Reply::Expired;
        }
        let Some(answer) = apply(command) else { return Reply::Undecodable };
        self.keep(digest, id.since, answer.clone());
        while self.weight > KEPT
            && let Some((digest, since)) = self.order.pop_front()
        {
            self.weight -= OVERHEAD + self.by_digest.remove(&digest).map_or(0, |answer| answer.len());
            self.horizon = self.horizon.max(since.saturating_add(1));
        }
        Reply::Answer(answer)
    }

    fn keep(&mut self, digest: u128, since: u64, answer: Bytes) {
        self.weight += OVERHEAD + answer.len();
        self.order.push_back((digest, since));
        self.by_digest.insert(digest, answer);
    }

    /// Equal answers give equal bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![FORMAT];
        bytes.put_u64(self.horizon);
        bytes.put_u32(self.order.len() as u32);
        for (digest, since) in &self.order {
            bytes.put_u128(*digest);
            bytes.put_u64(*since);
            put_answer(&mut bytes, &self.by_digest[digest]);
        }
        for (voter, recent) in &self.voters {
            bytes.put_u16(voter.0);
            bytes.put_u64(recent.run);
            bytes.put_u64(recent.last);
            bytes.put_u32(recent.replies.len() as u32);
            for (number, reply) in &recent.replies {
                bytes.put_u64(*number);
                match reply {
                    Reply::Answer(answer) => {
                        bytes.put_u8(0);
                        put_answer(&mut bytes, answer);
                    }
                    Reply::Undecodable => bytes.put_u8(1),
                    Reply::Expired => bytes.put_u8(2),
                    Reply::Lost => bytes.put_u8(3),
                }
            }
        }
        bytes
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let rest = &mut bytes.strip_prefix(&[FORMAT])?;
        let mut answers = Self { horizon: rest.try_get_u64().ok()?, ..Self::default() };
        for _ in 0..rest.try_get_u32().ok()? {
            answers.keep(rest.try_get_u128().ok()?, rest.try_get_u64().ok()?, take_answer(rest)?);
        }
        while let Ok(voter) = rest.try_get_u16() {
            let (run, last) = (rest.try_get_u64().ok()?, rest.try_get_u64().ok()?);
            let mut recent = Recent { run, last, ..Recent::default() };
            for _ in 0..rest.try_get_u32().ok()? {
                let number = rest.try_get_u64().ok()?;
                let reply = match rest.try_get_u8().ok()? {
                    0 => Reply::Answer(take_answer(rest)?),
                    1 => Reply::Undecodable,
                    2 => Reply::Expired,
                    3 => Reply::Lost,
                    _ => return None,
                };
                recent.push(number, reply);
            }
            answers.voters.insert(MemberId(voter), recent);
        }
        (rest.is_empty() && answers.order.len() == answers.by_digest.len()).then_some(answers)
    }
}

impl Recent {
    fn push(&mut self, number: u64, reply: Reply) {
        self.last = self.last.max(number);
        self.weight += weight(&reply);
        self.replies.push_back((number, reply));
    }

    fn drop_before(&mut self, oldest: u64) {
        while let Some((_, reply)) = self.replies.pop_front_if(|first| first.0 < oldest || self.weight > KEPT) {
            self.weight -= weight(&reply);
        }
    }
}

fn weight(reply: &Reply) -> usize {
    OVERHEAD + if let Reply::Answer(answer) = reply { answer.len() } else { 0 }
}

fn put_answer(bytes: &mut Vec<u8>, answer: &[u8]) {
    bytes.put_u32(answer.len() as u32);
    bytes.put_slice(answer);
}

/// A copy, since a slice would keep all the other answers in memory.
fn take_answer(rest: &mut &[u8]) -> Option<Bytes> {
    let len = rest.try_get_u32().ok()? as usize;
    rest.split_off(..len).map(Bytes::copy_from_slice)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Answers each command with how many have taken effect, padded to a length.
    #[derive(Default)]
    struct Counter {
        answers: Answers,
        length: u64,
        effects: u8,
        padding: usize,
    }

    impl Counter {
        fn call(&mut self, voter: u16, call: Call) -> Reply {
            self.length += 1;
            let apply = |command: &[u8]| {
                self.effects += u8::from(!command.is_empty());
                (!command.is_empty()).then(|| vec![self.effects; 1 + self.padding].into())
            };
            self.answers.apply(self.length - 1, MemberId(voter), &call.encode(), apply).unwrap().1
        }

        fn with_id(&mut self, voter: u16, id: CommandId, command: &[u8]) -> Reply {
            self.call(voter, Call { id: Some(id), command, ..plain(self.length, self.length) })
        }

        fn reload(&mut self) {
            let read = Answers::decode(&self.answers.encode()).unwrap();
            assert!(read == self.answers);
            self.answers = read;
        }
    }

    fn plain(number: u64, oldest: u64) -> Call<'static> {
        Call { run: 9, number, oldest, id: None, command: b"add" }
    }

    fn answer(count: u8) -> Reply {
        Reply::Answer(vec![count].into())
    }

    #[test]
    fn a_repeat_at_any_voter_gets_the_first_answer_and_has_no_effect() {
        let (mut counter, id) = (Counter::default(), CommandId::new(0, 1));
        assert_eq!(counter.with_id(0, id, b"add"), answer(1));
        assert_eq!(counter.with_id(0, CommandId::new(0, 2), b"add"), answer(2));
        counter.reload();
        assert_eq!((counter.with_id(1, id, b"add"), counter.effects), (answer(1), 2));
    }

    #[test]
    fn another_command_under_an_id_neither_keeps_the_true_one_out_nor_answers_for_it() {
        let (mut counter, id) = (Counter::default(), CommandId::new(0, 1));
        assert_eq!(counter.with_id(3, id, b"forged"), answer(1));
        assert_eq!(counter.with_id(3, id, b""), Reply::Undecodable);
        assert_eq!(counter.with_id(0, id, b"add"), answer(2));
        assert_eq!(counter.with_id(3, id, b"forged again"), answer(3));
        assert_eq!(counter.with_id(1, id, b"add"), answer(2));
    }

    #[test]
    fn a_repeat_whose_answer_was_dropped_expires_and_has_no_effect() {
        let mut counter = Counter { padding: KEPT / 4, ..Counter::default() };
        let ids = [0, 1, 2, 3].map(|length| CommandId::new(length, 1));
        let replies = ids.map(|id| counter.with_id(0, id, b"add"));
        counter.reload();
        assert_eq!(counter.with_id(1, ids[0], b"add"), Reply::Expired);
        assert!(counter.with_id(1, ids[1], b"add") == replies[1]);
        assert_eq!((counter.effects, counter.answers.order.len()), (4, 3));
    }

    #[test]
    fn an_id_from_the_future_cannot_make_others_expire() {
        let mut counter = Counter { padding: KEPT, ..Counter::default() };
        assert_eq!(counter.with_id(3, CommandId::new(u64::MAX, 1), b"add"), Reply::Expired);
        counter.padding = 0;
        assert_eq!(counter.with_id(0, CommandId::new(0, 1), b"add"), answer(1));
    }

    #[test]
    fn a_voter_finds_the_replies_that_it_still_waits_for() {
        let mut counter = Counter::default();
        [plain(0, 0), plain(1, 0), plain(2, 1)].into_iter().for_each(|call| drop(counter.call(0, call)));
        counter.call(3, plain(3, 3));
        counter.reload();
        let replies = [0, 1, 2, 3].map(|number| counter.answers.reply_to(MemberId(0), 9, number));
        assert_eq!(replies, [Some(Reply::Lost), Some(answer(2)), Some(answer(3)), None]);
        assert_eq!(counter.answers.reply_to(MemberId(0), 8, 1), None);
    }

    #[test]
    fn a_voter_that_never_takes_its_replies_is_held_to_the_bound() {
        let mut counter = Counter { padding: KEPT / 4, ..Counter::default() };
        (0..6).for_each(|number| drop(counter.call(3, plain(number, 0))));
        assert_eq!(counter.answers.voters[&MemberId(3)].replies.len(), 3);
    }
}
