//! Ids, replies and undecodable commands, with no engine.

use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::answers::KEPT;
use super::*;
use crate::log::control::MOST_PROPOSED;
use crate::{Entry, MemberId};

/// Answers each command with how many have taken effect, padded to a length. It reads capitals as small letters.
#[derive(Default)]
struct Counter {
    effects: u32,
    padding: usize,
    senders: Vec<Option<MemberId>>,
}

impl Application for Counter {
    type Command = Vec<u8>;

    fn decode(&self, bytes: &[u8]) -> Result<Vec<u8>, String> {
        if bytes.is_empty() { Err("it is\nempty".into()) } else { Ok(bytes.to_ascii_lowercase()) }
    }

    fn encode(&self, command: &Vec<u8>) -> Vec<u8> {
        command.clone()
    }

    fn apply(&mut self, _: Vec<u8>, context: CommandContext) -> Bytes {
        self.effects += 1;
        self.senders.push(context.sender);
        [&self.effects.to_be_bytes()[..], &vec![0; self.padding]].concat().into()
    }
}

struct Host {
    applier: Applier,
    counter: Counter,
    length: u64,
    /// The log's time in seconds, if it has one.
    time: Option<u64>,
}

impl Host {
    fn new() -> Self {
        Self { applier: Applier::new(0, Answers::default()), counter: Counter::default(), length: 0, time: Some(0) }
    }

    fn call(&mut self, voter: u16, call: Call) -> Option<Reply> {
        let time = self.time.map(|seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
        let entry = Entry { time, ..Entry::new(self.length, MemberId(voter), call.encode()) };
        self.length += 1;
        self.applier.take(&entry, &[], &mut self.counter).map(|applied| applied.reply)
    }

    /// A fresh id.
    fn id(&self, issuer: u16) -> CommandId {
        CommandId::new(self.length, self.length.into()).issued_by(MemberId(issuer), false)
    }

    fn with_id(&mut self, voter: u16, id: CommandId, command: &[u8]) -> Reply {
        self.call(voter, Call { id: Some(id), command, ..plain(self.length, self.length) }).unwrap()
    }

    /// Has a voter append more than a shelf holds under an issuer's ids, and returns the last reply.
    fn flood(&mut self, voter: u16, issuer: u16) -> Reply {
        let replies = (0..KEPT / 256).map(|_| self.with_id(voter, self.id(issuer), &[b'x'; 256]));
        replies.reduce(|_, last| last).unwrap()
    }

    fn reload(&mut self) {
        let bytes = self.applier.answers().encode();
        self.applier = Applier::new(self.length, Answers::decode(&bytes).unwrap());
        assert!(self.applier.answers().encode() == bytes);
    }
}

fn plain(number: u64, oldest: u64) -> Call<'static> {
    Call { run: 9, number, oldest, id: None, command: b"add" }
}

fn answer(count: u32) -> Reply {
    Reply::Answer(count.to_be_bytes().to_vec().into())
}

#[test]
fn a_repeat_at_any_voter_and_in_any_bytes_gets_the_first_answer_and_has_no_effect() {
    let mut host = Host::new();
    let id = host.id(0);
    assert_eq!(host.with_id(0, id, b"ADD"), answer(1));
    assert_eq!(host.with_id(0, host.id(0), b"add"), answer(2));
    host.reload();
    assert_eq!([b"ADD", b"add", b"Add"].map(|bytes| host.with_id(1, id, bytes)), [1; 3].map(answer));
    assert_eq!(host.counter.effects, 2);
}

#[test]
fn other_commands_under_an_id_neither_keep_the_true_one_out_nor_answer_for_it() {
    let mut host = Host::new();
    let id = host.id(0);
    let forged = [&b"forged"[..], b"again", b"thrice", &vec![b'x'; KEPT + 1], b"one too many"];
    assert_eq!(forged.map(|it| host.with_id(3, id, it)), [answer(1), answer(2), answer(3), answer(4), Reply::Expired]);
    assert_eq!((host.with_id(0, id, b"add"), host.with_id(1, id, b"add")), (answer(5), answer(5)));
}

#[test]
fn long_answers_go_before_the_memory_that_their_commands_were_applied() {
    let mut host = Host::new();
    let (unused, short) = (host.id(0), host.id(0).issued_by(MemberId(0), true));
    assert_eq!(host.with_id(0, short, b"add"), answer(1));
    host.counter.padding = 4 << 20;
    let long = [(); 5].map(|()| (host.id(0), host.with_id(0, host.id(0), b"add")));
    host.reload();
    host.counter.padding = 0;
    assert_eq!(host.with_id(1, long[0].0, b"ADD"), Reply::AnswerDropped);
    assert!(host.with_id(1, long[4].0, b"add") == long[4].1);
    assert_eq!((host.with_id(0, short, b"add"), host.with_id(0, unused, b"add")), (answer(1), answer(7)));
}

#[test]
fn a_long_command_that_is_no_longer_kept_is_not_applied_again_in_other_bytes() {
    let mut host = Host::new();
    let (id, command) = (host.id(0), vec![b'x'; KEPT + 1]);
    assert_eq!([(); 2].map(|()| host.with_id(0, id, &command)), [1; 2].map(answer));
    assert_eq!((host.with_id(1, id, &command.to_ascii_uppercase()), host.counter.effects), (Reply::Expired, 1));
}

#[test]
fn a_voters_commands_expire_its_own_ids_and_no_others() {
    let mut host = Host::new();
    let [own, used, unused] = [3, 0, 1].map(|issuer| host.id(issuer));
    assert_eq!((host.with_id(3, own, b"add"), host.with_id(0, used, b"add")), (answer(1), answer(2)));
    host.flood(3, 3);
    host.reload();
    let effects = host.counter.effects;
    assert_eq!([3, 0].map(|voter| host.with_id(voter, own, b"add")), [Reply::Expired, Reply::Expired]);
    assert_eq!((host.with_id(2, used, b"add"), host.with_id(1, unused, b"add")), (answer(2), answer(effects + 1)));
}

#[test]
fn a_voter_that_floods_under_anothers_ids_is_refused_and_repeats_nothing() {
    let mut host = Host::new();
    let (copied, unused) = (host.id(0), CommandId::new(0, 77).issued_by(MemberId(0), false));
    assert_eq!((host.with_id(3, copied, b"add"), host.flood(3, 0)), (answer(1), Reply::Crowded));
    let effects = host.counter.effects;
    assert_eq!((host.with_id(0, copied, b"add"), host.with_id(0, unused, b"add")), (answer(1), answer(effects + 1)));

    host.time = Some(60);
    let fresh = CommandId::new(host.length, 77).issued_by(MemberId(0), false);
    assert_eq!(host.flood(3, 0), Reply::Crowded);
    let effects = host.counter.effects;
    assert_eq!(
        (host.with_id(0, copied, b"add"), host.with_id(0, fresh, b"add")),
        (Reply::Expired, answer(effects + 1))
    );
}

#[test]
fn an_id_from_the_future_has_no_effect() {
    let mut host = Host::new();
    assert_eq!((host.with_id(0, CommandId::new(1, 1), b"add"), host.counter.effects), (Reply::Expired, 0));
}

#[test]
fn only_a_command_that_no_other_voter_can_copy_has_a_sender_and_keeps_its_place() {
    let mut host = Host::new();
    let (portable, local) = (host.id(0), host.id(0).issued_by(MemberId(0), true));
    assert_eq!(host.with_id(3, local, b"add"), Reply::Expired);
    assert_eq!(host.call(0, plain(0, 0)), Some(answer(1)));
    assert_eq!([local, portable, local].map(|id| host.with_id(0, id, b"add")), [2, 3, 2].map(answer));
    assert_eq!(host.counter.senders, [Some(MemberId(0)), Some(MemberId(0)), None]);
}

#[test]
fn commands_without_a_time_keep_the_first_format_and_their_retries_are_still_known() {
    let mut host = Host { time: None, ..Host::new() };
    let ids = [0, 0].map(|_| CommandId::new(0, 5));
    assert_eq!(ids.map(|id| host.with_id(0, id, b"add")), [1; 2].map(answer));
    assert_eq!((host.applier.answers().encode()[0], host.applier.answers().digest()), (1, 0));
    host.reload();
    host.time = Some(0);
    assert_eq!((host.with_id(1, ids[0], b"add"), host.applier.answers().encode()[0]), (answer(1), 2));
    host.flood(3, 3);
    assert_eq!(host.with_id(1, ids[0], b"add"), Reply::Expired);
}

#[test]
fn a_voter_finds_the_replies_that_it_still_waits_for() {
    let mut host = Host::new();
    [plain(0, 0), plain(1, 0), plain(2, 1)].into_iter().for_each(|call| drop(host.call(0, call)));
    host.call(3, plain(3, 3));
    host.reload();
    let replies = [0, 1, 2, 3].map(|number| host.applier.answers().reply_to(MemberId(0), 9, number));
    assert_eq!(replies, [Some(Reply::Lost), Some(answer(2)), Some(answer(3)), None]);
    assert_eq!(host.applier.answers().reply_to(MemberId(0), 8, 1), None);
}

#[test]
fn a_voter_that_never_takes_its_replies_is_held_to_the_bound() {
    let mut host = Host::new();
    host.counter.padding = KEPT / 4;
    (0..6).for_each(|number| drop(host.call(3, plain(number, 0))));
    let is_lost = |number| host.applier.answers().reply_to(MemberId(3), 9, number) == Some(Reply::Lost);
    assert_eq!([2, 3].map(is_lost), [true, false]);
}

#[test]
fn behind_an_undecodable_command_nothing_is_applied_and_one_proposal_covers_any_flood() {
    let mut host = Host::new();
    for number in 0..1000 {
        for (voter, command) in [(3, &b""[..]), (0, b"add"), (3, b""), (3, b"add")] {
            assert_eq!(host.call(voter, Call { command, ..plain(number, number) }), None);
        }
    }
    let undecodable = host.applier.report().undecodable.unwrap();
    assert_eq!((host.counter.effects, &*undecodable.cause, undecodable.spans.len()), (0, "it is empty", MOST_PROPOSED));
    let ends = [0, MOST_PROPOSED - 1].map(|number| undecodable.spans[number]).map(|it| (it.author.0, it.from, it.to));
    assert_eq!(ends, [(3, 0, 3), (3, 124, 3999)]);
}

#[test]
fn no_voter_proposes_to_skip_a_command_that_an_earlier_release_may_have_answered() {
    for (time, is_skippable) in [(None, false), (Some(0), true)] {
        let mut host = Host { time, ..Host::new() };
        host.call(0, Call { command: b"", ..plain(0, 0) });
        assert_eq!(host.applier.report().undecodable.unwrap().is_skippable, is_skippable);
    }
}
