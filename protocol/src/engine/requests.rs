//! The application's calls.

use std::collections::BTreeSet;

use bytes::Bytes;

use super::Engine;
use super::replication::Replication;
use super::retention::Pruning;
use crate::committee::{Change, Membership};
use crate::error::Error;
use crate::event::Subset;
use crate::id::{InstanceId, Name, Protocol};
use crate::instances::Instances;
use crate::log::{Entry, Placement, batch_size};
use crate::member::MemberId;
use crate::membership::{Changes, JournalCheck};
use crate::outcome::{Outcome, Verdict};
use crate::store::{Dispersal, Proposal};
use crate::subset::{Parts, named};

/// Each input returns the instance's id. Its [`outcome`](Self::outcome) may be known already, and then no event
/// follows. Giving the same input again changes nothing; another one under the same name is [`Error::Conflict`].
impl Engine {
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
    ///
    /// A member that used the name before it lost its journal may get another outcome than `value`. From then on this call
    /// is [`Error::Conflict`].
    pub fn broadcast(&mut self, name: Name, value: Bytes, dispersal: Option<Dispersal>) -> Result<InstanceId, Error> {
        let lead = Proposal::lead(&self.seat().params, value, dispersal);
        self.submit(InstanceId::Broadcast { leader: self.seat().number, name }, lead)
    }

    /// Starts the multicast of a reliable agreement without waiting for READY, if `bit` is set.
    ///
    /// The caller must know that some honest voter's [`vote`](Self::vote) is 1, for instance from a binary agreement on
    /// the votes. A bit of 0 starts nothing, and leaves the instance to go its own way.
    pub fn start_multicast(&mut self, name: Name, bit: bool) -> Result<InstanceId, Error> {
        let id = InstanceId::ReliableAgreement(name);
        self.check_input(0)?;
        self.era.instances.start_multicast(&id, bit).map(|()| id)
    }

    /// The outcome of an instance, if it has one yet, or why it will give none.
    pub fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        self.check_member(id)?;
        match self.era.instances.outcome(id)? {
            None if self.era.instances.input(id).is_some() => self.check_journal().map(|()| None),
            outcome => Ok(outcome),
        }
    }

    /// Asks the voters about an instance that a change of members cut short here, since they may have decided it.
    pub fn inquire(&mut self, id: &InstanceId) {
        self.era.instances.inquire(id);
    }

    /// The vote of a reliable agreement: whether it will decide a value.
    pub fn vote(&self, name: &Name) -> Option<bool> {
        let id = InstanceId::ReliableAgreement(name.clone());
        self.era
            .instances
            .ready(&id)
            .or_else(|| self.era.instances.verdict(&id).map(|verdict| verdict != Verdict::NoValue))
    }

    /// Stops taking part in an instance, and frees what it holds. Its name cannot be used again.
    ///
    /// To the others, this member then looks as if it had crashed in that instance. A decision that it has stays, and it
    /// still learns whether the others decide.
    pub fn abandon(&mut self, id: &InstanceId) -> Result<(), Error> {
        self.check_member(id)?;
        let is_own = matches!(id.protocol(), Protocol::Broadcast { .. }) && id.member() == Some(self.seat().number);
        if id.name().is_none() || is_own {
            return Err(Error::NotAbandonable);
        }
        self.era.instances.abandon(id);
        Ok(())
    }

    /// Deletes the values of the decisions numbered below `before`, a bounded number at a time.
    ///
    /// Their names stay used, the log keeps its entries, and a subset keeps its contributions until it ends. A member that has
    /// missed a value cannot get it from one that has pruned it.
    pub fn prune(&mut self, before: u64) -> Pruning {
        let (passed, finished) = self.retention.pass(before);
        let (parts, others): (Vec<_>, Vec<_>) = passed.into_iter().partition(InstanceId::is_part);
        let subsets: BTreeSet<_> = parts.iter().filter_map(InstanceId::name).collect();
        let values = others.iter().filter(|id| self.retention.prune(id)).count() as u64;
        Pruning { values: values + subsets.into_iter().map(|name| self.prune_subset(name)).sum::<u64>(), finished }
    }

    /// Contributes a value to a common subset, which every honest voter must do for the subset to be sure to end.
    ///
    /// The [`subset`](Self::subset) may be known already, and then no event follows.
    pub fn contribute(&mut self, name: Name, value: Bytes) -> Result<(), Error> {
        if let Err(error @ (Error::Abandoned | Error::Interrupted)) = self.subset(&name) {
            return Err(error);
        }
        let (parts, lead) = (self.parts(&name), Proposal::lead(&self.seat().params, value, None));
        self.submit(parts.contribution(self.seat().number), lead)?;
        parts.take_part(&mut self.era.instances);
        Ok(())
    }

    /// The outcome of a common subset, if it has one yet, or why it will give none.
    pub fn subset(&self, name: &Name) -> Result<Option<Subset>, Error> {
        self.parts(name).outcome(&self.era.instances, self.era.handover.is_caught_up())
    }

    /// Stops voting in a common subset. The broadcasts of the contributions finish by themselves.
    pub fn abandon_subset(&mut self, name: &Name) -> Result<(), Error> {
        let parts = self.parts(name);
        for &voter in &parts.voters {
            self.abandon(&parts.inclusion(voter))?;
            named::note_vote(&parts.inclusion(voter), &self.store);
        }
        self.prune_subset(name);
        Ok(())
    }

    /// Accepts entries for the log, in this order: all of them, or none. Each will appear exactly once.
    ///
    /// An entry whose key this member [remembers](crate::Limits::keep_keys) is not appended again, and stands where the first
    /// does. Under a key that was used for other bytes, it is [`Error::Conflict`].
    ///
    /// A member that is removed takes no new entries, and those that its last era did not order never appear.
    pub fn append(&mut self, entries: &[(Bytes, Option<Name>)]) -> Result<Vec<Placement>, Error> {
        if let Err(removed) = self.era.handover.check_input(true) {
            // A retry that was sent on to another member would be a second entry.
            return self.log.known(entries).ok_or(removed);
        }
        self.check_input(entries.iter().map(|(entry, _)| entry.len()).max().unwrap_or(0))?;
        let len = entries.iter().map(|(entry, key)| batch_size(entry, key.as_ref())).sum();
        if let Err(busy) = self.era.instances.allowances().check_own(len) {
            return self.log.known(entries).ok_or(busy);
        }
        let (me, placements) = (self.seat().me, self.log.append(entries, self.seat().era())?);
        self.era.instances.allowances().spend(me, len);
        Ok(placements)
    }

    /// Fails while this voter stays out because it has [forgotten](crate::Event::Forgotten), as its inputs then do.
    pub fn check_journal(&self) -> Result<(), Error> {
        if self.marks.check() == JournalCheck::Failed { Err(Error::Forgotten(self.seat().number)) } else { Ok(()) }
    }

    /// How many entries the log has at this member.
    pub fn log_length(&self) -> u64 {
        self.log.length()
    }

    /// The entries from index `from` on, until they take `max_bytes`. If there are any, it gives at least one. Before
    /// the log's start it is [`Error::Trimmed`].
    pub fn read_log(&self, from: u64, max_bytes: usize) -> Result<Vec<Entry>, Error> {
        self.log.read(from, max_bytes)
    }

    /// Asks n − t voters how far the log has come, and returns a ticket. [`Event::LogHead`](crate::Event::LogHead)
    /// follows once this member's log has all that any member had before this call. Callers share rounds of questions.
    pub fn ask_log_head(&mut self) -> u64 {
        self.log.ask_head()
    }

    /// The log's length, once [`ask_log_head`](Self::ask_log_head) has answered this ticket.
    pub fn log_head(&self, ticket: u64) -> Option<u64> {
        self.log.has_answered_head(ticket).then(|| self.log.length())
    }

    /// The index of the log's first entry that can be read.
    pub fn log_start(&self) -> u64 {
        self.log.start()
    }

    /// Says that this voter needs the entries before an index no longer. They are deleted everywhere once n − t voters
    /// have. It cannot be taken back, and [`Event::TrimVoted`](crate::Event::TrimVoted) follows unless it is no news.
    pub fn vote_to_trim(&mut self, before: u64) -> Result<(), Error> {
        self.check_input(0)?;
        if before > self.log.length() {
            return Err(Error::PastTheEnd { index: before, length: self.log.length() });
        }
        if let Some(from) = self.snapshots.needs_log_from(&self.log).filter(|&from| before > from) {
            return Err(Error::Needed { from });
        }
        self.log.vote_to_trim(before);
        Ok(())
    }

    /// The index before which the log has taken this voter's vote to trim.
    pub fn trim_vote(&self) -> u64 {
        self.log.trim_vote()
    }

    /// The calls of a host that runs a state machine on the log.
    pub fn replication(&mut self) -> Replication<'_> {
        let Self { snapshots, confirmer, log, era, .. } = self;
        Replication { snapshots, confirmer, log, instances: &mut era.instances }
    }

    /// Approves that the command at an index is skipped, which it is once n − t voters have. Until then, or until this is
    /// withdrawn, this voter attests nothing from there on.
    pub fn approve_skip(&mut self, index: u64) -> Result<(), Error> {
        self.check_input(0)?;
        self.confirmer.approve_skip(index, &self.log)
    }

    /// Takes that back. It counts until the log has ordered this.
    pub fn withdraw_skip(&mut self, index: u64) -> Result<(), Error> {
        self.check_input(0).map(|()| self.confirmer.withdraw_skip(index))
    }

    /// The members in the present era.
    pub fn membership(&self) -> &Membership {
        &self.seat().members
    }

    /// The members of era 0. A newcomer starts from these and the present ones: see [`Seat::among`](crate::Seat::among).
    pub fn founding(&self) -> &Membership {
        &self.seat().founding.members
    }

    /// Gives this voter's approval of a change. It stands, also across restarts and other changes, until it is adopted,
    /// impossible or withdrawn. One that admits a key also lapses if this member misses a whole era.
    pub fn approve(&mut self, change: Change) -> Result<(), Error> {
        self.check_input(0)?;
        Ok(self.era.handover.approve(change)?)
    }

    /// Takes an approval back. It counts until the log has ordered that, so the change may still be adopted.
    pub fn withdraw(&mut self, change: &Change) -> Result<(), Error> {
        self.check_input(0)?;
        self.era.handover.withdraw(change);
        Ok(())
    }

    /// The members after a change, or why it would be refused.
    pub fn preview(&self, change: &Change) -> Result<Membership, Error> {
        Ok(self.era.handover.preview(change)?)
    }

    /// The changes of members that are under way.
    pub fn changes(&self) -> Changes {
        self.era.handover.changes()
    }

    /// Notes that a peer has refused a link because it knows this member as removed. t + 1 voters are believed.
    pub fn dismissed_by(&mut self, peer: MemberId) {
        self.era.handover.on_dismissed(peer);
    }

    fn submit(&mut self, id: InstanceId, proposal: Proposal) -> Result<InstanceId, Error> {
        self.check_input(proposal.len())?;
        let (me, instances) = (self.seat().me, &mut self.era.instances);
        let is_new = || instances.input(&id).is_none() && instances.verdict(&id).is_none();
        let len = (matches!(proposal, Proposal::Lead(..)) && is_new()).then(|| proposal.len());
        len.map_or(Ok(()), |len| instances.allowances().check_own(len))?;
        instances.submit(&id, proposal)?;
        instances.allowances().spend(me, len.unwrap_or(0));
        Ok(id)
    }

    fn parts(&self, name: &Name) -> Parts {
        Parts::named(name, self.seat(), &self.store)
    }

    /// Deletes the contributions that pruning has passed, unless the subset still needs them. It then has a part that
    /// pruning has yet to pass. Returns how many it deleted.
    fn prune_subset(&self, name: &Name) -> u64 {
        let parts = self.parts(name);
        let has_ended = parts.members(&self.era.instances).is_some()
            || matches!(self.subset(name), Err(Error::Abandoned | Error::Interrupted));
        parts.voters.iter().filter(|&&voter| has_ended && self.retention.prune(&parts.contribution(voter))).count()
            as u64
    }

    /// Refuses an observer's input, one over the limit, and that of a voter that stays out.
    fn check_input(&self, len: usize) -> Result<(), Error> {
        let limit = self.seat().params.max_value();
        self.era.handover.check_input(false)?;
        if !self.seat().is_voter() {
            Err(Error::NotAVoter(self.seat().number))
        } else if len > limit {
            Err(Error::TooLarge { len, limit })
        } else {
            self.check_journal()
        }
    }

    /// Refuses an id whose leader or contributor is no voter.
    fn check_member(&self, id: &InstanceId) -> Result<(), Error> {
        let stranger = id.member().filter(|&member| !self.seat().may_have_voted(member));
        stranger.map_or(Ok(()), |member| Err(Error::NotAVoter(member)))
    }
}
