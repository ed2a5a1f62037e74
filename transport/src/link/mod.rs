//! One end of a reliable link, as a state machine with no socket and no clock.
//!
//! Each lane is a sequence of bytes in which frames lie end to end. Packets carry chunks of it, numbered by their
//! offset, so many small frames share a packet and a large one takes many. Every packet acknowledges what has arrived
//! and grants credit for more.

mod frames;
mod inbox;
mod outbox;
mod session;
#[cfg(test)]
mod tests;

use std::{mem, time::Duration};

use self::{inbox::Inbox, outbox::Outbox, session::Session};
use crate::{
    Event, Lane, Link, Outgoing, Peer, Route,
    wire::{Header, Packet, Violation, WINDOW},
};

/// The time between two calls of [`Endpoint::tick`]. Counting ticks keeps a pause of this process from looking like
/// the silence of a peer.
pub(crate) const TICK: Duration = Duration::from_millis(50);

/// The ticks of silence after which a member no longer counts as reached by gossip.
pub(crate) const GOSSIP_SILENCE: u32 = 320;

/// The ticks after which an idle link repeats its report by gossip, since the last one may have been lost.
const GOSSIP_KEEP_ALIVE: u32 = 60;

#[derive(Debug)]
pub(crate) struct Endpoint {
    peer: Peer,
    max_frame: usize,
    session: Session,
    route: Route,
    outboxes: [Outbox; 2],
    inboxes: [Inbox; 2],
    report_due: bool,
    ticks_since_sent: u32,
    ticks_since_heard: u32,
    fault: Option<Violation>,
    fresh: bool,
    dismissed: bool,
    released: [usize; 2],
    bytes_sent: u64,
    bytes_received: u64,
}

impl Endpoint {
    /// `seed` must differ from one run to the next.
    pub(crate) fn new(peer: Peer, max_frame: usize, seed: u64) -> Self {
        Self {
            peer,
            max_frame,
            session: Session::new(seed),
            route: Route::Down,
            outboxes: WINDOW.map(Outbox::new),
            inboxes: WINDOW.map(|window| Inbox::new(window, max_frame)),
            report_due: false,
            ticks_since_sent: 0,
            ticks_since_heard: 0,
            fault: None,
            fresh: false,
            dismissed: false,
            released: [0; 2],
            bytes_sent: 0,
            bytes_received: 0,
        }
    }

    pub(crate) fn push(&mut self, frame: Outgoing) {
        self.outboxes[frame.lane as usize].push(frame);
    }

    /// Moves to another route, even of the same kind. A stream loses nothing; gossip may lose, repeat and reorder.
    pub(crate) fn set_route(&mut self, route: Route) {
        self.route = route;
        self.report_due = true;
        self.session.on_new_route();
        self.outboxes.iter_mut().for_each(Outbox::on_new_route);
    }

    pub(crate) fn tick(&mut self) {
        self.session.tick();
        self.inboxes.iter_mut().for_each(Inbox::tick);
        self.ticks_since_heard = self.ticks_since_heard.saturating_add(1);
        self.ticks_since_sent = self.ticks_since_sent.saturating_add(1);
        if self.route == Route::Gossip {
            self.outboxes.iter_mut().for_each(Outbox::tick);
            self.report_due |= self.ticks_since_sent >= GOSSIP_KEEP_ALIVE;
        }
    }

    /// Whether [`Endpoint::transmit`] would write something.
    pub(crate) fn wants_to_send(&self) -> bool {
        let packet_due = || {
            self.report_due
                || self.inboxes.iter().any(Inbox::report_due)
                || self.outboxes.iter().any(|outbox| outbox.due(self.route).is_some())
        };
        self.route != Route::Down && (self.session.hello_due() || (self.session.ids().is_some() && packet_due()))
    }

    /// Appends the next message, if one is due.
    pub(crate) fn transmit(&mut self, out: &mut Vec<u8>) {
        if !self.wants_to_send() {
            return;
        }
        let (route, start) = (self.route, out.len());
        if let Some(hello) = self.session.take_hello() {
            Header::Hello(hello).write(out);
        } else if let Some((from, to)) = self.session.ids() {
            let due = Lane::ALL.into_iter().find_map(|lane| Some((lane, self.outboxes[lane as usize].due(route)?)));
            let (lane, offset) = due.as_ref().map_or((0, 0), |(lane, chunk)| (*lane as u8, chunk.start));
            let reports = self.inboxes.each_mut().map(Inbox::take_report);
            Header::Packet(Packet { from, to, reports, lane, offset }).write(out);
            if let Some((lane, chunk)) = due {
                self.outboxes[lane as usize].write(chunk, out);
            }
            (self.report_due, self.ticks_since_sent) = (false, 0);
        }
        self.bytes_sent += (out.len() - start) as u64;
    }

    /// Takes in what the peer's [`Endpoint::transmit`] wrote. After a violation the link starts over.
    pub(crate) fn receive(&mut self, message: &[u8], via: Route) {
        self.bytes_received += message.len() as u64;
        let outcome = Header::read(message).and_then(|message| match message {
            (Header::Hello(hello), []) => {
                if self.session.on_hello(hello) {
                    self.start_over();
                }
                self.report_due |= self.admits(hello.from, hello.to);
                Ok(())
            }
            (Header::Packet(packet), chunk) => self.on_packet(packet, chunk, via),
            _ => Err(Violation::OutOfPlace),
        });
        if let Err(violation) = outcome {
            self.blame(violation);
            self.session.renew();
            self.start_over();
        }
    }

    fn admits(&mut self, from: u64, to: Option<u64>) -> bool {
        let admitted = self.session.admits(from, to);
        if admitted {
            self.ticks_since_heard = 0;
        }
        admitted
    }

    fn on_packet(&mut self, packet: Packet, chunk: &[u8], via: Route) -> Result<(), Violation> {
        if !self.admits(packet.from, Some(packet.to)) {
            return Ok(());
        }
        for (lane, report) in packet.reports.into_iter().enumerate() {
            self.released[lane] += self.outboxes[lane].on_report(report)?;
        }
        let inbox = self.inboxes.get_mut(usize::from(packet.lane)).ok_or(Violation::Malformed("packet"))?;
        if chunk.is_empty() { Ok(()) } else { inbox.on_chunk(packet.offset, chunk, via) }
    }

    fn start_over(&mut self) {
        for (lane, window) in WINDOW.into_iter().enumerate() {
            self.released[lane] += mem::replace(&mut self.outboxes[lane], Outbox::new(window)).held();
            self.inboxes[lane] = Inbox::new(window, self.max_frame);
        }
        self.fresh = true;
    }

    /// Reports a fault. Of those between two calls of [`Endpoint::take_events`], the first is kept.
    pub(crate) fn blame(&mut self, violation: Violation) {
        self.fault.get_or_insert(violation);
    }

    pub(crate) fn on_dismissed(&mut self) {
        self.dismissed = true;
    }

    /// Ends the link, and releases what was queued.
    pub(crate) fn end(&mut self, events: &mut Vec<Event>) {
        self.start_over();
        self.fresh = false;
        self.take_events(0, events);
    }

    pub(crate) fn has_events(&self) -> bool {
        self.fault.is_some()
            || self.fresh
            || self.dismissed
            || self.released != [0; 2]
            || self.inboxes.iter().any(Inbox::has_frames)
    }

    /// Appends what happened, with at most `share` frames of each lane.
    pub(crate) fn take_events(&mut self, share: usize, events: &mut Vec<Event>) {
        let peer = self.peer;
        events.extend(self.fault.take().map(|violation| Event::Fault { peer, cause: violation.to_string() }));
        events.extend(mem::take(&mut self.fresh).then_some(Event::Fresh { peer }));
        events.extend(mem::take(&mut self.dismissed).then_some(Event::Dismissed { peer }));
        for lane in Lane::ALL {
            let bytes = mem::take(&mut self.released[lane as usize]);
            events.extend((bytes > 0).then_some(Event::Released { peer, lane, bytes }));
            let inbox = &mut self.inboxes[lane as usize];
            events.extend((0..share).map_while(|_| inbox.pop()).map(|bytes| Event::Frame { from: peer, bytes }));
        }
    }

    /// Whether nothing is left that could be delivered or acknowledged now.
    pub(crate) fn is_settled(&self) -> bool {
        self.route == Route::Down || (self.outboxes.iter().all(Outbox::is_empty) && !self.wants_to_send())
    }

    pub(crate) fn status(&self) -> Link {
        let silent = self.route == Route::Gossip && self.ticks_since_heard >= GOSSIP_SILENCE;
        let route = if silent || self.session.ids().is_none() { Route::Down } else { self.route };
        Link { bytes_sent: self.bytes_sent, bytes_received: self.bytes_received, ..Link::new(self.peer, route) }
    }
}
