//! The answers that are a part of the replicated state.

use std::collections::{BTreeMap, VecDeque};
use std::time::SystemTime;

use bytes::{Buf, BufMut, Bytes};

use super::applier::{Application, Applied, CommandContext};
use super::call::{Call, CommandId};
use super::ids::Ids;
use crate::log::Entry;
use crate::member::MemberId;

/// What an answer weighs beside its bytes.
pub(super) const OVERHEAD: usize = 64;
/// The most that each kind of thing weighs that is kept for one voter. Members that differ in these numbers differ in
/// their states.
pub(super) const KEPT: usize = 16 << 20;

/// The first byte of the encoding, until a command with a time has come and from then on.
const UNTIMED: u8 = 1;
const TIMED: u8 = 2;

/// What came of a [`Call`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// The state machine's answer, now or when the command first came.
    Answer(Bytes),
    /// The voters skipped the command, which had no effect.
    Skipped,
    /// The id is too old, or not good here. This call had no effect, but an earlier one may have had.
    Expired,
    /// The call has been dealt with, but its reply is no longer kept.
    Lost,
    /// The command took effect when it first came, but its long answer is no longer kept.
    AnswerDropped,
    /// The voter has appended too much under other members' ids. The command has had no effect.
    Crowded,
}

/// Lets a repeated command take effect once, keeps replies for a voter that passes over its own calls by a snapshot, and
/// digests what each call came to.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    /// The running digest and the ids, from the first command with a time on.
    timed: Option<(u128, Ids)>,
    untimed: Untimed,
    voters: BTreeMap<MemberId, Recent>,
}

/// The ids of the commands that were ordered before version 0.2. Their snapshots must come out as they did then.
#[derive(Clone, Debug, Default)]
struct Untimed {
    /// The answers, by the digest of the id and the command's bytes.
    by_digest: BTreeMap<u128, Bytes>,
    /// Each digest with the log length in its id, oldest first.
    order: VecDeque<(u128, u64)>,
    weight: usize,
    /// The answer to an id that was made at a shorter log may have been dropped.
    horizon: u64,
}

/// The replies that one voter may not have had yet.
#[derive(Clone, Debug, Default)]
struct Recent {
    run: u64,
    last: u64,
    replies: VecDeque<(u64, Reply)>,
    weight: usize,
}

impl Answers {
    /// Deals with the call in the log's next entry. `command` is none if that is skipped.
    pub(super) fn apply<'a, A: Application>(
        &mut self,
        entry: &Entry,
        call: Call<'a>,
        command: Option<A::Command>,
        app: &mut A,
    ) -> Applied<'a> {
        let (voter, is_timed) = (entry.member, entry.time.is_some());
        let sender = call.id.is_none_or(CommandId::is_local).then_some(voter);
        let (context, mut effect) = (CommandContext { index: entry.index, time: entry.time, sender }, None);
        let mut apply = |app: &mut A, command| app.apply(command, *effect.insert(context));
        let now = entry.time.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok()).unwrap_or_default();
        let is_good = |id: CommandId| id.since() <= entry.index && (!id.is_local() || is_timed && id.issuer() == voter);
        let refusal = |id| if is_good(id) { self.untimed.screen(id, call.command) } else { Some(Reply::Expired) };
        let reply = call.id.and_then(refusal).unwrap_or_else(|| match (call.id, command) {
            (_, None) => Reply::Skipped,
            (None, Some(command)) => Reply::Answer(apply(app, command)),
            (Some(id), Some(command)) if !is_timed => self.untimed.remember(id, call.command, apply(app, command)),
            (Some(id), Some(command)) => {
                let (ids, key) = (&mut self.timed.get_or_insert_default().1, (id, voter, now.as_millis() as u64));
                ids.screen(key, (call.command, &command), app).unwrap_or_else(|| {
                    let answer = apply(app, command);
                    ids.remember(key, call.command, answer.clone());
                    Reply::Answer(answer)
                })
            }
        });
        if is_timed {
            let (digest, ids) = self.timed.get_or_insert_default();
            let mut hasher = blake3::Hasher::new();
            hasher.update(&digest.to_be_bytes()).update(&entry.index.to_be_bytes());
            hasher.update(&[reply.tag(), effect.is_some().into()]).update(reply.bytes());
            *digest = hasher.finalize().as_slice().get_u128();
            self.untimed.shrink_to(if ids.has_overflowed() { 0 } else { KEPT });
        }
        let recent = self.voters.entry(voter).or_default();
        if recent.run != call.run {
            *recent = Recent { run: call.run, ..Recent::default() };
        }
        recent.push(call.number, reply.clone());
        recent.drop_before(call.oldest);
        Applied { call, reply, effect }
    }

    /// The digest of what the commands with a time came to.
    pub(super) fn digest(&self) -> u128 {
        self.timed.as_ref().map_or(0, |(digest, _)| *digest)
    }

    /// The reply to a voter's call, unless the call is still to come.
    pub fn reply_to(&self, voter: MemberId, run: u64, number: u64) -> Option<Reply> {
        let recent = self.voters.get(&voter).filter(|recent| recent.run == run && number <= recent.last)?;
        let found = recent.replies.get(recent.replies.partition_point(|reply| reply.0 < number));
        Some(found.filter(|reply| reply.0 == number).map_or(Reply::Lost, |reply| reply.1.clone()))
    }

    /// Equal answers give equal bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![if self.timed.is_some() { TIMED } else { UNTIMED }];
        if let Some((digest, ids)) = &self.timed {
            bytes.put_u128(*digest);
            ids.encode(&mut bytes);
        }
        bytes.put_u64(self.untimed.horizon);
        bytes.put_u32(self.untimed.order.len() as u32);
        for (digest, since) in &self.untimed.order {
            bytes.put_u128(*digest);
            bytes.put_u64(*since);
            put_answer(&mut bytes, &self.untimed.by_digest[digest]);
        }
        for (voter, recent) in &self.voters {
            bytes.put_u16(voter.0);
            bytes.put_u64(recent.run);
            bytes.put_u64(recent.last);
            bytes.put_u32(recent.replies.len() as u32);
            for (number, reply) in &recent.replies {
                bytes.put_u64(*number);
                bytes.put_u8(reply.tag());
                if let Reply::Answer(answer) = reply {
                    put_answer(&mut bytes, answer);
                }
            }
        }
        bytes
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let rest = &mut &*bytes;
        let timed = match rest.try_get_u8().ok()? {
            UNTIMED => None,
            TIMED => Some((rest.try_get_u128().ok()?, Ids::decode(rest)?)),
            _ => return None,
        };
        let untimed = Untimed { horizon: rest.try_get_u64().ok()?, ..Untimed::default() };
        let mut answers = Self { timed, untimed, voters: BTreeMap::new() };
        for _ in 0..rest.try_get_u32().ok()? {
            answers.untimed.keep(rest.try_get_u128().ok()?, rest.try_get_u64().ok()?, take_answer(rest)?);
        }
        while let Ok(voter) = rest.try_get_u16() {
            let (run, last) = (rest.try_get_u64().ok()?, rest.try_get_u64().ok()?);
            let mut recent = Recent { run, last, ..Recent::default() };
            for _ in 0..rest.try_get_u32().ok()? {
                let number = rest.try_get_u64().ok()?;
                let reply = match rest.try_get_u8().ok()? {
                    0 => Reply::Answer(take_answer(rest)?),
                    1 => Reply::Skipped,
                    2 => Reply::Expired,
                    3 => Reply::Lost,
                    4 => Reply::AnswerDropped,
                    5 => Reply::Crowded,
                    _ => return None,
                };
                recent.push(number, reply);
            }
            answers.voters.insert(MemberId(voter), recent);
        }
        (rest.is_empty() && answers.untimed.order.len() == answers.untimed.by_digest.len()).then_some(answers)
    }
}

impl Reply {
    fn tag(&self) -> u8 {
        match self {
            Self::Answer(_) => 0,
            Self::Skipped => 1,
            Self::Expired => 2,
            Self::Lost => 3,
            Self::AnswerDropped => 4,
            Self::Crowded => 5,
        }
    }

    fn bytes(&self) -> &[u8] {
        if let Self::Answer(answer) = self { answer } else { &[] }
    }
}

impl Untimed {
    fn digest(id: CommandId, command: &[u8]) -> u128 {
        let mut bytes = Vec::new();
        id.put(&mut bytes);
        blake3::Hasher::new().update(&bytes).update(command).finalize().as_slice().get_u128()
    }

    /// The reply to a command that may have taken effect among these.
    fn screen(&self, id: CommandId, command: &[u8]) -> Option<Reply> {
        let first = (!self.order.is_empty()).then(|| self.by_digest.get(&Self::digest(id, command))).flatten();
        first.cloned().map(Reply::Answer).or((id.since() < self.horizon).then_some(Reply::Expired))
    }

    fn remember(&mut self, id: CommandId, command: &[u8], answer: Bytes) -> Reply {
        self.keep(Self::digest(id, command), id.since(), answer.clone());
        self.shrink_to(KEPT);
        Reply::Answer(answer)
    }

    fn keep(&mut self, digest: u128, since: u64, answer: Bytes) {
        self.weight += OVERHEAD + answer.len();
        self.order.push_back((digest, since));
        self.by_digest.insert(digest, answer);
    }

    fn shrink_to(&mut self, weight: usize) {
        while let Some((digest, since)) = self.order.pop_front_if(|_| self.weight > weight) {
            self.weight -= OVERHEAD + self.by_digest.remove(&digest).map_or(0, |answer| answer.len());
            self.horizon = self.horizon.max(since.saturating_add(1));
        }
    }
}

impl Recent {
    fn push(&mut self, number: u64, reply: Reply) {
        self.last = self.last.max(number);
        self.weight += OVERHEAD + reply.bytes().len();
        self.replies.push_back((number, reply));
    }

    fn drop_before(&mut self, oldest: u64) {
        while let Some((_, reply)) = self.replies.pop_front_if(|first| first.0 < oldest || self.weight > KEPT) {
            self.weight -= OVERHEAD + reply.bytes().len();
        }
    }
}

pub(super) fn put_answer(bytes: &mut Vec<u8>, answer: &[u8]) {
    bytes.put_u32(answer.len() as u32);
    bytes.put_slice(answer);
}

/// A copy, since a slice would keep all the other answers in memory.
pub(super) fn take_answer(rest: &mut &[u8]) -> Option<Bytes> {
    let len = rest.try_get_u32().ok()? as usize;
    rest.split_off(..len).map(Bytes::copy_from_slice)
}
