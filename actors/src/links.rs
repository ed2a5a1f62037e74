//! The transport as the engine sees it. Only here does a [`Peer`] become a [`MemberId`], or one `Lane` the other.

use std::collections::{BTreeMap, HashMap};
use std::task::Context;

use acool_protocol::{Dispatch, Engine, Fault, Lane, MemberId};
use acool_transport::{self as transport, Event, Link, Outgoing, Peer, Roster, Route, Transport};

use crate::error::Error;

pub(crate) fn member_id(Peer(index): Peer) -> MemberId {
    MemberId(index)
}

pub(crate) struct Links {
    transport: Box<dyn Transport>,
    roster: Roster,
    me: Peer,
}

impl Links {
    pub(crate) fn new(transport: Box<dyn Transport>, roster: Roster, me: MemberId) -> Self {
        Self { transport, roster, me: Peer(me.0) }
    }

    /// Gives the engine what one poll of the transport yields, and says whether there was anything.
    pub(crate) fn receive(
        &mut self,
        cx: &mut Context<'_>,
        engine: &mut Engine,
        mut on_fault: impl FnMut(Fault),
        mut on_fresh: impl FnMut(MemberId),
    ) -> Result<bool, Error> {
        let mut events = Vec::new();
        let any = self.transport.poll_events(cx, &mut events).is_ready();
        // An application's own transport may have more peers than the committee has members.
        let is_known = |peer: Peer| self.roster.key(peer).is_some() && peer != self.me;
        for event in events {
            match event {
                Event::Frame { from, bytes } if is_known(from) => engine.receive(member_id(from), &bytes),
                Event::Released { peer, lane, bytes } if is_known(peer) => {
                    let lane = if lane == transport::Lane::Urgent { Lane::Urgent } else { Lane::Bulk };
                    engine.released(member_id(peer), lane, bytes);
                }
                Event::Fresh { peer } if is_known(peer) => {
                    engine.link_afresh(member_id(peer));
                    on_fresh(member_id(peer));
                }
                Event::Fault { peer, cause } if is_known(peer) => {
                    on_fault(Fault::malformed_frame(member_id(peer), cause));
                }
                Event::Dismissed { peer } if is_known(peer) => engine.dismissed_by(member_id(peer)),
                Event::Failed(failure) => return Err(failure.into()),
                _ => {}
            }
        }
        Ok(any)
    }

    pub(crate) fn send(&mut self, frames: Vec<Dispatch>) {
        let outgoing = |Dispatch { to, lane, frame }| {
            let lane = if lane == Lane::Urgent { transport::Lane::Urgent } else { transport::Lane::Bulk };
            Outgoing { to: Peer(to.0), lane, head: frame.head, tail: frame.tail }
        };
        self.transport.send(frames.into_iter().map(outgoing).collect());
    }

    /// Each link in a roster, in order. A transport need not list the members that it has never heard of.
    pub(crate) fn status(&self, roster: Roster) -> Vec<Link> {
        let mut known: HashMap<_, _> = self.transport.links().into_iter().map(|link| (link.peer, link)).collect();
        let link = |peer| known.remove(&peer).unwrap_or_else(|| Link::new(peer, Route::Down));
        roster.links(self.me).map(link).collect()
    }

    pub(crate) fn set_roster(&mut self, roster: Roster) {
        self.transport.set_roster(roster.clone());
        self.roster = roster;
    }

    /// Where members can be dialled. Loopback addresses count only for one that has no other.
    pub(crate) fn addresses(&self) -> BTreeMap<MemberId, Vec<String>> {
        let is_local =
            |address: &String| ["/ip4/127.", "/ip6/::1/", "/ip6/fe80:"].iter().any(|it| address.starts_with(it));
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for (peer, address) in self.transport.addresses() {
            let known = all.entry(member_id(peer)).or_default();
            if !is_local(&address) || known.iter().all(is_local) {
                known.push(address);
            }
        }
        all
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        self.transport.warnings()
    }

    pub(crate) fn listening(&self) -> Vec<String> {
        self.transport.listening()
    }

    pub(crate) async fn close(self) {
        self.transport.close().await;
    }
}
