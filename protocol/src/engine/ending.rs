//! Deciding, retiring and giving up.

use bytes::Bytes;

use super::archive::proposed;
use super::instance::{Fetch, Key, Request};
use super::{Engine, Event};
use crate::error::Error;
use crate::fault::FaultKind;
use crate::id::{InstanceId, Protocol};
use crate::journal::{Commitment, Decision, Ending, Journal, Proposed, Record};
use crate::member::MemberId;
use crate::outcome::{Outcome, Verdict};
use crate::wire::Body;

impl<J: Journal> Engine<J> {
    /// Stops taking part in an instance, and frees what it holds. Its name cannot be used again.
    ///
    /// To the others, this member then looks as if it had crashed in that instance. A decision that it has stays.
    pub fn abandon(&mut self, id: &InstanceId) -> Result<(), Error> {
        self.check_member(id)?;
        if id.belongs_to_log() || id.protocol() == (Protocol::Broadcast { leader: self.seat.me }) {
            return Err(Error::NotAbandonable);
        }
        let key = self.instances.key(id);
        if self.journal.ending(id).is_none() {
            self.journal.write(Record::End(id.clone(), Ending::Abandoned));
            self.events.push(Event::Ended { instance: id.clone(), error: Error::Abandoned });
            key.into_iter().for_each(|key| self.finish_following(key));
        }
        key.into_iter().for_each(|key| self.retire(key));
        self.start_fetches();
        Ok(())
    }

    /// Takes a voter's DONE. `paged` says that it came in a page of decisions.
    pub(super) fn on_done(&mut self, from: MemberId, id: &InstanceId, sequence: u64, verdict: Verdict, paged: bool) {
        let key = self.mention(id);
        let has_ended = key.is_none_or(|key| self.instances[key].verdict.is_some());
        self.peers[from.index()].follower.see(sequence, has_ended);
        if !paged {
            self.follow(from);
        }
        let Some(key) = key else { return };
        let instance = &mut self.instances[key];
        let is_first = instance.sequence_at(from).is_none();
        instance.hear_done(from, sequence, verdict);
        if paged && !std::mem::replace(&mut instance.paged, true) {
            self.doubtful.insert(key);
        }
        let (decided, fetch) = (instance.verdict, instance.fetch);
        let backed = instance.verdicts.reaching(self.seat.params.one_honest());
        self.take_in(key, from, false);
        match (decided, backed) {
            (Some(own), _) if is_first && own != verdict => self.blame(from, id.clone(), FaultKind::FalseDecision),
            (Some(_), _) => self.retire_if_safe(key),
            (None, None) => {}
            (None, Some(Verdict::Value(_))) => {
                if is_first && matches!(fetch, Fetch::Asking(_)) {
                    self.request(key, from, Request::Ask);
                }
                self.plan_fetch(key);
                self.start_fetches();
            }
            (None, Some(verdict)) => {
                self.open_and_admit(key);
                self.decide(key, verdict, None);
            }
        }
    }

    /// Stores a decision and tells of it. A verdict of a value comes without one if the others have pruned it.
    pub(super) fn decide(&mut self, key: Key, verdict: Verdict, value: Option<Bytes>) {
        let instance = &mut self.instances[key];
        if instance.verdict.is_some() {
            return;
        }
        let (id, sequence) = (instance.id.clone(), self.decisions);
        let outcome = value.clone().map(Outcome::Value).or(verdict.outcome());
        let proposed = instance.proposal().map_or(Proposed::Nothing, |proposal| proposed(proposal, outcome.as_ref()));
        self.decisions += 1;
        if let Some(value) = &value {
            self.journal.write(Record::Value(id.clone(), value.clone()));
        }
        let decision = Decision { sequence, verdict, proposed, pruned: outcome.is_none() };
        self.journal.write(Record::End(id.clone(), Ending::Decided(decision)));

        if let (InstanceId::ReliableAgreement(name), None) = (&id, instance.ready()) {
            self.events.push(Event::Voted { name: name.clone(), vote: verdict != Verdict::NoValue });
        }
        self.events.push(match outcome {
            Some(outcome) => Event::Decided { instance: id.clone(), sequence, outcome },
            None => Event::Ended { instance: id.clone(), error: Error::Pruned },
        });
        for liar in instance.verdicts.opponents(verdict).collect::<Vec<_>>() {
            self.blame(liar, id.clone(), FaultKind::FalseDecision);
        }

        self.cancel_fetch(key);
        self.finish_following(key);
        if self.seat.is_voter() {
            self.instances[key].say_done(sequence, verdict, &mut self.jobs);
            self.mark_dirty(key);
            self.tell_observers(key, &Body::Done { sequence, verdict }, value.as_ref());
            self.retire_if_safe(key);
        } else {
            self.remove(key);
        }
        if self.instances.get(key).is_some_and(|instance| !instance.bound) {
            self.commit(key, Commitment::Decided);
        }
        self.start_fetches();
        self.on_part_decided(&id);
    }

    /// Of 2t + 1 voters that have decided, t + 1 are honest, and those can bring every other member to the decision.
    pub(super) fn retire_if_safe(&mut self, key: Key) {
        let instance = &self.instances[key];
        let decided = instance.verdict.map_or(0, |verdict| 1 + instance.verdicts.backers(verdict).len());
        if decided >= self.seat.params.honest_majority() {
            self.retire(key);
        }
    }

    fn retire(&mut self, key: Key) {
        // A slower voter finishes sooner with these last messages than by catching up.
        self.send_to_voters(key);
        for voter in self.seat.peers() {
            if self.instances[key].owes_done(voter) {
                self.announce_head(voter);
            }
        }
        let instance = &self.instances[key];
        if instance.bound {
            self.journal.write(Record::Retire(instance.id.clone()));
        }
        self.remove(key);
    }

    /// Notes in each voter's list that the instance has ended here.
    fn finish_following(&mut self, key: Key) {
        for voter in self.seat.peers() {
            if let Some(sequence) = self.instances[key].sequence_at(voter) {
                self.peers[voter.index()].follower.finish(sequence);
                self.follow(voter);
            }
        }
    }
}
