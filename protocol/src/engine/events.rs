//! Passing what happens in one layer on to the others, and to the application.

use super::Engine;
use super::era::Era;
use crate::committee::Membership;
use crate::error::Error;
use crate::event::Event;
use crate::id::InstanceId;
use crate::log::LogEvent;
use crate::member::MemberId;
use crate::membership::{HandoverEvent, JournalCheck};
use crate::subset::named;
use crate::wire::Packet;

impl Engine {
    /// Lets each layer go as far as it can, from the bottom up. Says whether one may now be able to go further.
    pub(super) fn advance(&mut self) -> bool {
        self.era.instances.advance(self.lingers);
        self.pass_on_events();
        let outside = self.outside();
        self.log.advance(&mut self.era.instances, outside);
        self.pass_on_events();
        let mut has_moved = self.snapshots.advance(&mut self.log, &self.era.instances);
        let (has_voted, has_news) = self.confirmer.advance(&mut self.log, &mut self.era.instances, self.now);
        self.events.extend(has_news.then_some(Event::Confirmation));
        has_moved |= has_voted;
        if let Some(post) = self.era.keying.advance(self.log.shared(), &mut self.era.instances) {
            self.log.post(post);
            has_moved = true;
        }
        self.era.handover.advance(self.log.shared(), &mut self.era.instances);
        has_moved | self.pass_on_events() | self.log.is_awake()
    }

    /// Says whether there were any.
    pub(super) fn pass_on_events(&mut self) -> bool {
        let mut has_passed = false;
        loop {
            if let Some(event) = self.era.instances.next_event() {
                self.on_instance_event(event);
            } else if let Some(event) = self.log.next_event() {
                self.on_log_event(event);
            } else if let Some(event) = self.era.handover.next_event() {
                self.on_handover_event(event);
            } else {
                return has_passed;
            }
            has_passed = true;
        }
    }

    /// Takes a peer's mark, or what it remembers of this member's.
    pub(super) fn on_mark(&mut self, from: MemberId, packet: &Packet) {
        match *packet {
            Packet::Mark { mark, first_era, wants_answer } => self.marks.on_mark(from, mark, first_era, wants_answer),
            Packet::Remembered(mark) if self.marks.on_remembered(from, mark) => self.on_forgotten(),
            _ => self.follow_check(),
        }
        self.era.handover.resume_lists(&self.marks, &mut self.era.instances);
    }

    /// Lets this voter vote if and only if its journal has passed the check.
    pub(super) fn follow_check(&mut self) {
        self.era.instances.set_may_vote(self.marks.check() == JournalCheck::Passed);
    }

    /// Leaves this era for that of `members`.
    pub(super) fn enter(&mut self, members: &Membership) {
        self.pass_on_events();
        let (carried, dropped) = self.era.close(members);
        // If the store is broken, the next flush says so.
        let Ok(era) = Era::new(self.seat(), self.limits, &self.store, &self.log, carried) else { return };
        self.era = era;
        self.on_new_era();
        let (Era { instances, handover, .. }, log) = (&mut self.era, self.log.shared());
        for peer in handover.seat().neighbours() {
            // It may have taken this member to be here already, as when that has lost its journal since it first was.
            instances.links().request_resync(peer);
        }
        let change = log.succession.last_change().filter(|_| log.seat.era() == members.era());
        self.events.push(Event::EraBegan { membership: members.clone(), change });
        let carry_over = |id| named::carry_over(id, instances, &self.store, handover.is_caught_up());
        self.events.extend(dropped.iter().filter_map(carry_over));
    }

    /// Has the layers that outlast an era go on in a new one, or after a start.
    pub(super) fn on_new_era(&mut self) {
        let seat = self.era.handover.seat();
        self.log.on_new_era(seat);
        self.confirmer.on_new_era();
        self.marks.enter(seat);
        self.receipts.enter(seat);
        self.era.handover.resume_lists(&self.marks, &mut self.era.instances);
        self.follow_check();
    }

    fn on_instance_event(&mut self, event: Event) {
        let follow_up = match &event {
            Event::Forgotten if self.marks.stay_out_through(self.seat().era()) => return self.on_forgotten(),
            Event::Forgotten => return,
            Event::Entered { instance, .. } => {
                self.log.on_opened(instance);
                None
            }
            Event::Decided { instance, .. } | Event::Ended { instance, .. } | Event::Retired { instance } => {
                self.on_ended(instance, matches!(event, Event::Retired { .. }))
            }
            _ => None,
        };
        self.events.extend((!matches!(event, Event::Retired { .. })).then_some(event));
        self.events.extend(follow_up);
    }

    /// Tells whatever an instance is a part of, and returns what came of that.
    fn on_ended(&mut self, id: &InstanceId, has_retired: bool) -> Option<Event> {
        if id.is_numbered() {
            self.log.wake(id);
            return self.snapshots.on_ended(id, &self.log, &mut self.era.instances).then_some(Event::Snapshots);
        }
        match id {
            _ if has_retired => None,
            InstanceId::Interruption(cut) => {
                named::note_vote(cut, &self.store);
                None
            }
            _ => named::on_ended(id, &mut self.era.instances, &self.store),
        }
    }

    fn on_log_event(&mut self, event: LogEvent) {
        let instances = &mut self.era.instances;
        match event {
            LogEvent::Tell(event) => self.events.push(event),
            LogEvent::Announce(kind, packet) => instances.links().announce(kind, &packet),
            LogEvent::Reply(peer, packet) => instances.links().reply(peer, &packet),
            LogEvent::Horizon(ends) => instances.set_horizon(ends),
            LogEvent::Past(past, has_live) => instances.set_past(Box::new(past), has_live),
            LogEvent::Forgotten => self.on_instance_event(Event::Forgotten),
            LogEvent::Carried(voter, len) => instances.allowances().on_carried(voter, len),
            LogEvent::Control => self.era.handover.on_control_changed(),
            LogEvent::Interrupted(names) => names.into_iter().for_each(|id| instances.interrupt(id)),
        }
    }

    fn on_handover_event(&mut self, event: HandoverEvent) {
        match event {
            HandoverEvent::Tell(event) => self.events.push(event),
            HandoverEvent::Post(post) => self.log.post(post),
            HandoverEvent::Enter(members) => self.enter(&members),
        }
    }

    fn on_forgotten(&mut self) {
        let error = Error::Forgotten(self.seat().number);
        self.follow_check();
        self.log.drop_drafts(&error);
        self.events.push(Event::Forgotten);
        for instance in self.era.instances.awaited().into_iter().filter(|_| self.marks.check() == JournalCheck::Failed)
        {
            self.events.push(Event::Ended { instance, error: error.clone() });
        }
    }
}
