//! Applying the log's entries, and telling the engine what they came to.

use std::collections::BTreeSet;
use std::time::SystemTime;

use bytes::Bytes;

use super::answers::{Answers, Reply};
use super::call::Call;
use super::chain::Digest;
use crate::log::Entry;
use crate::log::control::{MOST_PROPOSED, Span};
use crate::member::MemberId;

/// A decoder's message can quote a faulty voter's bytes, so only so many of its characters are kept.
const CAUSE_LEN: usize = 300;

/// The application's state machine, as the rules see it.
pub trait Application {
    /// A command that has been decoded.
    type Command;

    /// Reads a command, or says why this version cannot.
    fn decode(&self, bytes: &[u8]) -> Result<Self::Command, String>;

    /// A command's bytes as this version writes them.
    fn encode(&self, command: &Self::Command) -> Vec<u8>;

    /// Lets a command take effect, and returns its encoded answer.
    fn apply(&mut self, command: Self::Command, context: CommandContext) -> Bytes;
}

/// Where a command stands in the log. It is the same at every member, and in every replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CommandContext {
    /// The index of its entry.
    pub index: u64,
    /// The log's time, as in [`Entry::time`]. Commands that were ordered before version 0.2 have none.
    pub time: Option<SystemTime>,
    /// The voter that sent it. A command with an id that is good at any member has none, since any voter could copy it.
    pub sender: Option<MemberId>,
}

impl CommandContext {
    /// The context as a member would give it, for testing a state machine.
    pub fn new(index: u64, time: Option<SystemTime>, sender: Option<MemberId>) -> Self {
        Self { index, time, sender }
    }
}

/// What came of a call. Nobody may be told before it is confirmed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Applied<'a> {
    /// The call.
    pub call: Call<'a>,
    /// What its caller gets.
    pub reply: Reply,
    /// Set if the command took effect here, and was no repeat.
    pub effect: Option<CommandContext>,
}

/// What a state machine has done since its last report.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Where a state that is new begins.
    pub(super) first: Option<Digest>,
    /// The digest after each entry, and how many entries the state then covers.
    pub(super) digests: Vec<u128>,
    pub(super) applied: u64,
    pub(super) undecodable: Option<Undecodable>,
}

/// The commands that a machine cannot decode, from the one at which it waits.
///
/// They depend on nothing but the entries, so that voters of one version propose the same.
#[derive(Clone, Debug)]
pub(super) struct Undecodable {
    pub(super) spans: Vec<Span>,
    pub(super) cause: String,
    /// An entry without a time is of an earlier release, whose voters answered it without attesting it.
    pub(super) is_skippable: bool,
    /// The index after the last entry that it has looked at.
    pub(super) inspected: u64,
    /// The voters whose last command is among them.
    open: BTreeSet<MemberId>,
}

impl Undecodable {
    pub(super) fn index(&self) -> u64 {
        self.spans[0].from
    }

    /// With no room for another span, the author's last takes in the commands between, so one round ends any flood.
    fn add(&mut self, Entry { index, member, .. }: &Entry) {
        let is_full = self.spans.len() == MOST_PROPOSED;
        let goes_on = !self.open.insert(*member) || is_full;
        match self.spans.iter_mut().rfind(|span| span.author == *member).filter(|_| goes_on) {
            Some(last) => last.to = index + 1,
            None => self.spans.extend((!is_full).then_some(Span { author: *member, from: *index, to: index + 1 })),
        }
    }
}

/// The part of the replicated state that is not the application's.
#[derive(Debug)]
pub struct Applier {
    answers: Answers,
    report: Report,
}

impl Applier {
    /// For a state that covers so many entries, and has these answers.
    pub fn new(applied: u64, answers: Answers) -> Self {
        let first = Some(Digest { length: applied, value: answers.digest() });
        Self { answers, report: Report { first, applied, ..Report::default() } }
    }

    /// How many of the log's entries the state covers.
    pub fn applied(&self) -> u64 {
        self.report.applied
    }

    /// What a snapshot must hold.
    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    /// Takes the next entry of a [`Step::Apply`](super::Step::Apply). Behind a command that cannot be decoded, it applies none.
    pub fn take<'a>(&mut self, entry: &'a Entry, skipped: &[Span], app: &mut impl Application) -> Option<Applied<'a>> {
        let (call, report) = (Call::decode(&entry.bytes), &mut self.report);
        let is_skipped = skipped.iter().any(|span| span.covers(entry.member, entry.index));
        let command = call.filter(|_| !is_skipped).map(|call| app.decode(call.command));
        if let Some(behind) = report.undecodable.as_mut().filter(|_| entry.index > report.applied) {
            behind.inspected = entry.index + 1;
            match command {
                Some(Ok(_)) => _ = behind.open.remove(&entry.member),
                Some(Err(_)) => behind.add(entry),
                None => {}
            }
            return None;
        }
        report.undecodable = None;
        match command.transpose() {
            Ok(command) => {
                let applied = call.map(|call| self.answers.apply(entry, call, command, app));
                report.digests.push(self.answers.digest());
                report.applied += 1;
                applied
            }
            Err(cause) => {
                let cause = cause.chars().take(CAUSE_LEN).map(|it| if it.is_control() { ' ' } else { it }).collect();
                let (spans, is_skippable, open) = (Vec::new(), entry.time.is_some(), BTreeSet::new());
                let inspected = entry.index + 1;
                report.undecodable.insert(Undecodable { spans, cause, is_skippable, inspected, open }).add(entry);
                None
            }
        }
    }

    /// What the engine must be told before it is asked for more steps.
    pub fn report(&mut self) -> Report {
        let Report { first, digests, applied, undecodable } = &mut self.report;
        Report {
            first: first.take(),
            digests: std::mem::take(digests),
            applied: *applied,
            undecodable: undecodable.clone(),
        }
    }
}
