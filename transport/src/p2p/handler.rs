//! The one stream on a connection to a member: its greeting, its traffic and its keep-alives.

use std::{
    mem,
    sync::Arc,
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use bytes::Bytes;
use futures::FutureExt;
use futures_timer::Delay;
use libp2p::{
    Stream, StreamProtocol,
    core::{Endpoint as Side, upgrade::ReadyUpgrade},
    swarm::{
        ConnectionHandler, ConnectionHandlerEvent, ConnectionId, StreamUpgradeError, SubstreamProtocol,
        handler::ConnectionEvent,
    },
};

use super::{
    framing::{Reader, StreamError, Writer},
    links::{Carrier, LinkState, Links},
};
use crate::{
    LINK_VERSION, Peer, Route,
    wire::{DISMISSAL, Header, STREAM_CHUNK, Violation},
};

/// The name has no version, so that members of different versions get far enough to say so.
const PROTOCOL: StreamProtocol = StreamProtocol::new("/acool/link");

/// An idle stream sends a keep-alive in each interval, and is dead after this many in which nothing came.
const KEEP_ALIVE: Duration = Duration::from_secs(2);
const SILENT_INTERVALS: u32 = 8;
/// A refused stream stays for this many intervals, so that the peer reads the greeting and learns the cause too.
const REFUSED_INTERVALS: u32 = 2;

/// The reads, and the writes, after which the other connections get a turn.
const TURN: usize = 16;

/// One for each number, since the peer may have another roster than this member.
const MAX_RECORDS: usize = 1 << 16;

type Upgrade = ReadyUpgrade<StreamProtocol>;

/// What a handler tells the behaviour.
#[derive(Debug)]
pub enum HandlerEvent {
    /// The peer has the same version and committee.
    Greeted,
    /// It has another version.
    OtherVersion(u32),
    /// It cannot be worked with, for the reason given.
    Refused(String),
    /// It passed on an address record, which is not checked yet.
    Record(Bytes),
    /// The connection is of no more use, for the reason given.
    Ended(String),
}

/// What the behaviour has a handler send.
#[derive(Debug)]
pub enum Order {
    /// Address records.
    Records(Vec<Bytes>),
    /// That the peer was removed under this number. Nothing follows.
    Dismiss(Peer),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Greeting,
    Open,
    Refused,
    Ended,
}

/// Runs the stream, which the side that dialled opens.
#[derive(Debug)]
pub struct Handler {
    links: Arc<Links>,
    peer: Peer,
    id: ConnectionId,
    phase: Phase,
    must_open: bool,
    stream: Option<Stream>,
    failure: Option<String>,
    reader: Reader,
    writer: Writer,
    committee_id: [u8; 32],
    records_left: usize,
    interval: Delay,
    silent_intervals: u32,
    sent_in_interval: bool,
}

impl Handler {
    pub(super) fn new(links: Arc<Links>, peer: Peer, id: ConnectionId, side: Side) -> Self {
        let (members, mut writer) = (links.members(), Writer::default());
        writer.push(Header::Greeting(LINK_VERSION), members.roster.committee_id());
        Self {
            peer,
            id,
            phase: Phase::Greeting,
            must_open: side.is_dialer(),
            stream: None,
            failure: None,
            reader: Reader::default(),
            writer,
            committee_id: *members.roster.committee_id(),
            records_left: MAX_RECORDS,
            interval: Delay::new(KEEP_ALIVE),
            silent_intervals: 0,
            sent_in_interval: false,
            links,
        }
    }

    /// For a former member, which is told so and gets nothing else.
    pub(super) fn dismissing(links: Arc<Links>, peer: Peer, id: ConnectionId) -> Self {
        let mut handler = Self::new(links, peer, id, Side::Listener);
        handler.writer = Writer::default();
        handler.dismiss(peer);
        handler
    }

    fn dismiss(&mut self, Peer(number): Peer) {
        self.writer.push(Header::Greeting(DISMISSAL), &[&self.committee_id[..], &number.to_be_bytes()].concat());
        self.refuse();
    }

    /// A number below this member's is one that its key had before it was added again.
    fn on_dismissed(&mut self, number: Peer) -> HandlerEvent {
        self.refuse();
        if number < self.links.members().me {
            return HandlerEvent::Refused(format!("it is behind, and knows this key only as removed member {number}"));
        }
        self.links.with(self.peer, |link| link.endpoint.on_dismissed());
        HandlerEvent::Refused("it says that this member was removed".into())
    }

    fn refuse(&mut self) {
        (self.phase, self.silent_intervals) = (Phase::Refused, 0);
        self.detach();
    }

    /// Offers this stream to the link, which may be newer than the stream.
    fn attach(link: &mut LinkState, id: ConnectionId, waker: &Waker) {
        match link.streams.iter_mut().find(|(other, _)| *other == id) {
            Some((_, known)) => known.clone_from(waker),
            None => link.streams.push((id, waker.clone())),
        }
    }

    fn poll_interval(&mut self, cx: &mut Context<'_>) {
        while self.interval.poll_unpin(cx).is_ready() {
            self.interval.reset(KEEP_ALIVE);
            self.silent_intervals += 1;
            if !mem::take(&mut self.sent_in_interval) && self.writer.queued() == 0 {
                self.writer.push(Header::KeepAlive, &[]);
            }
            if self.silent_intervals >= if self.phase == Phase::Refused { REFUSED_INTERVALS } else { SILENT_INTERVALS }
            {
                let silence = KEEP_ALIVE * self.silent_intervals;
                self.failure = Some(format!("it sent nothing for {} seconds", silence.as_secs()));
            }
        }
    }

    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Result<HandlerEvent, StreamError>> {
        let (Some(stream), Phase::Greeting | Phase::Open) = (&mut self.stream, self.phase) else {
            return Poll::Pending;
        };
        for _ in 0..TURN {
            let message = ready!(self.reader.poll_message(stream, cx))?;
            self.silent_intervals = 0;
            match (self.phase, Header::read(message)?) {
                (_, (Header::Greeting(DISMISSAL), &[ref committee @ .., high, low]))
                    if committee == self.committee_id =>
                {
                    return Poll::Ready(Ok(self.on_dismissed(Peer(u16::from_be_bytes([high, low])))));
                }
                (Phase::Greeting, (Header::Greeting(version), committee)) => {
                    if let Some(refusal) = refusal(version, committee, &self.committee_id)? {
                        self.refuse();
                        return Poll::Ready(Ok(refusal));
                    }
                    self.phase = Phase::Open;
                    self.links.with(self.peer, |link| Self::attach(link, self.id, cx.waker()));
                    return Poll::Ready(Ok(HandlerEvent::Greeted));
                }
                (Phase::Open, (Header::Hello(_) | Header::Packet(_), _)) => {
                    self.links
                        .with(self.peer, |link| link.endpoint.receive(message, Route::Direct))
                        .ok_or(Violation::OutOfPlace)?;
                }
                (Phase::Open, (Header::Record, record)) if self.records_left > 0 => {
                    self.records_left -= 1;
                    return Poll::Ready(Ok(HandlerEvent::Record(Bytes::copy_from_slice(record))));
                }
                (Phase::Open, (Header::KeepAlive, [])) => {}
                _ => return Poll::Ready(Err(Violation::OutOfPlace.into())),
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Ready only with the reason why nothing more can be written.
    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<StreamError> {
        let Some(stream) = &mut self.stream else { return Poll::Pending };
        for _ in 0..TURN {
            if let Err(error) = ready!(self.writer.poll_drain(stream, cx)) {
                return Poll::Ready(error);
            }
            self.links.with(self.peer, |link| {
                if self.phase == Phase::Open {
                    Self::attach(link, self.id, cx.waker());
                }
                while self.writer.queued() < STREAM_CHUNK / 4
                    && self.writer.push_with(|out| link.transmit(Carrier::Stream(self.id), out))
                {}
            });
            if self.writer.queued() == 0 {
                return Poll::Pending;
            }
            self.sent_in_interval = true;
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<HandlerEvent> {
        self.poll_interval(cx);
        if let Some(cause) = self.failure.take() {
            return Poll::Ready(self.end(cause));
        }
        let error = match self.poll_read(cx) {
            Poll::Ready(Ok(event)) => return Poll::Ready(event),
            Poll::Ready(Err(error)) => error,
            Poll::Pending => ready!(self.poll_write(cx)),
        };
        if let StreamError::Violation(violation) = &error {
            self.links.with(self.peer, |link| link.endpoint.blame(violation.clone()));
        }
        Poll::Ready(self.end(error.to_string()))
    }

    fn end(&mut self, cause: String) -> HandlerEvent {
        (self.phase, self.stream) = (Phase::Ended, None);
        self.detach();
        HandlerEvent::Ended(cause)
    }

    fn detach(&self) {
        self.links.with(self.peer, |link| link.streams.retain(|(id, _)| *id != self.id));
    }
}

/// Why the sender of a greeting cannot be worked with, if it cannot.
fn refusal(version: u32, theirs: &[u8], ours: &[u8; 32]) -> Result<Option<HandlerEvent>, Violation> {
    match version {
        LINK_VERSION => {}
        DISMISSAL => {
            return Ok(Some(HandlerEvent::Refused("it says that this key was removed from another committee".into())));
        }
        other => return Ok(Some(HandlerEvent::OtherVersion(other))),
    }
    if theirs.len() != ours.len() {
        return Err(Violation::Malformed("greeting"));
    }
    Ok((theirs != ours).then(|| {
        let (theirs, ours) = (hex::encode(theirs), hex::encode(ours));
        HandlerEvent::Refused(format!(
            "it has a different committee file (id {theirs}, here {ours}); give every member the same one"
        ))
    }))
}

impl Drop for Handler {
    fn drop(&mut self) {
        self.detach();
    }
}

impl ConnectionHandler for Handler {
    type FromBehaviour = Order;
    type ToBehaviour = HandlerEvent;
    type InboundProtocol = Upgrade;
    type OutboundProtocol = Upgrade;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = ();

    fn listen_protocol(&self) -> SubstreamProtocol<Upgrade> {
        SubstreamProtocol::new(ReadyUpgrade::new(PROTOCOL), ()).with_timeout(KEEP_ALIVE * SILENT_INTERVALS)
    }

    fn connection_keep_alive(&self) -> bool {
        self.phase != Phase::Ended
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ConnectionHandlerEvent<Upgrade, (), HandlerEvent>> {
        if mem::take(&mut self.must_open) {
            Poll::Ready(ConnectionHandlerEvent::OutboundSubstreamRequest { protocol: self.listen_protocol() })
        } else if self.phase == Phase::Ended {
            Poll::Pending
        } else {
            self.poll_event(cx).map(ConnectionHandlerEvent::NotifyBehaviour)
        }
    }

    fn on_behaviour_event(&mut self, order: Order) {
        match order {
            Order::Records(records) => records.iter().for_each(|record| self.writer.push(Header::Record, record)),
            Order::Dismiss(number) if self.phase == Phase::Open => self.dismiss(number),
            Order::Dismiss(_) => {}
        }
    }

    fn on_connection_event(&mut self, event: ConnectionEvent<'_, Upgrade, Upgrade>) {
        let stream = match event {
            ConnectionEvent::FullyNegotiatedInbound(negotiated) => negotiated.protocol,
            ConnectionEvent::FullyNegotiatedOutbound(negotiated) => negotiated.protocol,
            ConnectionEvent::DialUpgradeError(failed) => {
                self.failure = Some(match failed.error {
                    StreamUpgradeError::Timeout => "it did not answer in time".into(),
                    _ => "it did not accept the stream".into(),
                });
                return;
            }
            _ => return,
        };
        if matches!(self.phase, Phase::Greeting | Phase::Refused) {
            self.stream.get_or_insert(stream);
        }
    }
}
