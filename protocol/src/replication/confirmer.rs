//! Holding this member's state machine against the voters', and against what it attested before.

use std::collections::BTreeMap;

use super::applier::{Report, Undecodable};
use super::call::Call;
use super::chain::{Chain, Digest};
use super::feed::{Feed, Step};
use super::pledges::Pledges;
use super::records::Records;
use crate::error::Error;
use crate::instances::{Instances, Lifecycle};
use crate::link::Announcement;
use crate::log::Log;
use crate::log::control::{MOST_APPROVED, SkipVote, Span};
use crate::log::snapshots::Snapshots;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::{Store, StoreError};
use crate::wire::{Attestation, Packet};

/// How far a member's state machine has come, and what holds it up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Confirmation {
    /// How many entries it has applied.
    pub applied: u64,
    /// How many of those are confirmed.
    pub confirmed: u64,
    /// How often the log has skipped commands.
    pub skips: u64,
    /// The command at which it waits.
    pub obstacle: Option<Obstacle>,
    /// The entries whose skip this member's operator has approved.
    pub approved: Vec<u64>,
    /// Since when no more has been confirmed although some is due, by the member's clock.
    pub waiting_since: Option<u64>,
}

/// A command that a state machine cannot decode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// Its index.
    pub index: u64,
    /// What the decoder said.
    pub cause: String,
    /// The voters that propose to skip it.
    pub proposers: Vec<MemberId>,
}

/// What a voter has attested in this era.
#[derive(Debug, Default)]
struct Heard {
    latest: Attestation,
    /// One that the machine here has yet to reach. A slow machine might never reach the latest.
    earlier: Option<Attestation>,
}

/// One state of the machine, from where it was built on.
#[derive(Debug)]
struct Run {
    chain: Chain,
    confirmed: u64,
    /// Whether it has come to the last attestation's length, and differs from that.
    contradicts: bool,
    undecodable: Option<Undecodable>,
    /// The log's length when it came upon those. It looks that far before it proposes, so that one round skips them all.
    inspects_to: u64,
    /// Up to where each voter has attested the same, and from where on something else.
    alike: BTreeMap<MemberId, u64>,
    unlike: BTreeMap<MemberId, u64>,
    /// Whether it follows one that diverged, and has confirmed nothing yet. It waits for voters that are being mended too.
    is_mended: bool,
    /// Whether it has passed all that this member attested or saw confirmed before.
    is_replayed: bool,
}

#[derive(Debug)]
pub(crate) struct Confirmer {
    store: Store,
    pledges: Pledges,
    /// The pledges as the store has them.
    saved: Pledges,
    records: Records,
    heard: BTreeMap<MemberId, Heard>,
    run: Option<Run>,
    failure: Option<Error>,
    /// The number of the attestation that this era's links have.
    announced: u64,
    /// The era and the count of records under which a vote is on its way into the log.
    voting: Option<(u64, u64)>,
    /// Whether there is something new to weigh, and whether this member was in step and could vote when it last did.
    is_due: bool,
    standing: (bool, bool),
    waiting_since: Option<u64>,
}

impl Confirmer {
    pub(crate) fn load(log: &Log, store: &Store) -> Result<Self, StoreError> {
        let pledges: Pledges = store.load()?;
        Ok(Self {
            store: store.clone(),
            saved: pledges.clone(),
            pledges,
            records: Records::load(log.skips().records(), store)?,
            heard: BTreeMap::new(),
            run: None,
            failure: None,
            announced: 0,
            voting: None,
            is_due: false,
            standing: (false, false),
            waiting_since: None,
        })
    }

    /// Makes way for a new state machine.
    pub(crate) fn attach(&mut self) {
        (self.run, self.failure, self.waiting_since) = (None, None, None);
    }

    pub(crate) fn on_new_era(&mut self) {
        (self.announced, self.is_due) = (0, true);
        self.heard.clear();
        self.run.iter_mut().for_each(|run| (run.alike, run.unlike) = Default::default());
    }

    pub(crate) fn on_attestation(&mut self, voter: MemberId, attestation: Attestation) {
        let heard = self.heard.entry(voter).or_default();
        if attestation.serial > heard.latest.serial {
            heard.earlier.get_or_insert(std::mem::replace(&mut heard.latest, attestation));
            heard
                .earlier
                .take_if(|it| it.is_void || it.records != attestation.records || it.length >= attestation.length);
            self.is_due = true;
        }
    }

    pub(crate) fn needs_tick(&self) -> bool {
        self.pledges != self.saved
    }

    /// What is confirmed is saved late, since that would cost each answer another wait for the disk.
    pub(crate) fn tick(&mut self) {
        if self.needs_tick() {
            self.saved.clone_from(&self.pledges);
            self.store.save(&self.saved);
        }
    }

    pub(crate) fn report(&mut self, feed: &mut Feed, report: Report, log: &Log) {
        self.follow_records(log);
        feed.on_applied(report.applied);
        if let Some(first) = report.first {
            self.run = Some(Run::new(first, self.pledges.attestation.is_void));
            self.check_replay(first);
        }
        self.run.take_if(|_| self.records.first_since(feed.records).unwrap_or(0) < report.applied);
        for value in report.digests {
            let Some(digest) = self.run.as_mut().map(|run| run.chain.push(value)) else { break };
            self.check_replay(digest);
        }
        if let Some(run) = &mut self.run {
            run.inspects_to = if run.undecodable.is_some() { run.inspects_to } else { log.length() };
            run.undecodable = report.undecodable.filter(|_| feed.records == self.records.count);
        }
        self.is_due = true;
    }

    /// The caller must have let it [`advance`](Self::advance) since the last report.
    pub(crate) fn next_steps(
        &mut self,
        feed: &mut Feed,
        max_bytes: usize,
        parts: (&mut Snapshots, &Log, &impl Instances),
    ) -> Result<Vec<Step>, Error> {
        self.follow_records(parts.1);
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut steps = feed.settle(self.progress(), &self.records);
        steps.extend(feed.advance(max_bytes, &self.records, parts)?);
        Ok(steps)
    }

    pub(crate) fn approve_skip(&mut self, index: u64, log: &Log) -> Result<(), Error> {
        let length = log.length();
        let entry = log.read(index, 0)?.pop().ok_or(Error::PastTheEnd { index, length })?;
        let span = Span { author: entry.member, from: index, to: index + 1 };
        if self.is_skipped(&span) || self.pledges.approved.contains(&span) {
            return Ok(());
        } else if Call::decode(&entry.bytes).is_none() {
            return Err(Error::NotSkippable { index, why: "it is no command" });
        } else if index < self.pledges.confirmed.length {
            let why = "it is confirmed, so a caller may have its answer; run a program that applies it";
            return Err(Error::NotSkippable { index, why });
        } else if self.pledges.approved.len() >= MOST_APPROVED {
            return Err(Error::Busy("approved skips"));
        }
        self.pledges.approved.push(span);
        Ok(())
    }

    pub(crate) fn withdraw_skip(&mut self, index: u64) {
        self.pledges.approved.retain(|span| span.from != index);
    }

    pub(crate) fn status(&self, log: &Log) -> Confirmation {
        let obstacle = self.undecodable().map(|it| {
            let proposes = |vote: &SkipVote| vote.proposed.iter().any(|span| span.from == it.index());
            let proposers = log.shared().seat.members.voters();
            let proposers = proposers.filter(|&voter| log.skips().vote_of(voter).is_some_and(proposes));
            Obstacle { index: it.index(), cause: it.cause.clone(), proposers: proposers.collect() }
        });
        let (applied, confirmed) = self.run.as_ref().map_or((0, 0), |run| (run.chain.last().length, run.confirmed));
        let approved = self.pledges.approved.iter().map(|span| span.from).collect();
        let (skips, waiting_since) = (self.records.count, self.waiting_since);
        Confirmation { applied, confirmed, skips, obstacle, approved, waiting_since }
    }

    /// Votes, attests and confirms as far as it can. Says whether it has posted a vote, and whether the machine has news.
    pub(crate) fn advance(&mut self, log: &mut Log, instances: &mut Lifecycle, now: u64) -> (bool, bool) {
        let before = (self.progress(), self.failure.is_some(), self.pledges.attestation.records);
        self.follow_records(log);
        let may_vote = instances.seat().is_voter() && instances.links().may_vote();
        let standing = (log.shared().seat.era() == instances.seat().era(), may_vote);
        let has_voted = standing == (true, true) && self.vote(log);
        self.is_due |= std::mem::replace(&mut self.standing, standing) != standing;
        if std::mem::take(&mut self.is_due) && self.failure.is_none() {
            self.failure = self.weigh(instances.seat()).err();
            let waits =
                self.run.as_ref().is_some_and(|it| it.confirmed < it.chain.last().length || it.undecodable.is_some());
            self.waiting_since =
                waits.then(|| self.waiting_since.filter(|_| self.progress() == before.0).unwrap_or(now));
        }
        if self.pledges.binds_otherwise_than(&self.saved) {
            self.tick();
        }
        let attestation = self.pledges.attestation;
        if instances.seat().is_voter()
            && std::mem::replace(&mut self.announced, attestation.serial) != attestation.serial
        {
            instances.links().announce(Announcement::Attestation, &Packet::Attestation(attestation));
        }
        (has_voted, before != (self.progress(), self.failure.is_some(), attestation.records))
    }

    /// How many entries' answers may leave, once the machine has passed its replay.
    fn progress(&self) -> Option<u64> {
        self.run.as_ref().filter(|run| run.is_replayed).map(|run| run.confirmed)
    }

    fn undecodable(&self) -> Option<&Undecodable> {
        self.run.as_ref()?.undecodable.as_ref()
    }

    fn is_skipped(&self, span: &Span) -> bool {
        self.records.within(span.from..span.to).iter().any(|it| it.covers(span.author, span.from))
    }

    fn follow_records(&mut self, log: &Log) {
        self.records.follow(log.skips().records(), log.erased());
        if self.pledges.attestation.records == self.records.count {
            return;
        }
        let first = self.records.first_since(self.pledges.attestation.records);
        let is_faithful = |run: &&Run| run.is_replayed && !run.contradicts;
        let before = self.run.as_ref().filter(is_faithful).and_then(|run| run.chain.at(first?));
        self.pledges.on_skipped(self.records.count, first, before);
        self.pledges.approved = self.pledges.approved.iter().copied().filter(|span| !self.is_skipped(span)).collect();
        self.run.take_if(|run| first.unwrap_or(0) < run.chain.last().length);
        self.run.iter_mut().for_each(|run| (run.undecodable, run.unlike) = Default::default());
        self.is_due = true;
    }

    /// Holds a digest that the machine has come to against those in the journal.
    fn check_replay(&mut self, digest: Digest) {
        let Some(run) = &mut self.run else { return };
        run.contradicts |= self.pledges.is_contradicted_by(digest);
        if digest == self.pledges.confirmed {
            run.confirmed = digest.length;
        } else if digest.length == self.pledges.confirmed.length {
            self.failure.get_or_insert(Error::ReplayDiffers { from: run.confirmed, to: digest.length });
        }
    }

    fn vote(&mut self, log: &mut Log) -> bool {
        let (seat, held) = (log.shared().seat, self.pledges.may_attest(u64::MAX));
        let (round, shown) = ((seat.era(), self.records.count), log.skips().vote_of(seat.number));
        let (confirmed, start) = (self.pledges.confirmed.length, log.start());
        self.pledges.approved.retain(|span| span.from >= confirmed.max(start));
        if self.pledges.on_shown(shown) || self.voting != Some(round) {
            self.voting = None;
        }
        self.is_due |= self.pledges.may_attest(u64::MAX) != held;
        let inspects_to = self.run.as_ref().map_or(0, |run| run.inspects_to);
        let undecodable = self
            .run
            .as_ref()
            .and_then(|run| run.undecodable.as_ref())
            .filter(|it| it.is_skippable && it.inspected >= inspects_to);
        let spans = undecodable.filter(|_| self.failure.is_none()).map_or(&[][..], |it| &it.spans);
        let Some(vote) = self.voting.is_none().then(|| self.pledges.vote(round.0, spans, shown)).flatten() else {
            return false;
        };
        self.voting = Some(round);
        log.post_skip_vote(&vote);
        true
    }

    fn weigh(&mut self, seat: &Seat) -> Result<(), Error> {
        let Self { pledges, heard, run: Some(run), standing: (is_in_step, may_vote), .. } = self else { return Ok(()) };
        let (applied, records, params) = (run.chain.last().length, pledges.attestation.records, &seat.params);
        // Voters of a later era than the log's know of skips that it has yet to come to.
        for (&voter, heard) in heard.iter_mut().filter(|_| *is_in_step) {
            let earlier = heard.earlier.take_if(|it| it.records <= records && it.length <= applied);
            earlier
                .iter()
                .chain([&heard.latest])
                .filter(|it| it.records == records)
                .for_each(|it| run.compare(voter, it));
        }

        let attested = pledges.attestation.length;
        if run.contradicts && run.alike.values().filter(|&&length| length >= attested).count() >= params.one_honest() {
            pledges.void();
        }
        run.contradicts &= !pledges.attestation.is_void && attested > run.confirmed;
        let is_faithful = pledges.attestation.is_void || (applied >= attested && !run.contradicts);
        let is_faithful = is_faithful && applied >= pledges.confirmed.length;
        run.is_replayed |= is_faithful;
        let is_news = |it: &Digest| it.length > attested || pledges.attestation.is_void;
        if let Some(digest) = run.chain.at(pledges.may_attest(applied)).filter(|it| is_faithful && is_news(it)) {
            pledges.attest(digest);
        }

        let own = (is_faithful && *may_vote && !pledges.attestation.is_void).then_some(pledges.attestation.length);
        let mut alike: Vec<_> = run.alike.values().copied().chain(own).collect();
        alike.sort_unstable_by(|a, b| b.cmp(a));
        let reached = alike.get(params.quorum() - 1).filter(|&&length| *is_in_step && length > run.confirmed);
        if let Some(digest) = reached.and_then(|&length| run.chain.at(length)) {
            (run.confirmed, run.is_mended) = (digest.length, false);
            pledges.confirmed = if digest.length > pledges.confirmed.length { digest } else { pledges.confirmed };
            run.chain.forget_before(digest.length.min(pledges.attestation.length));
        }

        let mut unlike: Vec<_> = run.unlike.values().copied().filter(|&length| length > run.confirmed).collect();
        unlike.sort_unstable();
        if let Some(&to) = unlike.get(params.tolerated()) {
            if is_faithful && to <= pledges.attestation.length {
                pledges.void();
            }
            let agreed = run.unlike.keys().map(|voter| run.alike.get(voter).copied().unwrap_or(0)).min();
            let from = agreed.unwrap_or(0).max(run.confirmed);
            return Err(Error::AnswersDiffer { from, to });
        }
        let Some(undecodable) = &run.undecodable else { return Ok(()) };
        let has_applied =
            |it: &&Heard| it.latest.records == records && it.latest.length > applied && !it.latest.is_void;
        let is_refuted = *is_in_step && heard.values().filter(has_applied).count() >= params.one_honest();
        if is_refuted || applied < pledges.confirmed.length {
            return Err(Error::Undecodable { index: applied, cause: undecodable.cause.clone() });
        }
        Ok(())
    }
}

impl Run {
    /// Only confirmed states are written into snapshots.
    fn new(first: Digest, is_mended: bool) -> Self {
        Self {
            chain: Chain::new(first),
            confirmed: first.length,
            contradicts: false,
            undecodable: None,
            inspects_to: 0,
            alike: BTreeMap::new(),
            unlike: BTreeMap::new(),
            is_mended,
            is_replayed: false,
        }
    }

    fn compare(&mut self, voter: MemberId, attestation: &Attestation) {
        match self.chain.at(attestation.length) {
            Some(own) if own.value == attestation.digest => {
                self.alike.entry(voter).and_modify(|it| *it = own.length.max(*it)).or_insert(own.length);
                self.unlike.remove(&voter);
            }
            Some(_) if attestation.is_void && self.is_mended => _ = self.unlike.remove(&voter),
            Some(own) => _ = self.unlike.entry(voter).or_insert(own.length),
            None => {}
        }
    }
}
