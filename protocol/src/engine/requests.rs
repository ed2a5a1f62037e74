//! The application's calls.

use std::collections::BTreeSet;

use bytes::Bytes;

use super::Engine;
use super::eras::{Changes, Eras};
use super::event::Subset;
use super::instances::archive::Pruning;
use super::interface::Instances;
use super::ordering::log::reading::{self, Entry};
use super::ordering::subset::{self, Parts};
use super::replication::Replication;
use crate::error::Error;
use crate::id::{InstanceId, Name, Protocol};
use crate::journal::{Dispersal, Journal, Position, Proposal};
use crate::member::MemberId;
use crate::membership::{Change, Membership};
use crate::outcome::{Outcome, Verdict};

/// Each input returns the instance's id. Its [`outcome`](Self::outcome) may be known already, and then no event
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
    ///
    /// A member that has [forgotten](crate::Event::Forgotten) using the name may get another outcome than `value`. From
    /// then on this call is [`Error::Conflict`].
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
        self.instances.start_multicast(&id, bit).map(|()| id)
    }

    /// The outcome of an instance, if it has one yet, or why it will give none.
    pub fn outcome(&self, id: &InstanceId) -> Result<Option<Outcome>, Error> {
        self.check_member(id)?;
        self.instances.outcome(id)
    }

    /// The vote of a reliable agreement: whether it will decide a value.
    pub fn vote(&self, name: &Name) -> Option<bool> {
        let id = InstanceId::ReliableAgreement(name.clone());
        self.instances.ready(&id).or_else(|| self.instances.verdict(&id).map(|verdict| verdict != Verdict::NoValue))
    }

    /// Stops taking part in an instance, and frees what it holds. Its name cannot be used again.
    ///
    /// To the others, this member then looks as if it had crashed in that instance. A decision that it has stays.
    pub fn abandon(&mut self, id: &InstanceId) -> Result<(), Error> {
        self.check_member(id)?;
        if id.name().is_none() || id.protocol() == (Protocol::Broadcast { leader: self.seat().number }) {
            return Err(Error::NotAbandonable);
        }
        self.instances.abandon(id);
        Ok(())
    }

    /// How many decisions this member has made, those of the parts of subsets and of the log among them.
    pub fn decision_count(&self) -> u64 {
        self.instances.archive.decisions()
    }

    /// Deletes the values of the decisions numbered below `before`, a bounded number at a time.
    ///
    /// Their names stay used, the log keeps its entries, and a subset keeps its contributions until it ends. A member that has missed a value cannot get it from one
    /// that has pruned it.
    pub fn prune(&mut self, before: u64) -> Pruning {
        let (passed, finished) = self.instances.archive.pass(before);
        let (mut values, mut subsets) = (0, BTreeSet::new());
        for (id, verdict) in passed.into_iter().filter(|(id, _)| !id.belongs_to_log()) {
            match id {
                InstanceId::Contribution { .. } | InstanceId::Inclusion { .. } => subsets.extend(id.name().cloned()),
                _ => values += u64::from(matches!(verdict, Verdict::Value(_)) && self.instances.archive.prune(id)),
            }
        }
        Pruning { values: values + subsets.iter().map(|name| self.prune_subset(name)).sum::<u64>(), finished }
    }

    /// Contributes a value to a common subset, which every honest voter must do for the subset to be sure to end.
    ///
    /// The [`subset`](Self::subset) may be known already, and then no event follows.
    pub fn contribute(&mut self, name: Name, value: Bytes) -> Result<(), Error> {
        let parts = Parts::named(&name, &self.instances);
        if let Err(error @ (Error::Abandoned | Error::Interrupted)) = parts.outcome(&self.instances) {
            return Err(error);
        }
        let lead = Proposal::lead(&self.seat().params, value, None);
        self.submit(subset::contribution(&parts.id, self.seat().number), lead)?;
        subset::take_part(&parts, &mut self.instances);
        Ok(())
    }

    /// The outcome of a common subset, if it has one yet, or why it will give none.
    pub fn subset(&self, name: &Name) -> Result<Option<Subset>, Error> {
        Parts::named(name, &self.instances).outcome(&self.instances)
    }

    /// Stops voting in a common subset. The broadcasts of the contributions finish by themselves.
    pub fn abandon_subset(&mut self, name: &Name) -> Result<(), Error> {
        let parts = Parts::named(name, &self.instances);
        for &voter in &parts.voters {
            self.abandon(&subset::inclusion(&parts.id, voter))?;
            Parts::note_vote(&parts.id, voter, self.instances.journal_mut());
        }
        self.prune_subset(name);
        Ok(())
    }

    /// Accepts entries for the log, in this order: all of them, or none. Each will appear exactly once, and
    /// [`index_of`](Self::index_of) says where.
    ///
    /// An entry whose key this member has seen is not appended again, and gets the position of the first. Under a key
    /// that was used for other bytes, it is [`Error::Conflict`]. A key is forgotten some time after its entry's batch
    /// and 64 more of this member's have been trimmed.
    ///
    /// A member that is removed takes no new entries, and those that its last era did not order never appear.
    pub fn append(&mut self, entries: &[(Bytes, Option<Name>)]) -> Result<Vec<Position>, Error> {
        if let Err(removed) = self.eras.check_input(true) {
            // A retry that was sent on to another member would be a second entry.
            return self.log.drafts.known(entries, self.instances.journal()).ok_or(removed);
        }
        self.check_input(entries.iter().map(|(entry, _)| entry.len()).max().unwrap_or(0))?;
        self.log.drafts.append(entries, self.instances.journal_mut())
    }

    /// Fails while this voter [stays out](crate::Forgetting::StayOut), as its inputs then do.
    pub fn check_journal(&self) -> Result<(), Error> {
        self.instances.check_journal()
    }

    /// How many entries the log has at this member.
    pub fn log_length(&self) -> u64 {
        self.log.length()
    }

    /// The entries from index `from` on, until they take `max_bytes`. If there are any, it gives at least one. Before
    /// the log's start it is [`Error::Trimmed`].
    pub fn try_read_log(&self, from: u64, max_bytes: usize) -> Result<Vec<Entry>, Error> {
        match self.log_start() {
            start if from < start => Err(Error::Trimmed { start }),
            _ => Ok(reading::read(self.journal(), from..self.log.length(), max_bytes)),
        }
    }

    /// As [`try_read_log`](Self::try_read_log), with no entries in place of an error.
    pub fn read_log(&self, from: u64, max_bytes: usize) -> Vec<Entry> {
        self.try_read_log(from, max_bytes).unwrap_or_default()
    }

    /// The index of an entry that this member accepted, once it is in the log. [`Error::Trimmed`] says that it went
    /// into the log, before the start, and that this member does not know where.
    pub fn try_index_of(&self, position: Position) -> Result<Option<u64>, Error> {
        match self.index_of(position) {
            None if self.log.is_trimmed(position.batch, &self.instances) => {
                Err(Error::Trimmed { start: self.log_start() })
            }
            index => Ok(index),
        }
    }

    /// As [`try_index_of`](Self::try_index_of), with `None` in place of an error.
    pub fn index_of(&self, position: Position) -> Option<u64> {
        self.log.index_of(position, self.journal())
    }

    /// Asks n − t voters how far the log has come, and returns a ticket. [`Event::LogHead`](crate::Event::LogHead)
    /// follows once this member's log has all that any member had before this call. Callers share rounds of questions.
    pub fn ask_log_head(&mut self) -> u64 {
        self.log.head.ask()
    }

    /// The log's length, once [`ask_log_head`](Self::ask_log_head) has answered this ticket.
    pub fn log_head(&self, ticket: u64) -> Option<u64> {
        self.log.head.has_answered(ticket).then(|| self.log.length())
    }

    /// Says why [`ask_log_head`](Self::ask_log_head) would wait for ever, if that is known.
    pub fn check_log_head(&self) -> Result<(), Error> {
        self.eras.check_input(false)?;
        if self.instances.old_voters() > self.membership().tolerated() && !self.log.epochs.switch.is_made() {
            return Err(Error::Unsupported(
                "more than t voters run the first release, which cannot tell the log's head; upgrade them",
            ));
        }
        self.check_log()
    }

    /// Says why this member's log cannot go on, if so.
    pub fn check_log(&self) -> Result<(), Error> {
        self.log.check()
    }

    /// Tells this start's questions for the log's head from those of every other by a random number. Without it the
    /// journal counts the starts, so a member that has lost its journal might take an old answer for a new one.
    pub fn set_nonce(&mut self, nonce: u64) {
        self.log.head.set_nonce(nonce);
    }

    /// The index of the log's first entry that can be read.
    pub fn log_start(&self) -> u64 {
        self.log.trim.start(&self.log.ledger)
    }

    /// Says that this voter needs the entries before an index no longer. They are deleted everywhere once n − t voters
    /// have. It cannot be taken back, and [`Event::Released`](crate::Event::Released) follows unless it is no news.
    pub fn release_log(&mut self, before: u64) -> Result<(), Error> {
        self.check_input(0)?;
        self.log.check_notes(&self.instances)?;
        if before > self.log.length() {
            return Err(Error::PastTheEnd { index: before, length: self.log.length() });
        }
        if let Some(from) = self.snapshots.needs_log_from(&self.log).filter(|&from| before > from) {
            return Err(Error::Needed { from });
        }
        self.log.trim.release(before, self.instances.journal_mut());
        Ok(())
    }

    /// The index before which the log has taken this voter's release.
    pub fn log_released(&self) -> u64 {
        self.log.ledger.releases.of(self.log.seat.me).index
    }

    /// The calls of a host that runs a state machine on the log.
    pub fn replication(&mut self) -> Replication<'_, J> {
        Replication { snapshots: &mut self.snapshots, log: &mut self.log, instances: &mut self.instances }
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
        self.eras.approve(change, &mut self.instances)
    }

    /// Takes an approval back. It counts until the log has ordered that, so the change may still be adopted.
    pub fn withdraw(&mut self, change: &Change) -> Result<(), Error> {
        self.check_input(0)?;
        self.eras.withdraw(change, &mut self.instances);
        Ok(())
    }

    /// The members after a change, or why it would be refused.
    pub fn preview(&self, change: &Change) -> Result<Membership, Error> {
        Eras::preview(change, &self.instances)
    }

    /// The changes of members that are under way.
    pub fn changes(&self) -> Changes {
        self.eras.changes()
    }

    /// Notes that a peer has refused a link because it knows this member as removed. t + 1 voters are believed.
    pub fn dismissed_by(&mut self, peer: MemberId) {
        self.eras.on_dismissed(peer, &mut self.instances);
    }

    fn submit(&mut self, id: InstanceId, proposal: Proposal) -> Result<InstanceId, Error> {
        self.check_input(proposal.len())?;
        self.instances.submit(&id, proposal).map(|()| id)
    }

    /// Deletes the contributions that pruning has passed, unless the subset still needs them. It then has a part that
    /// pruning has yet to pass. Returns how many it deleted.
    fn prune_subset(&mut self, name: &Name) -> u64 {
        let parts = Parts::named(name, &self.instances);
        if parts.is_running(&self.instances) {
            return 0;
        }
        let contributions = parts.voters.iter().map(|&voter| subset::contribution(&parts.id, voter));
        contributions.map(|part| u64::from(self.instances.archive.prune(part))).sum()
    }

    /// Refuses an observer's input, one over the limit, and that of a voter that stays out.
    fn check_input(&self, len: usize) -> Result<(), Error> {
        let limit = self.seat().params.max_value();
        self.eras.check_input(false)?;
        if !self.seat().is_voter() {
            Err(Error::NotAVoter(self.seat().number))
        } else if len > limit {
            Err(Error::TooLarge { len, limit })
        } else {
            self.instances.check_journal()
        }
    }

    /// Refuses an id whose leader or contributor is no voter.
    fn check_member(&self, id: &InstanceId) -> Result<(), Error> {
        let stranger = id.member().filter(|&member| !self.seat().may_have_voted(member));
        stranger.map_or(Ok(()), |member| Err(Error::NotAVoter(member)))
    }
}
