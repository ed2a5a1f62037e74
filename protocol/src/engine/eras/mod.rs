//! Eras: stretches with one set of members. One runs at a time, on one journal.
//!
//! ```text
//! approvals ─▶ adopted ─▶ drain ─▶ seals ─▶ closed ─▶ handover ─▶ the next era
//! └──────── `notes` in the log, which goes on ─────┘  └ on the links ┘
//! ```
//!
//! The log's ledger says what is adopted and when the era is closed. This part does this member's share of that, and of
//! the `handover`. A member that the next era lacks stays in the old one, where it serves whoever is late.

mod handover;
#[cfg(test)]
mod model;
mod notes;
mod peers;
mod state;

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;

use self::handover::View;
use self::notes::Notes;
use self::peers::Peers;
use self::state::State;
use super::event::{Event, Removal};
use super::instances::lifecycle::Lifecycle;
use super::instances::muting::Speech;
use super::instances::windows::Flush;
use super::interface::Instances;
use super::ordering::log::{Log, succession};
use super::ordering::subset;
use crate::error::Error;
use crate::fault::Fault;
use crate::journal::{Cursor, Journal};
use crate::member::MemberId;
use crate::membership::{Change, Membership, Refusal, Role};
use crate::seat::Seat;
use crate::wire::{self, PAGE_LEN, Packet, Standing};

/// The changes of members that are under way.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Each change that voters approve in the log, and their numbers.
    pub approvals: Vec<(Change, Vec<MemberId>)>,
    /// The changes that this member's application approves.
    pub own: Vec<Change>,
    /// The change with which this era is ending.
    pub adopted: Option<Change>,
    /// Whether this member has all that the earlier eras decided. Until then, its inputs wait.
    pub caught_up: bool,
    /// How far this member's removal has come.
    pub removal: Option<Removal>,
}

#[derive(Debug)]
pub(super) struct Eras {
    state: State,
    peers: Peers,
    notes: Notes,
    changes: Changes,
    /// Whether the adopted change removes this member.
    is_leaving: bool,
    /// The voters that take this member for one that has left.
    dismissed_by: BTreeSet<MemberId>,
    /// The revision of the ledger that has been dealt with, unless something else has happened since.
    settled: Option<u64>,
}

impl Eras {
    /// Also returns the seat in the era that the journal has come to.
    pub(super) fn new(seat: &Seat, journal: &impl Journal) -> (Self, Seat) {
        let state = State::load(journal);
        let members = Membership::from_bytes(&state.standing.members).unwrap_or_else(|| seat.founding.members.clone());
        let (mut peers, seat) = (Peers::default(), seat.in_era(members));
        peers.tell_all(&seat);
        let ((notes, dismissed_by), changes) = (Default::default(), Changes { caught_up: true, ..Changes::default() });
        (Self { state, peers, notes, changes, is_leaving: false, dismissed_by, settled: None }, seat)
    }

    /// Readies the instances, before any is restored.
    pub(super) fn start(&mut self, log: &mut Log, instances: &mut Lifecycle<impl Journal>) {
        log.head.is_suspended = !self.state.standing.next.is_empty();
        instances.enter_log_era(log.seat.era(), Vec::new());
        self.review(log, instances);
    }

    pub(super) fn changes(&self) -> Changes {
        Changes { own: self.state.approved.clone(), ..self.changes.clone() }
    }

    #[cfg(feature = "sim")]
    pub(super) fn standing(&self) -> &Standing {
        &self.state.standing
    }

    /// Refuses an input that could never be acted on. A leaver takes no entry once its removal is adopted.
    pub(super) fn check_input(&self, is_entry: bool) -> Result<(), Error> {
        if self.state.removal.is_some() || (is_entry && self.is_leaving) { Err(Error::Removed) } else { Ok(()) }
    }

    pub(super) fn preview(change: &Change, instances: &impl Instances) -> Result<Membership, Error> {
        let (seat, old) = (instances.seat(), instances.first_release());
        // A faulty member can pose as the first release, and must not keep its place so.
        let drops_old =
            matches!(change, Change::Remove(number) | Change::Replace { number, .. } if old.contains(number));
        Ok(match change {
            Change::Promote(_) => Err(Refusal::Automatic),
            _ if !instances.journal().keeps_memos() => Err(Refusal::NoMemos),
            _ if !old.is_empty() && !drops_old => Err(Refusal::FirstRelease(old)),
            _ => seat.members.after(change, &seat.founding.params),
        }?)
    }

    pub(super) fn approve(&mut self, change: Change, instances: &mut impl Instances) -> Result<(), Error> {
        Self::preview(&change, instances)?;
        if !self.state.approved.contains(&change) {
            // A newcomer's vote must find room too.
            let all = [&self.state.approved[..], &[change.clone(), Change::Promote(MemberId(u16::MAX))]].concat();
            succession::encode_approvals(&all, &instances.seat().params).ok_or(Refusal::TooManyApprovals)?;
            self.state.approved.push(change);
            self.save(instances);
        }
        Ok(())
    }

    pub(super) fn withdraw(&mut self, change: &Change, instances: &mut impl Instances) {
        self.state.approved.retain(|approved| approved != change);
        self.save(instances);
    }

    pub(super) fn link_afresh(&mut self, peer: MemberId, seat: &Seat) {
        if peer < seat.members.next_number() && peer != seat.number {
            self.peers.tell(peer);
        }
    }

    pub(super) fn on_dismissed(&mut self, by: MemberId, instances: &mut impl Instances) {
        let members = &instances.seat().members;
        self.dismissed_by.extend(members.is_voter(by).then_some(by));
        if self.dismissed_by.len() > members.tolerated() {
            self.remove(Some(Removal::SafeToStop), instances);
        }
    }

    /// Takes a frame that is not for this era's instances: a standing, a greeting, or one of another era.
    pub(super) fn receive(&mut self, from: MemberId, frame: &Bytes, instances: &mut Lifecycle<impl Journal>) {
        let seat = instances.seat();
        match (wire::era_of(frame) == 0).then(|| Packet::decode(frame)) {
            Some(Ok(Packet::Hello { .. })) => self.peers.note_current(from, seat),
            Some(Ok(Packet::Standing(standing))) => {
                self.peers.note_current(from, seat);
                if self.peers.hear(from, standing, seat) {
                    self.follow(from, instances);
                    self.settled = None;
                }
            }
            Some(Err(error)) if seat.place_of(from).is_some() && wire::is_standing(frame) => {
                instances.emit(Event::Fault(Fault::malformed_frame(from, error)));
            }
            _ => {}
        }
    }

    pub(super) fn needs_tick(&self, instances: &impl Instances) -> bool {
        self.changes.adopted.is_some() && !self.state.is_sealed && instances.seat().is_voter()
    }

    pub(super) fn tick(&mut self, instances: &mut Lifecycle<impl Journal>) {
        if self.needs_tick(instances) && self.notes.drain(instances) {
            self.state.is_sealed = true;
            self.save(instances);
            instances.set_speech(Speech::Muted, subset::may_run);
        }
    }

    /// Goes as far as the log and the members' standings allow. Returns the members of an era to enter.
    pub(super) fn advance(&mut self, log: &mut Log, instances: &mut Lifecycle<impl Journal>) -> Option<Membership> {
        let is_news = self.settled.replace(log.revision) != Some(log.revision);
        let State { standing, is_behind, is_sealed, .. } = &self.state;
        let is_reading =
            *is_behind || (standing.closed_at.is_some() && !standing.holds_all) || self.awaits_vote(instances);
        if *is_sealed && log.is_in_step(instances) && instances.seat().is_voter() {
            self.notes.seal(log, instances);
        }
        if !is_news && !is_reading {
            return None;
        }
        let before = self.state.clone();
        let later = self.hand_over(log, instances);
        if self.state.standing != before.standing {
            self.peers.tell_all(instances.seat());
        }
        log.head.is_suspended = !self.state.standing.next.is_empty();
        if self.state != before {
            self.state.save(instances.journal_mut());
        }
        match later {
            Some(members) if members.member(instances.seat().number).is_some() => {
                return Some(members);
            }
            Some(members) => self.remove(self.view(instances.seat()).removal(&members), instances),
            None => {}
        }
        if is_news || self.state != before {
            self.review(log, instances);
            if log.is_in_step(instances) && instances.seat().is_voter() && self.changes.adopted.is_none() {
                self.notes.approve(self.approvals(instances.seat()), log);
            }
        }
        None
    }

    /// Leaves this era for that of `members`.
    pub(super) fn enter(&mut self, members: Membership, log: &mut Log, instances: &mut Lifecycle<impl Journal>) {
        let (old, State { standing, mut approved, .. }) = (instances.seat().clone(), std::mem::take(&mut self.state));
        let (seat, is_next) = (old.in_era(members.clone()), members.era() == old.era() + 1);
        let change = log.ledger.succession.last_change().filter(|_| log.seat.era() == seat.era());
        // A change that is still possible may have been made all the same. A key may have come and gone while it slept.
        let is_unmade = |change: &Change| match *change {
            Change::Remove(_) => true,
            Change::Readmit(voter) => members.member(voter).is_some_and(|it| it.since <= old.era()),
            _ => is_next,
        };
        approved.retain(|it| is_unmade(it) && members.after(it, &seat.founding.params).is_ok());
        let (entered_at, is_behind) = (instances.archive.decisions(), !(is_next && standing.holds_all));
        let standing = Standing { era: seat.era(), members: members.to_bytes(), entered_at, ..Standing::default() };
        self.state = State { standing, is_behind, approved, ..State::default() };
        self.save(instances);

        // A voter that has been readmitted has numbered its decisions anew.
        let cursor = |voter| {
            let is_same = is_behind && members.member(voter).is_some_and(|it| it.since <= old.era());
            old.neighbour(voter).filter(|&it| is_same && old.params.is_voter(it)).map_or(0, |it| instances.cursor(it))
        };
        let cursors: BTreeMap<_, _> = members.voters().map(|voter| (Cursor::Followed(voter), cursor(voter))).collect();
        for peer in old.neighbours().filter(|&peer| instances.is_current(peer)) {
            self.peers.note_current(old.number_of(peer), &old);
        }
        self.peers.reseat(&old, &seat);
        (self.notes, self.dismissed_by) = Default::default();
        instances.is_caught_up = !is_behind;
        for id in instances.reseat(seat, &cursors) {
            subset::carry_over(&id, instances);
        }
        members.members().iter().for_each(|member| self.follow(member.number, instances));
        log.on_reseat(instances);
        instances.emit(Event::EraBegan { membership: members, change });
        self.review(log, instances);
    }

    pub(super) fn flush(&mut self, instances: &impl Instances, flush: &mut Flush) {
        let seat = instances.seat();
        let is_current = |member| seat.neighbour(member).is_some_and(|peer| instances.is_current(peer));
        let others = flush.frames.len();
        self.peers.flush(&self.state.standing, seat, is_current, &mut flush.frames);
        flush.can_wait &= flush.frames.len() == others;
    }

    /// Takes the steps of the handover that are due, and returns the members of a later era that has begun.
    fn hand_over(&mut self, log: &Log, instances: &mut Lifecycle<impl Journal>) -> Option<Membership> {
        let seat = instances.seat().clone();
        if log.seat.era() > seat.era() && self.state.standing.closed_at.is_none() {
            (self.state.standing.closed_at, self.state.is_sealed) = (Some(instances.archive.decisions()), true);
        }
        let cursor = |voter| seat.place_of(voter).map_or(0, |place| instances.cursor(place));
        if self.state.is_behind && log.seat.era() >= seat.era() {
            self.state.is_behind = !self.view(&seat).has_read(|it| Some(it.entered_at), cursor);
        }
        if self.state.standing.closed_at.is_some() && self.view(&seat).has_read(|it| it.closed_at, cursor) {
            self.state.standing.holds_all = true;
        }
        if self.awaits_vote(instances) && !self.state.is_behind && instances.behind() <= PAGE_LEN as u64 {
            self.state.standing.wants_vote = true;
        }
        let view = self.view(&seat);
        let is_ready = |next: &Membership| seat.is_voter() && next.era() > seat.era() && view.is_ready(next);
        let next = Membership::from_bytes(&self.state.standing.next);
        let next = next.or_else(|| Some(log.seat.members.clone()).filter(is_ready)).or_else(|| view.called());
        if let Some(next) = next.as_ref().filter(|_| self.state.standing.next.is_empty()) {
            self.state.standing.next = next.to_bytes();
        }
        let view = self.view(&seat);
        view.entered().or_else(|| next.filter(|_| view.may_enter_next()))
    }

    /// Brings what the instances may say, and what the application sees, up to date.
    fn review(&mut self, log: &Log, instances: &mut Lifecycle<impl Journal>) {
        let (seat, ledger, in_step) = (instances.seat(), &log.ledger.succession, log.is_in_step(instances));
        let (adopted, next) = if log.seat.era() > seat.era() {
            (ledger.last_change(), Some(log.seat.members.clone()))
        } else {
            (ledger.adopted().filter(|_| in_step), ledger.next_members(&log.seat).filter(|_| in_step))
        };
        self.is_leaving = next.is_some_and(|next| next.member(seat.number).is_none());
        let numbers = |places: Vec<_>| places.into_iter().map(|place| log.seat.number_of(place)).collect();
        let approvals = ledger.approvals().into_iter().filter(|_| in_step).map(|(it, voters)| (it, numbers(voters)));
        let State { is_behind, is_sealed, removal, ref approved, .. } = self.state;
        let speech = match adopted {
            _ if is_behind || is_sealed => Speech::Muted,
            Some(_) => Speech::Draining,
            None => Speech::Free,
        };
        let changes =
            Changes { approvals: approvals.collect(), own: approved.clone(), adopted, caught_up: !is_behind, removal };
        if std::mem::replace(&mut self.changes, changes) != self.changes {
            instances.emit(Event::Changes);
        }
        instances.is_caught_up = !is_behind;
        instances.set_speech(speech, subset::may_run);
    }

    /// Acts on a member's standing, if it is in this era.
    fn follow(&self, member: MemberId, instances: &mut Lifecycle<impl Journal>) {
        let seat = instances.seat();
        let standing = self.peers.heard.get(&member).filter(|it| it.era == seat.era());
        let Some((peer, standing)) = seat.neighbour(member).zip(standing) else { return };
        if seat.params.is_voter(peer) {
            instances.read_list(peer, standing.entered_at, self.state.is_behind);
            standing.closed_at.into_iter().for_each(|count| instances.read_list(peer, count, true));
        }
        instances.meet(peer);
    }

    /// What this voter approves: what its application wants, and a vote for each newcomer that has caught up.
    fn approvals(&self, seat: &Seat) -> Vec<Change> {
        let wants_vote = |number| self.peers.heard.get(&number).is_some_and(|it| it.wants_vote);
        let newcomers = seat.members.members().iter().filter(|it| matches!(it.role, Role::Newcomer { .. }));
        let votes = newcomers.filter(|it| wants_vote(it.number)).map(|it| Change::Promote(it.number));
        let mut changes = self.state.approved.clone();
        changes.extend(votes.filter(|vote| seat.members.after(vote, &seat.founding.params).is_ok()));
        while succession::encode_approvals(&changes, &seat.params).is_none() {
            changes.pop();
        }
        changes
    }

    fn awaits_vote(&self, instances: &impl Instances) -> bool {
        let seat = instances.seat();
        let is_newcomer =
            || seat.members.member(seat.number).is_some_and(|it| matches!(it.role, Role::Newcomer { .. }));
        !seat.is_voter() && !self.state.standing.wants_vote && is_newcomer()
    }

    fn remove(&mut self, removal: Option<Removal>, instances: &mut impl Instances) {
        if let Some(step) = removal.filter(|_| removal > self.state.removal) {
            self.state.removal = removal;
            self.save(instances);
            self.changes.removal = removal;
            instances.emit(Event::Removed(step));
        }
    }

    fn view<'a>(&'a self, seat: &'a Seat) -> View<'a> {
        View { members: &seat.members, me: seat.number, own: &self.state.standing, heard: &self.peers.heard }
    }

    fn save(&mut self, instances: &mut impl Instances) {
        self.state.save(instances.journal_mut());
        self.settled = None;
    }
}
