//! One instance as the engine keeps it: what each voter has sent, what this one has said, and what binds it.

mod gate;
mod hearing;
mod inbox;
mod progress;
mod speaking;
mod verdicts;
mod voice;

pub(super) use hearing::Cost;
pub use progress::{InstanceStatus, Waiting};
pub(super) use speaking::Request;

use self::gate::Gate;
use self::inbox::Inbox;
use self::verdicts::Verdicts;
use self::voice::Voice;
use crate::id::{InstanceId, Protocol};
use crate::journal::{Commitment, Proposal};
use crate::member::VoterSet;
use crate::outcome::Verdict;
use crate::seat::Seat;
use crate::stage::{Jobs, Opening, Stage, Ticket};

/// Stands for an instance for as long as the engine holds it. An older instance has a smaller key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key(pub(super) u64);

/// A ticket is its instance's key, followed by this many bits that count the rebuilds.
const GENERATION_BITS: u32 = 16;

impl Key {
    pub(super) fn of(ticket: Ticket) -> Self {
        Self(ticket.0 >> GENERATION_BITS)
    }
}

/// An instance that has made a stage panic this often is set aside.
const STRIKES: u8 = 3;

/// How far the fetching of a decided value has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fetch {
    Unplanned,
    /// It begins at this tick, or when there is room after that.
    Due(u64),
    /// The voters that have decided are asked for a value of this length.
    Asking(usize),
}

#[derive(Debug)]
pub(super) struct Instance {
    pub(super) id: InstanceId,
    key: Key,
    generation: u16,
    strikes: u8,
    gate: Gate,
    /// By voter. A voter that has one has *mentioned* the instance.
    inboxes: Vec<Option<Box<Inbox>>>,
    mentions: usize,
    voice: Voice,
    /// For each [`Request`], the voters to which it is due.
    requests: [VoterSet; Request::ALL.len()],
    /// The voters that have been reported for a conflict.
    blamed: VoterSet,
    /// The commitments that are not messages.
    inputs: Vec<Commitment>,
    /// Whether the journal has any commitment.
    pub(super) bound: bool,
    pub(super) stage: Stage,
    /// This member's decision.
    pub(super) verdict: Option<Verdict>,
    pub(super) verdicts: Verdicts,
    /// The voters that have pruned the value.
    pub(super) gone: VoterSet,
    pub(super) fetch: Fetch,
    /// Whether it was learned from a page of decisions, and so is over at some voter.
    pub(super) paged: bool,
    /// The bytes that it counts with among this member's open proposals.
    pub(super) load: Option<usize>,
    /// Whether it is on the list of those with something to send.
    pub(super) dirty: bool,
}

impl Instance {
    pub(super) fn new(id: InstanceId, key: Key, voters: usize) -> Self {
        Self {
            stage: if id.protocol() == Protocol::Binary { Stage::Abba } else { Stage::Ua1 },
            id,
            key,
            generation: 0,
            strikes: 0,
            gate: Gate::closed(),
            inboxes: std::iter::repeat_with(|| None).take(voters).collect(),
            mentions: 0,
            voice: Voice::default(),
            requests: Default::default(),
            blamed: VoterSet::default(),
            inputs: Vec::new(),
            bound: false,
            verdict: None,
            verdicts: Verdicts::default(),
            gone: VoterSet::default(),
            fetch: Fetch::Unplanned,
            paged: false,
            load: None,
            dirty: false,
        }
    }

    pub(super) fn ticket(&self) -> Ticket {
        Ticket(self.key.0 << GENERATION_BITS | u64::from(self.generation))
    }

    pub(super) fn is_open(&self) -> bool {
        self.gate.open
    }

    pub(super) fn has_failed(&self) -> bool {
        self.strikes >= STRIKES
    }

    pub(super) fn proposal(&self) -> Option<&Proposal> {
        self.inputs.iter().find_map(|input| match input {
            Commitment::Proposal(proposal) => Some(proposal),
            _ => None,
        })
    }

    /// The symbol length that the leader's quota is charged with.
    pub(super) fn granted(&self) -> Option<usize> {
        self.gate.granted
    }

    pub(super) fn grant(&mut self, length: usize) {
        self.gate.granted = Some(length);
        self.gate.trust(length);
    }

    /// Lets in symbols of this length, and says whether that is new.
    pub(super) fn trust(&mut self, length: usize) -> bool {
        self.gate.trust(length)
    }

    /// Hands the instance to the stages, with what bound this member before a restart.
    pub(super) fn open(&mut self, seat: &Seat, past: Vec<Commitment>, jobs: &mut Jobs) {
        self.gate.open = true;
        self.bound = !past.is_empty();
        self.voice = Voice::new(seat.params.voters(), seat.params.takes_shortcuts());
        for commitment in past {
            match commitment {
                Commitment::Said(message) => drop(self.say(&message)),
                Commitment::Entry(_) | Commitment::Decided => {}
                input => self.inputs.push(input),
            }
        }
        self.start_stages(jobs);
    }

    /// Keeps an input, and says whether it is the first of its kind.
    pub(super) fn add_input(&mut self, input: &Commitment) -> bool {
        let new = self.inputs.iter().all(|known| std::mem::discriminant(known) != std::mem::discriminant(input));
        if new {
            self.inputs.push(input.clone());
        }
        new
    }

    /// Gives the stages an input of the application's.
    pub(super) fn feed(&self, input: &Commitment, jobs: &mut Jobs) {
        match input {
            Commitment::Proposal(proposal) => jobs.propose(self.ticket(), proposal.clone()),
            Commitment::Multicast => jobs.start_multicast(self.ticket()),
            _ => {}
        }
    }

    pub(super) fn close_stages(&self, jobs: &mut Jobs) {
        if self.is_open() {
            jobs.close(self.ticket(), self.id.protocol());
        }
    }

    /// Begins anew at every stage, under a new ticket. The voters' messages follow with the next admission.
    pub(super) fn rebuild(&mut self, is_culprit: bool, jobs: &mut Jobs) {
        self.close_stages(jobs);
        self.generation = self.generation.wrapping_add(1);
        self.strikes += u8::from(is_culprit);
        if !self.has_failed() {
            self.inboxes.iter_mut().flatten().for_each(|inbox| inbox.rewind());
            self.start_stages(jobs);
        }
    }

    fn start_stages(&self, jobs: &mut Jobs) {
        let past = self.inputs.iter().cloned().chain(self.voice.messages().cloned().map(Commitment::Said)).collect();
        jobs.open(self.ticket(), Opening { instance: self.id.clone(), past });
        self.inputs.iter().for_each(|input| self.feed(input, jobs));
        self.feed_decided_bit(jobs);
    }

    /// A voter can learn the bit from one honest DONE before it has an input, and is then never given one. Slower
    /// voters may still need it in the binary agreement, so it takes part with that bit.
    fn feed_decided_bit(&self, jobs: &mut Jobs) {
        if let (Some(Verdict::Bit(bit)), None) = (self.verdict, self.proposal()) {
            jobs.propose(self.ticket(), Proposal::Bit(bit));
        }
    }
}
