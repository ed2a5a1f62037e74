//! Finding out whether an application's swarm runs under the member's key.
//!
//! A swarm tells its behaviours its own id in one case only: when a dial that expected this id has reached the swarm
//! itself. So the behaviour dials an address on which the swarm listens, expecting the member. If another id answers,
//! it dials again expecting that one. No other node's word counts, or a liar could stop a member.

use libp2p::{
    Multiaddr, PeerId,
    multiaddr::Protocol,
    swarm::{
        ConnectionId, DialError,
        dial_opts::{DialOpts, PeerCondition},
    },
};

use super::members;
use crate::Error;

/// The way out, for a swarm that does run under another key.
pub(super) const REMEDY: &str = "build the swarm with `SwarmBuilder::with_existing_identity(identity.keypair())`";

#[derive(Debug)]
pub(super) struct KeyCheck {
    member: PeerId,
    is_passed: bool,
    /// The addresses to dial, the last first, each with the id to expect there.
    untried: Vec<(Multiaddr, PeerId)>,
    /// The dial under way, and its address if it expects the member.
    dial: Option<(ConnectionId, Option<Multiaddr>)>,
}

impl KeyCheck {
    pub(super) fn new(member: PeerId, is_passed: bool) -> Self {
        Self { member, is_passed, untried: Vec::new(), dial: None }
    }

    pub(super) fn is_passed(&self) -> bool {
        self.is_passed
    }

    pub(super) fn on_listening(&mut self, address: &Multiaddr) {
        // An address with an id in it leads through a relay.
        if !self.is_passed && !address.iter().any(|part| matches!(part, Protocol::P2p(_))) {
            self.untried.push((address.clone(), self.member));
        }
    }

    pub(super) fn next_dial(&mut self) -> Option<DialOpts> {
        let (address, expected) = self.untried.pop_if(|_| self.dial.is_none())?;
        // Without the id at its end, the swarm would know the address for its own and refuse to dial it.
        let target = vec![address.clone().with(Protocol::P2p(expected))];
        let options =
            DialOpts::peer_id(expected).condition(PeerCondition::Always).addresses(target).allocate_new_port().build();
        self.dial = Some((options.connection_id(), (expected == self.member).then_some(address)));
        Some(options)
    }

    /// Another process may share the port.
    pub(super) fn on_connected(&mut self, id: ConnectionId) {
        self.dial.take_if(|(dial, _)| *dial == id);
    }

    pub(super) fn on_dial_failed(
        &mut self,
        id: ConnectionId,
        found: Option<PeerId>,
        error: &DialError,
    ) -> Result<(), Error> {
        match (error, found, self.dial.take_if(|(dial, _)| *dial == id)) {
            (DialError::LocalPeerId { .. }, Some(own), _) if own == self.member => {
                self.is_passed = true;
                self.untried.clear();
            }
            (DialError::LocalPeerId { .. }, Some(own), _) => {
                let (own, member) = (members::describe(&own), members::describe(&self.member));
                let cause = format!("its swarm runs under the key {own}, and the member's key is {member}; {REMEDY}");
                return Err(Error::Stopped(cause));
            }
            (DialError::WrongPeerId { obtained, .. }, _, Some((_, Some(address)))) => {
                self.untried.push((address, *obtained));
            }
            _ => {}
        }
        Ok(())
    }
}
