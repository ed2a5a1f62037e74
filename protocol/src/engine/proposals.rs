//! The application's inputs.

use bytes::Bytes;

use super::Engine;
use super::instance::Key;
use super::outbound::LARGE;
use crate::error::Error;
use crate::id::{InstanceId, Name};
use crate::journal::{Commitment, Dispersal, Ending, Journal, Proposal};
use crate::outcome::same;

/// A leader sends a small value whole as long as that takes no more than this in all.
const WHOLE_IN_ALL: usize = 128 << 10;

/// Each of these returns the instance's id. Its [`outcome`](Self::outcome) may be known already, and then no event
/// follows. Giving the same input again changes nothing; another one under the same name is [`Error::Conflict`].
impl<J: Journal> Engine<J> {
    /// Proposes a value to a Byzantine agreement.
    pub fn propose(&mut self, name: Name, value: Bytes) -> Result<InstanceId, Error> {
        self.submit(InstanceId::Agreement(name), Proposal::Value(value))
    }

    /// Proposes a value to a reliable agreement.
    pub fn propose_reliably(&mut self, name: Name, value: Bytes) -> Result<InstanceId, Error> {
        self.submit(InstanceId::ReliableAgreement(name), Proposal::Value(value))
    }

    /// Proposes a bit to a binary agreement.
    pub fn propose_bit(&mut self, name: Name, bit: bool) -> Result<InstanceId, Error> {
        self.submit(InstanceId::Binary(name), Proposal::Bit(bit))
    }

    /// Broadcasts a value, with this member as the leader. By default a small one is sent whole.
    pub fn broadcast(&mut self, name: Name, value: Bytes, dispersal: Option<Dispersal>) -> Result<InstanceId, Error> {
        self.submit(InstanceId::Broadcast { leader: self.seat.me, name }, self.lead(value, dispersal))
    }

    /// Starts the multicast of a reliable agreement without waiting for READY, if `bit` is set.
    ///
    /// The caller must know that some honest voter's [`vote`](Self::vote) is 1, for instance from a binary agreement on
    /// the votes. A bit of 0 starts nothing, and leaves the instance to go its own way.
    pub fn start_multicast(&mut self, name: Name, bit: bool) -> Result<InstanceId, Error> {
        let id = InstanceId::ReliableAgreement(name);
        self.check_input(0)?;
        match self.journal.ending(&id) {
            Some(Ending::Abandoned) => return Err(Error::Abandoned),
            None if bit && self.instances.find(&id).is_none_or(|instance| instance.load.is_none()) => {
                self.load.check_room(&self.limits, 0)?
            }
            _ => {}
        }
        if bit {
            self.give(&id, Commitment::Multicast);
        }
        Ok(id)
    }

    pub(super) fn lead(&self, value: Bytes, dispersal: Option<Dispersal>) -> Proposal {
        let params = &self.seat.params;
        let is_small = value.len() <= LARGE && value.len() * params.voters() <= WHOLE_IN_ALL;
        let default = if is_small && params.takes_shortcuts() { Dispersal::Whole } else { Dispersal::Balanced };
        Proposal::Lead(value, dispersal.unwrap_or(default))
    }

    pub(super) fn submit(&mut self, id: InstanceId, proposal: Proposal) -> Result<InstanceId, Error> {
        let len = length(&proposal);
        self.check_input(len)?;
        if let Some(earlier) = self.instances.find(&id).and_then(|instance| instance.proposal()) {
            return if same(&earlier.value(), &proposal.value()) { Ok(id) } else { Err(Error::Conflict) };
        }
        match self.journal.ending(&id) {
            Some(Ending::Abandoned) => return Err(Error::Abandoned),
            Some(Ending::Decided(decision)) => {
                self.check_late_proposal(&id, decision, &proposal)?;
                // Voters that have not decided may still need this one's input.
                if self.instances.key(&id).is_none() {
                    return Ok(id);
                }
            }
            None if matches!(proposal, Proposal::Lead(..)) && !self.may_lead(&id, len) => {
                return Err(Error::Busy("open broadcasts"));
            }
            None => self.load.check_room(&self.limits, len)?,
        }
        let key = self.instances.ensure(&id, self.seat.params.voters());
        self.give_to(key, Commitment::Proposal(proposal));
        Ok(id)
    }

    /// Whether this member's own quota has room for a broadcast.
    pub(super) fn may_lead(&mut self, id: &InstanceId, len: usize) -> bool {
        let params = &self.seat.params;
        self.peers[self.seat.me.index()].quota(id).has_room(params, id, params.code().symbol_len(len))
    }

    /// Gives an instance an input, unless it is over or has one of that kind.
    pub(super) fn give(&mut self, id: &InstanceId, input: Commitment) {
        if let Some(key) = self.mention(id) {
            self.give_to(key, input);
        }
    }

    fn give_to(&mut self, key: Key, input: Commitment) {
        if !self.instances[key].is_open() {
            self.open(key, Vec::new());
        }
        let instance = &mut self.instances[key];
        if instance.add_input(&input) {
            instance.feed(&input, &mut self.jobs);
            self.account(key, &input);
            self.commit(key, input);
            self.admit_all(key);
        }
    }

    /// Counts an input against this member's limits, and lets in the voters' symbols of its length.
    pub(super) fn account(&mut self, key: Key, input: &Commitment) {
        let len = match input {
            Commitment::Proposal(proposal) => length(proposal),
            Commitment::Multicast => 0,
            _ => return,
        };
        let symbol_len = self.seat.params.code().symbol_len(len);
        if matches!(input, Commitment::Proposal(Proposal::Lead(..))) {
            self.grant(key, symbol_len);
        }
        let instance = &mut self.instances[key];
        instance.trust(symbol_len);
        if !instance.id.belongs_to_log() {
            self.load.take(&mut instance.load, len);
        }
    }

    /// Refuses an observer's input, and one over the limit.
    pub(super) fn check_input(&self, len: usize) -> Result<(), Error> {
        let limit = self.seat.params.max_value();
        if !self.seat.is_voter() {
            Err(Error::NotAVoter(self.seat.me))
        } else if len > limit {
            Err(Error::TooLarge { len, limit })
        } else {
            Ok(())
        }
    }
}

fn length(proposal: &Proposal) -> usize {
    match proposal {
        Proposal::Value(value) | Proposal::Lead(value, _) => value.len(),
        Proposal::Bit(_) => 0,
    }
}
