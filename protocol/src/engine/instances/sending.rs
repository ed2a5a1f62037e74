//! Getting what is due to each peer, within its windows.
//!
//! Nothing queues here. What does not fit a window stays in its instance, and lapses when that retires: the peer is then
//! told how many decisions there are, and catches up.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::Bytes;
use rustc_hash::FxHashSet;

use super::archive::Archive;
use super::instance::{Instance, Key, Request};
use super::pages;
use super::table::Table;
use super::versions::{Version, Versions};
use super::windows::{Dispatch, Lane, Windows};
use crate::engine::interface::Announcement;
use crate::id::InstanceId;
use crate::journal::{Decision, Journal};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::wire::{Body, Frame, Message, Packet, REVISION, SymbolKind};

/// The most unanswered requests for values. An honest member has fewer under way.
const ASKS: usize = 2048;
/// A restart frees a peer's window without its having read anything. So one that had been sent large values gets no
/// more for this many ticks.
const PAUSE: u8 = 5;

#[derive(Debug)]
pub(super) struct Sending {
    seat: Seat,
    windows: Windows,
    /// By member. An observer has only the voters.
    due: Vec<Due>,
    /// The instances that have something new for all voters.
    dirty: Vec<Key>,
    /// Those that may have held something back while the member lingered.
    lingering: FxHashSet<Key>,
    /// The peers for which something is due that there may be room for.
    unserved: BTreeSet<MemberId>,
    /// The peers that get no values, and for how many more ticks.
    paused: BTreeMap<MemberId, u8>,
    /// This voter's last hint.
    hint: Option<Frame>,
    /// The last of each [`Announcement`].
    announcements: [Option<Frame>; 2],
}

/// What waits to be sent to one peer.
#[derive(Debug, Default)]
struct Due {
    /// For each lane, the instances that may have something.
    instances: [BTreeSet<Key>; 2],
    /// The values that it has asked for.
    asks: VecDeque<InstanceId>,
    /// Whether it has been sent a large one since it last restarted.
    was_served: bool,
    /// A Hello, and whether it wants an answer.
    hello: Option<bool>,
    /// This voter's mark and whether it wants an answer, and the peer's own.
    mark: Option<(u64, bool)>,
    remembered: Option<u64>,
    hint: bool,
    announcements: [bool; 2],
    reply: Option<Frame>,
    /// The last answer to a Query that did not fit. It goes before the Head that has the peer ask again, or Heads alone
    /// could fill the window for ever.
    done: Option<Frame>,
    head: bool,
    resync: bool,
    /// Whether it has asked something while this voter held back.
    is_put_off: bool,
    follow: Option<u64>,
    page: Option<u64>,
}

impl Sending {
    pub(super) fn new(seat: &Seat, window: usize) -> Self {
        let (windows, due) = (Windows::new(seat, window), (0..seat.reach()).map(|_| Due::default()).collect());
        let (dirty, lingering, unserved, paused, hint, announcements) = Default::default();
        Self { seat: seat.clone(), windows, due, dirty, lingering, unserved, paused, hint, announcements }
    }

    /// Begins anew in another era, but for the windows, which a peer that does not read keeps shut.
    pub(super) fn reseat(&mut self, seat: &Seat, window: usize) {
        let old = std::mem::replace(self, Self::new(seat, window));
        self.windows.take_over(old.windows);
    }

    pub(super) fn versions(&self) -> &Versions {
        &self.windows.versions
    }

    /// Notes that an instance has something new for all voters.
    pub(super) fn mark_dirty(&mut self, instance: &mut Instance) {
        if !std::mem::replace(&mut instance.dirty, true) {
            self.dirty.push(instance.key);
        }
    }

    /// Notes that an instance may have something for one voter.
    pub(super) fn owe(&mut self, key: Key, voter: MemberId) {
        self.due_to(voter).instances[Lane::Urgent as usize].insert(key);
    }

    /// Makes all that this voter has said in an instance due to `voter` again.
    pub(super) fn repeat(&mut self, instance: &mut Instance, voter: MemberId) {
        instance.repeat_to(voter);
        self.owe(instance.key, voter);
    }

    pub(super) fn request(&mut self, instance: &mut Instance, voter: MemberId, request: Request) {
        instance.request(voter, request);
        self.owe(instance.key, voter);
    }

    pub(super) fn request_page(&mut self, voter: MemberId, start: u64) {
        self.due_to(voter).follow = Some(start);
    }

    pub(super) fn request_resync(&mut self, peer: MemberId) {
        self.due_to(peer).resync = true;
    }

    pub(super) fn send_hint(&mut self, epoch: u64, counts: Vec<u64>) {
        self.hint = Some(Packet::Hint { epoch, counts }.encode());
        self.seat.peers().for_each(|voter| self.due_to(voter).hint = true);
    }

    pub(super) fn send_mark(&mut self, voter: MemberId, mark: u64, wants_answer: bool) {
        let due = &mut self.due_to(voter).mark;
        *due = Some((mark, wants_answer || matches!(due, Some((_, true)))));
    }

    pub(super) fn send_remembered(&mut self, voter: MemberId, mark: u64) {
        self.due_to(voter).remembered = Some(mark);
    }

    pub(super) fn hold_back(&mut self, holds_back: bool) {
        self.windows.holds_back = holds_back;
    }

    /// Has a peer repeat its question once this voter speaks up.
    pub(super) fn put_off(&mut self, peer: MemberId) {
        self.due[peer.index()].is_put_off = true;
    }

    /// Makes due all that was held back.
    pub(super) fn speak_up(&mut self, table: &Table, archive: &Archive<impl Journal>) {
        self.hold_back(false);
        for peer in self.seat.neighbours() {
            if std::mem::take(&mut self.due[peer.index()].is_put_off) {
                self.request_resync(peer);
            }
        }
        for voter in self.seat.peers() {
            table.select(Instance::is_open).into_iter().for_each(|key| self.owe(key, voter));
            self.due_to(voter).hint = true;
            self.announce_head(voter, archive);
        }
    }

    pub(super) fn announce(&mut self, topic: Announcement, packet: &Packet) {
        self.announcements[topic as usize] = Some(packet.encode());
        for peer in self.seat.neighbours() {
            self.make_due(topic, peer);
        }
    }

    pub(super) fn announce_again(&mut self, peer: MemberId) {
        [Announcement::Question, Announcement::Checkpoint].into_iter().for_each(|topic| self.make_due(topic, peer));
    }

    fn make_due(&mut self, topic: Announcement, peer: MemberId) {
        let is_for_peer = topic == Announcement::Checkpoint || self.seat.params.is_voter(peer);
        if is_for_peer && self.announcements[topic as usize].is_some() {
            self.due_to(peer).announcements[topic as usize] = true;
        }
    }

    /// Sends a small answer once there is room. Says whether that costs no earlier one, for only one can wait.
    pub(super) fn reply(&mut self, peer: MemberId, packet: &Packet) -> bool {
        self.windows.offer(peer, Lane::Urgent, || packet.encode())
            || self.due_to(peer).reply.replace(packet.encode()).is_none()
    }

    pub(super) fn version(&self, peer: MemberId) -> Version {
        self.windows.versions.of(peer)
    }

    pub(super) fn is_current(&self, peer: MemberId) -> bool {
        self.version(peer) == Version::Current
    }

    /// Forgets a peer's version, and asks for it. An observer that was current takes Resync as the question.
    pub(super) fn greet(&mut self, peer: MemberId) {
        if self.seat.first_release || self.seat.era() > 0 {
            return;
        }
        let before = self.windows.versions.set(peer, Version::Unknown);
        self.due_to(peer).hello = Some(true);
        if before == Version::Current && !self.seat.params.is_voter(peer) {
            self.request_resync(peer);
        }
    }

    pub(super) fn answer_greeting(&mut self, peer: MemberId) {
        if !self.seat.first_release {
            // A voter's own Hello to an observer can give way to a Head, when the link starts afresh just then.
            let wants_answer = !self.is_current(peer);
            self.due_to(peer).hello.get_or_insert(wants_answer);
        }
    }

    /// Notes what a frame shows of its sender's version.
    pub(super) fn on_frame(
        &mut self,
        from: MemberId,
        is_current: bool,
        table: &Table,
        archive: &Archive<impl Journal>,
    ) {
        let version = if is_current || self.seat.era() > 0 { Version::Current } else { Version::FirstRelease };
        let known = self.windows.versions.of(from);
        if known == version || known == Version::Current || self.seat.first_release {
            return;
        }
        self.windows.versions.set(from, version);
        // Something may have waited for that.
        self.unserved.insert(from);
        if self.seat.params.is_voter(from) {
            table.select(|it| it.is_open() || it.paged).into_iter().for_each(|key| self.owe(key, from));
            self.due_to(from).hint = true;
        }
        // A page may have ended early for it.
        if known == Version::FirstRelease {
            self.announce_head(from, archive);
        }
    }

    /// Notes that a voter has sent a page with no Hello before it.
    pub(super) fn confirm_first_release(&mut self, voter: MemberId) {
        self.windows.versions.confirm(voter);
    }

    #[cfg(feature = "sim")]
    pub(super) fn skip_greetings(&mut self, is_first_release: impl Fn(MemberId) -> bool) {
        for peer in self.seat.neighbours() {
            let is_old = self.seat.first_release || is_first_release(peer);
            self.windows.versions.set(peer, if is_old { Version::FirstRelease } else { Version::Current });
            self.due[peer.index()].hello = None;
            if is_old && self.seat.params.is_voter(peer) {
                self.confirm_first_release(peer);
            }
        }
    }

    /// Tells `peer` that it may have missed a DONE.
    pub(super) fn announce_head(&mut self, peer: MemberId, archive: &Archive<impl Journal>) {
        if self.seat.is_voter() && archive.decisions() > 0 {
            self.due_to(peer).head = true;
        }
    }

    pub(super) fn on_follow(&mut self, from: MemberId, start: u64) {
        self.due_to(from).page = Some(start);
    }

    /// Queues a request for a value, and says whether there was room.
    pub(super) fn on_ask(&mut self, from: MemberId, id: InstanceId) -> bool {
        let has_room = self.due[from.index()].asks.len() < ASKS;
        if has_room {
            self.due_to(from).asks.push_back(id);
        }
        has_room
    }

    pub(super) fn on_query(&mut self, from: MemberId, id: &InstanceId, archive: &Archive<impl Journal>) {
        // An old member needs DONE from 2t + 1 voters to retire a stand-in, and not every list has it.
        let stand_in = || Some(Decision { verdict: Verdict::Bit(false), ..archive.decision(&id.stands_in_for()?)? });
        if let Some(decision) = archive.decision(id).or_else(stand_in) {
            let done = Body::Done { sequence: decision.sequence, verdict: decision.verdict };
            if !self.windows.offer(from, Lane::Urgent, || done.encode(id)) {
                self.due_to(from).done = Some(done.encode(id));
                self.announce_head(from, archive);
            }
        }
    }

    pub(super) fn on_released(&mut self, peer: MemberId, lane: Lane, bytes: usize) {
        if self.windows.release(peer, lane, bytes) {
            self.unserved.insert(peer);
        }
    }

    /// Drops what a peer asked for before it restarted, and says whether there was anything.
    pub(super) fn on_restart(&mut self, peer: MemberId) -> bool {
        if std::mem::take(&mut self.due[peer.index()].was_served) {
            self.paused.insert(peer, PAUSE);
        }
        !std::mem::take(&mut self.due[peer.index()].asks).is_empty()
    }

    pub(super) fn needs_tick(&self) -> bool {
        !self.paused.is_empty()
    }

    pub(super) fn tick(&mut self) {
        self.paused.values_mut().for_each(|ticks| *ticks -= 1);
        self.unserved.extend(self.paused.extract_if(.., |_, ticks| *ticks == 0).map(|(peer, _)| peer));
    }

    /// SHMDM: tells the observers of a decision, with this voter's symbol of the value. One that has no room asks later.
    pub(super) fn tell_observers(&mut self, instance: &Instance, done: &Body, value: Option<&Bytes>) {
        let params = &self.seat.params;
        if params.members() == params.voters() {
            return;
        }
        let done = done.encode(&instance.id);
        let share = value.map(|value| instance.own_symbol(&self.seat, value)).map(|symbol| {
            let lane = Lane::for_payload(symbol.len());
            (lane, Body::Message(Message::Symbol(SymbolKind::Share, symbol)).encode(&instance.id))
        });
        for observer in params.member_ids().skip(params.voters()) {
            if !self.reads(observer, instance) || !self.windows.offer(observer, Lane::Urgent, || done.clone()) {
                self.due_to(observer).head = true;
            } else if let Some((lane, frame)) = &share {
                self.windows.offer(observer, *lane, || frame.clone());
            }
        }
    }

    /// Sends the last messages of an instance that retires. A slower voter finishes sooner so than by catching up.
    pub(super) fn finish(&mut self, instance: &mut Instance) {
        self.send_to_voters(instance);
        for voter in self.seat.peers() {
            if self.seat.is_voter() && (instance.owes_done(voter) || !self.reads(voter, instance)) {
                self.due_to(voter).head = true;
            }
        }
    }

    pub(super) fn forget(&mut self, key: Key) {
        self.lingering.remove(&key);
        for due in &mut self.due[..self.seat.params.voters()] {
            due.instances.iter_mut().for_each(|instances| _ = instances.remove(&key));
        }
    }

    /// Begins or stops holding back the first step beyond the probes.
    pub(super) fn linger(&mut self, lingers: bool, table: &mut Table) {
        if std::mem::replace(&mut self.windows.lingers, lingers) && !lingers {
            let mut keys = Vec::from_iter(self.lingering.drain());
            keys.sort_unstable();
            keys.into_iter().for_each(|key| self.mark_dirty(&mut table[key]));
        }
    }

    /// Sends all that there is room for, and returns what [`Windows::take`] does.
    pub(super) fn flush(&mut self, table: &mut Table, archive: &Archive<impl Journal>) -> (Vec<Dispatch>, bool) {
        while let Some(peer) = self.unserved.pop_first() {
            self.serve(peer, table, archive);
        }
        let mut dirty = std::mem::take(&mut self.dirty);
        dirty.drain(..).for_each(|key| table.get_mut(key).into_iter().for_each(|it| self.send_to_voters(it)));
        self.dirty = dirty;
        self.windows.take()
    }

    fn due_to(&mut self, peer: MemberId) -> &mut Due {
        self.unserved.insert(peer);
        &mut self.due[peer.index()]
    }

    fn send_to_voters(&mut self, instance: &mut Instance) {
        instance.dirty = false;
        instance.stop_withholding_if_needed();
        self.seat.peers().for_each(|voter| self.send_to(instance, voter));
    }

    /// Whether a peer is known to decode the instance's id.
    fn reads(&self, peer: MemberId, instance: &Instance) -> bool {
        instance.id.is_of_first_release() || self.is_current(peer)
    }

    fn send_to(&mut self, instance: &mut Instance, voter: MemberId) {
        if !self.reads(voter, instance) {
            return;
        }
        let blocked = instance.send(voter, &mut self.windows);
        if instance.lingers(&self.windows) && instance.owes(voter) {
            self.lingering.insert(instance.key);
        }
        for (due, _) in self.due[voter.index()].instances.iter_mut().zip(blocked).filter(|&(_, blocked)| blocked) {
            due.insert(instance.key);
        }
    }

    /// Live instances and requests for values take turns, so that neither starves the other.
    fn serve(&mut self, peer: MemberId, table: &mut Table, archive: &Archive<impl Journal>) {
        while self.windows.has_room(peer, Lane::Urgent)
            && let Some(frame) = self.next_link_frame(peer, archive)
        {
            self.windows.send(peer, Lane::Urgent, frame);
        }
        self.due[peer.index()].reply.take_if(|reply| self.windows.offer(peer, Lane::Urgent, || reply.clone()));
        let is_current = self.is_current(peer);
        for (is_due, frame) in self.due[peer.index()].announcements.iter_mut().zip(&self.announcements) {
            if let Some(frame) = frame.as_ref().filter(|_| *is_due && is_current) {
                *is_due = !self.windows.offer(peer, Lane::for_payload(frame.size()), || frame.clone());
            }
        }
        let mut served = true;
        while std::mem::take(&mut served) {
            if Lane::ALL.into_iter().all(|lane| self.windows.has_room(peer, lane))
                && !self.paused.contains_key(&peer)
                && let Some(id) = self.due[peer.index()].asks.pop_front()
            {
                self.answer(peer, &id, archive);
                served = true;
            }
            for lane in Lane::ALL {
                if self.windows.has_room(peer, lane)
                    && let Some(key) = self.due[peer.index()].instances[lane as usize].pop_first()
                {
                    self.send_to(&mut table[key], peer);
                    served = true;
                }
            }
        }
    }

    /// Sends a member this voter's symbol of a decided value, and a voter its own as well.
    fn answer(&mut self, to: MemberId, id: &InstanceId, archive: &Archive<impl Journal>) {
        let Some(decision) = archive.decision(id) else { return };
        if decision.pruned {
            return self.windows.send(to, Lane::Urgent, Body::Gone.encode(id));
        }
        let Some(value) = archive.journal().value(id) else { return };
        let offer = self.seat.params.is_voter(to).then_some((SymbolKind::Offer, to));
        for (kind, position) in offer.into_iter().chain([(SymbolKind::Share, self.seat.me)]) {
            let mut symbol = self.seat.params.code().symbol(&value, position);
            // A slice would keep the whole value in memory for as long as the asker does not read.
            if position.index() < self.seat.params.dimension() {
                symbol = Bytes::copy_from_slice(&symbol);
            }
            let lane = Lane::for_payload(symbol.len());
            self.due[to.index()].was_served |= lane == Lane::Bulk;
            crate::work::add(symbol.len());
            self.windows.send(to, lane, Body::Message(Message::Symbol(kind, symbol)).encode(id));
        }
    }

    /// The next frame that no live instance keeps.
    fn next_link_frame(&mut self, peer: MemberId, archive: &Archive<impl Journal>) -> Option<Frame> {
        let (head, is_current) = (archive.decisions(), self.is_current(peer));
        let due = &mut self.due[peer.index()];
        let packet = if let Some(wants_answer) = due.hello.take() {
            // An observer of the first release refuses a Hello, and shows itself only if it seems to have missed something.
            let reads_hello = is_current || self.seat.params.is_voter(peer);
            if reads_hello { Packet::Hello { revision: REVISION, wants_answer } } else { Packet::Head(head + 1) }
        } else if let Some((mark, wants_answer)) = due.mark.take().filter(|_| is_current) {
            Packet::Mark { mark, wants_answer }
        } else if let Some(mark) = due.remembered.take() {
            Packet::Remembered(mark)
        } else if std::mem::take(&mut due.hint) && is_current && self.hint.is_some() && !self.windows.holds_back {
            return self.hint.clone();
        } else if std::mem::take(&mut due.resync) {
            Packet::Resync
        } else if due.done.is_some() {
            return due.done.take();
        } else if std::mem::take(&mut due.head) {
            Packet::Head(head)
        } else if let Some(start) = due.follow.take() {
            Packet::Follow(start)
        } else {
            pages::page(due.page.take()?, is_current, archive)
        };
        Some(packet.encode())
    }
}
