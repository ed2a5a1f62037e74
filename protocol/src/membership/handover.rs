//! This member's way through one era: its approvals, its seal, and its steps toward the next.
//!
//! A member that the next era lacks stays in the old one, where it serves whoever is late.

use std::collections::{BTreeSet, VecDeque};

use super::marks::Marks;
use super::peers::Peers;
use super::posting::Posting;
use super::rules::View;
use super::shared::{Post, Shared};
use super::state::State;
use super::succession;
use crate::committee::{Change, Membership, Role};
use crate::error::{Error, Refusal};
use crate::event::{Event, Removal};
use crate::instances::{Followed, Lifecycle, Speech};
use crate::link::Dispatch;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::{Store, StoreError};
use crate::subset::named;
use crate::wire::{PAGE_LEN, Standing};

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
pub(crate) enum HandoverEvent {
    Post(Post),
    Tell(Event),
    /// This member is to leave its era for that of these members.
    Enter(Membership),
}

#[derive(Debug)]
pub(crate) struct Handover {
    seat: Seat,
    store: Store,
    state: State,
    peers: Peers,
    posting: Posting,
    changes: Changes,
    /// Whether the adopted change removes this member.
    is_leaving: bool,
    /// The voters that take this member for one that has left.
    dismissed_by: BTreeSet<MemberId>,
    /// Whether the control state, a standing or this member's approvals have changed since the last review.
    is_due: bool,
    events: VecDeque<HandoverEvent>,
}

impl Handover {
    /// This member in the era that the store has come to. `seat` is its seat in any era.
    pub(crate) fn new(seat: &Seat, store: &Store, log: Shared, mut peers: Peers) -> Result<Self, StoreError> {
        let state: State = store.load()?;
        let seat =
            seat.in_era(Membership::from_bytes(&state.standing.members).unwrap_or(seat.founding.members.clone()));
        peers.tell_all(&seat);
        let ((posting, changes, dismissed_by, events), store) = (Default::default(), store.clone());
        let mut handover =
            Self { seat, store, state, peers, posting, changes, is_leaving: false, dismissed_by, is_due: true, events };
        handover.read_log(log);
        Ok(handover)
    }

    pub(crate) fn seat(&self) -> &Seat {
        &self.seat
    }

    pub(crate) fn next_event(&mut self) -> Option<HandoverEvent> {
        self.events.pop_front()
    }

    pub(crate) fn changes(&self) -> Changes {
        Changes { own: self.state.approved.clone(), removal: self.state.removal, ..self.changes.clone() }
    }

    pub(crate) fn is_caught_up(&self) -> bool {
        !self.state.is_behind
    }

    /// Whether this member has called the next era, which may have begun at others.
    pub(crate) fn has_called(&self) -> bool {
        !self.state.standing.next.is_empty()
    }

    pub(crate) fn speech(&self) -> Speech {
        match self.changes.adopted {
            _ if self.state.is_behind || self.state.is_sealed => Speech::Muted,
            Some(_) => Speech::Draining,
            None => Speech::Free,
        }
    }

    #[cfg(feature = "sim")]
    pub(crate) fn standing(&self) -> &Standing {
        &self.state.standing
    }

    /// Refuses an input that could never be acted on. A leaver takes no entry once its removal is adopted.
    pub(crate) fn check_input(&self, is_entry: bool) -> Result<(), Error> {
        if self.state.removal.is_some() || (is_entry && self.is_leaving) { Err(Error::Removed) } else { Ok(()) }
    }

    pub(crate) fn preview(&self, change: &Change) -> Result<Membership, Refusal> {
        match change {
            Change::Promote(_) => Err(Refusal::Automatic),
            _ => self.seat.members.after(change, &self.seat.founding.params),
        }
    }

    pub(crate) fn approve(&mut self, change: Change) -> Result<(), Refusal> {
        self.preview(&change)?;
        if !self.state.approved.contains(&change) {
            // A newcomer's vote must find room too.
            let all = [&self.state.approved[..], &[change.clone(), Change::Promote(MemberId(u16::MAX))]].concat();
            succession::encode_approvals(&all, &self.seat.params).ok_or(Refusal::TooManyApprovals)?;
            self.state.approved.push(change);
            self.save();
        }
        Ok(())
    }

    pub(crate) fn withdraw(&mut self, change: &Change) {
        self.state.approved.retain(|approved| approved != change);
        self.save();
    }

    pub(crate) fn link_afresh(&mut self, peer: MemberId) {
        if peer < self.seat.members.next_number() && peer != self.seat.number {
            self.peers.tell(peer);
        }
    }

    pub(crate) fn on_control_changed(&mut self) {
        self.is_due = true;
    }

    pub(crate) fn on_dismissed(&mut self, by: MemberId) {
        self.dismissed_by.extend(self.seat.members.is_voter(by).then_some(by));
        if self.dismissed_by.len() > self.seat.members.tolerated() {
            self.remove(Some(Removal::SafeToStop));
        }
    }

    pub(crate) fn on_standing(&mut self, from: MemberId, standing: Standing, instances: &mut Lifecycle) {
        if self.peers.hear(from, standing, &self.seat) {
            self.follow(from, instances);
            self.is_due = true;
        }
    }

    /// Acts on the standings that were heard before this member entered the era.
    pub(crate) fn follow_all(&self, instances: &mut Lifecycle) {
        self.peers.heard.keys().for_each(|&member| self.follow(member, instances));
    }

    pub(crate) fn needs_tick(&self) -> bool {
        self.changes.adopted.is_some() && !self.state.is_sealed && self.seat.is_voter()
    }

    pub(crate) fn tick(&mut self, instances: &mut Lifecycle) {
        if self.needs_tick() && self.posting.drain(instances) {
            self.state.is_sealed = true;
            self.save();
            self.direct(instances);
        }
    }

    /// Goes as far as the log and the members' standings allow.
    pub(crate) fn advance(&mut self, log: Shared, instances: &mut Lifecycle) {
        let may_post = log.seat.era() == self.seat.era() && self.seat.is_voter();
        if self.state.is_sealed && may_post {
            self.events.extend(self.posting.seal(log, instances, &self.store).into_iter().map(HandoverEvent::Post));
        }
        let is_news = std::mem::take(&mut self.is_due);
        if !is_news && !self.is_reading() {
            return;
        }
        let before = self.state.clone();
        let later = self.hand_over(log, instances);
        if self.state.standing != before.standing {
            self.peers.tell_all(&self.seat);
        }
        if self.state != before {
            self.store.save(&self.state);
        }
        match later {
            Some(members) if members.member(self.seat.number).is_some() => {
                return self.events.push_back(HandoverEvent::Enter(members));
            }
            Some(members) => self.remove(self.view().removal(&members)),
            None => {}
        }
        if is_news || self.state != before {
            self.read_log(log);
            self.direct(instances);
            if may_post && self.changes.adopted.is_none() {
                self.events.extend(self.posting.approve(self.approvals(), log).map(HandoverEvent::Post));
            }
        }
    }

    /// Has the store say that this member is in the era of `members`, and returns what it knows of its peers there.
    pub(crate) fn close(&self, members: &Membership, instances: &Lifecycle) -> Peers {
        let (old, mut approved) = (&self.seat, self.state.approved.clone());
        let is_next = members.era() == old.era() + 1;
        let has_stayed = |voter| members.member(voter).is_some_and(|it| it.since <= old.era());
        // A change that is still possible may have been made all the same. A key may have come and gone while it slept.
        let is_unmade = |change: &Change| match *change {
            Change::Remove(_) => true,
            Change::Readmit(voter) => has_stayed(voter),
            _ => is_next,
        };
        approved.retain(|it| is_unmade(it) && members.after(it, &old.founding.params).is_ok());
        let (entered_at, is_behind) = (self.store.decision_count(), !(is_next && self.state.standing.holds_all));
        let standing = Standing { era: members.era(), members: members.to_bytes(), entered_at, ..Standing::default() };
        self.store.save(&State { standing, is_behind, approved, ..State::default() });

        old.members.voters().for_each(|voter| self.store.delete::<Followed>(&voter));
        let voters = old.peers().filter(|&voter| is_behind && has_stayed(old.number_of(voter)));
        let mut peers = self.peers.carry_over(old, members);
        peers.cursors = (old.era(), voters.map(|voter| (old.number_of(voter), instances.cursor(voter))).collect());
        peers
    }

    /// Skips what this member had read of each list before this era, once it is sure that the voter has not forgotten and
    /// numbered its decisions anew. An observer is told no marks, and no name's safety rests on what it has read.
    pub(crate) fn resume_lists(&mut self, marks: &Marks, instances: &mut Lifecycle) {
        let (era, cursors) = &mut self.peers.cursors;
        let is_observer = self.seat.members.member(self.seat.number).is_some_and(|it| it.role == Role::Observer);
        for (voter, cursor) in cursors.extract_if(.., |&voter, _| is_observer || marks.remembers(voter, *era)) {
            self.seat.neighbour(voter).into_iter().for_each(|voter| instances.read_list(voter, cursor, false));
        }
    }

    /// This member's standing, for those who lack it.
    pub(crate) fn flush(&mut self) -> Vec<Dispatch> {
        self.peers.flush(&self.state.standing)
    }

    /// Whether its next step waits for decisions.
    fn is_reading(&self) -> bool {
        let State { standing, is_behind, .. } = &self.state;
        *is_behind || (standing.closed_at.is_some() && !standing.holds_all) || self.awaits_vote()
    }

    /// Takes the steps of the handover that are due, and returns the members of a later era that has begun.
    fn hand_over(&mut self, log: Shared, instances: &Lifecycle) -> Option<Membership> {
        let seat = self.seat.clone();
        if log.seat.era() > seat.era() && self.state.standing.closed_at.is_none() {
            (self.state.standing.closed_at, self.state.is_sealed) = (Some(self.store.decision_count()), true);
        }
        let cursor = |voter| seat.position_of(voter).map_or(0, |position| instances.cursor(position));
        if self.state.is_behind && log.seat.era() >= seat.era() {
            self.state.is_behind = !self.view().has_read(|it| Some(it.entered_at), cursor);
        }
        if self.state.standing.closed_at.is_some() && self.view().has_read(|it| it.closed_at, cursor) {
            self.state.standing.holds_all = true;
        }
        if self.awaits_vote() && !self.state.is_behind && instances.behind() <= PAGE_LEN as u64 {
            self.state.standing.wants_vote = true;
        }
        let view = self.view();
        let is_ready = |next: &Membership| seat.is_voter() && next.era() > seat.era() && view.is_ready(next);
        let next = Membership::from_bytes(&self.state.standing.next);
        let next = next.or_else(|| Some(log.seat.members.clone()).filter(is_ready)).or_else(|| view.called());
        if let Some(next) = next.as_ref().filter(|_| !self.has_called()) {
            self.state.standing.next = next.to_bytes();
        }
        let view = self.view();
        view.entered().or_else(|| next.filter(|_| view.may_enter_next()))
    }

    /// Brings what the application sees up to date.
    fn read_log(&mut self, Shared { seat: log, succession, .. }: Shared) {
        let in_step = log.era() == self.seat.era();
        let (adopted, next) = if log.era() > self.seat.era() {
            (succession.last_change(), Some(log.members.clone()))
        } else {
            (succession.adopted().filter(|_| in_step), succession.next_members(log).filter(|_| in_step))
        };
        self.is_leaving = next.is_some_and(|next| next.member(self.seat.number).is_none());
        let numbers = |positions: Vec<_>| positions.into_iter().map(|position| log.number_of(position)).collect();
        let approvals =
            succession.approvals().into_iter().filter(|_| in_step).map(|(it, voters)| (it, numbers(voters)));
        let (own, caught_up) = (self.state.approved.clone(), self.is_caught_up());
        let changes = Changes { approvals: approvals.collect(), own, adopted, caught_up, removal: self.state.removal };
        if std::mem::replace(&mut self.changes, changes) != self.changes {
            self.events.push_back(HandoverEvent::Tell(Event::Changes));
        }
    }

    /// Tells the instances what they may say, and whether a handover waits for them.
    fn direct(&self, instances: &mut Lifecycle) {
        instances.set_speech(self.speech(), |id| named::may_run(id, &self.seat, &self.store));
        instances.set_needs_verdicts(self.speech() == Speech::Muted || self.awaits_vote());
    }

    /// Acts on a member's standing, if it is in this era.
    fn follow(&self, member: MemberId, instances: &mut Lifecycle) {
        let standing = self.peers.heard.get(&member).filter(|it| it.era == self.seat.era());
        let Some((peer, standing)) = self.seat.neighbour(member).zip(standing) else { return };
        if self.seat.params.is_voter(peer) {
            instances.read_list(peer, standing.entered_at, self.state.is_behind);
            standing.closed_at.into_iter().for_each(|count| instances.read_list(peer, count, true));
        }
        instances.links().meet(peer);
    }

    /// What this voter approves: what its application wants, and a vote for each newcomer that has caught up.
    fn approvals(&self) -> Vec<Change> {
        let Seat { members, params, founding, .. } = &self.seat;
        let wants_vote = |number| self.peers.heard.get(&number).is_some_and(|it| it.wants_vote);
        let newcomers = members.members().iter().filter(|it| matches!(it.role, Role::Newcomer { .. }));
        let votes = newcomers.filter(|it| wants_vote(it.number)).map(|it| Change::Promote(it.number));
        let mut changes = self.state.approved.clone();
        changes.extend(votes.filter(|vote| members.after(vote, &founding.params).is_ok()));
        while succession::encode_approvals(&changes, params).is_none() {
            changes.pop();
        }
        changes
    }

    fn awaits_vote(&self) -> bool {
        let role = || self.seat.members.member(self.seat.number).map(|it| it.role);
        !self.seat.is_voter() && !self.state.standing.wants_vote && matches!(role(), Some(Role::Newcomer { .. }))
    }

    fn remove(&mut self, removal: Option<Removal>) {
        if let Some(step) = removal.filter(|_| removal > self.state.removal) {
            self.state.removal = removal;
            self.save();
            self.events.push_back(HandoverEvent::Tell(Event::Removed(step)));
        }
    }

    fn view(&self) -> View<'_> {
        View { members: &self.seat.members, me: self.seat.number, own: &self.state.standing, heard: &self.peers.heard }
    }

    fn save(&mut self) {
        self.store.save(&self.state);
        self.is_due = true;
    }
}
