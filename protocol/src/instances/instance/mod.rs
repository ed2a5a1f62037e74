//! One instance as the engine keeps it: what each voter has sent, what this one has said, and what binds it.

mod gate;
mod inbox;
mod outbox;
mod receiving;
mod sending;
pub(crate) mod status;

use std::sync::Arc;

use self::gate::{Gate, SLACK};
use self::inbox::Inbox;
use self::outbox::Outbox;
use crate::error::Error;
use crate::event::Event;
use crate::id::{InstanceId, Protocol};
use crate::instances::output::Output;
use crate::machine::QuickAgreement;
use crate::member::{Claims, Position, VoterSet};
use crate::outcome::{Outcome, Verdict, same};
use crate::seat::Seat;
use crate::stage::{Jobs, Opening, Stage, Ticket};
use crate::store::{Commitment, Proposal, Proposed, Store};
use crate::wire::{BinaryMessage, Level, Message, Pass, Phase, SymbolKind};

/// Stands for an instance for as long as the engine holds it. An older instance has a smaller key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key(pub(crate) u64);

/// A ticket is its instance's key, followed by this many bits that count the rebuilds.
const GENERATION_BITS: u32 = 16;

impl Key {
    pub(crate) fn of(ticket: Ticket) -> Self {
        Self(ticket.0 >> GENERATION_BITS)
    }
}

/// An instance that has made a stage panic this often is set aside.
const MAX_PANICS: u8 = 3;

/// How far the fetching of a decided value has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fetch {
    /// It begins at this tick, or when there is room after that.
    Due(u64),
    /// The voters that have decided are asked, and have until this tick.
    Asking(u64),
    /// They have not answered, or too many of them have pruned the value. An answer still counts.
    Stuck { pruned: bool },
}

/// Why this member takes no more part in a named instance. It still takes the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GivenUp {
    /// It does not want the value either.
    Abandoned,
    /// Nobody else will decide it any more, so nobody waits for the verdict.
    Interrupted,
}

impl From<GivenUp> for Error {
    fn from(why: GivenUp) -> Self {
        match why {
            GivenUp::Abandoned => Self::Abandoned,
            GivenUp::Interrupted => Self::Interrupted,
        }
    }
}

/// What a member can want of a voter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    Recall,
    Query,
    Ask,
}

/// What a voter's messages in one instance cost its budget.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    pub(crate) before: usize,
    pub(crate) now: usize,
    /// Whether some of it can be dropped without forgetting the instance.
    pub(crate) heavy: bool,
}

#[derive(Debug)]
pub(crate) struct Instance {
    pub(crate) id: InstanceId,
    pub(crate) key: Key,
    /// The position of the voter that it is about, unless it cannot run in this era.
    pub(crate) subject: Option<Position>,
    /// For the stages, in an era after the first.
    seat: Option<Arc<Seat>>,
    /// Whether the stages get nothing but the symbols of a decided value, so that this voter only learns the outcome.
    pub(crate) muted: bool,
    /// Whether it has an input that the stages have never been given.
    pub(crate) held: bool,
    /// Whether its name counts among those that this voter may have to list in a seal.
    pub(crate) is_counted: bool,
    pub(crate) given_up: Option<GivenUp>,
    /// Once it is open, if this voter takes part.
    pub(crate) quick: Option<Box<QuickAgreement>>,
    /// Whether the stages know nothing of it, since nothing but the quick agreement has been heard.
    is_dormant: bool,
    generation: u16,
    panics: u8,
    gate: Gate,
    /// By voter. A voter that has one has *mentioned* the instance.
    inboxes: Vec<Option<Box<Inbox>>>,
    mentions: usize,
    outbox: Outbox,
    /// For each [`Request`], the voters to which it is due.
    requests: [VoterSet; 3],
    /// The voters that have been reported for a conflict.
    blamed: VoterSet,
    /// The commitments that are not messages.
    inputs: Vec<Commitment>,
    /// Whether the journal has any commitment.
    pub(crate) journaled: bool,
    stage: Stage,
    /// The level at which this voter begins to probe, unless it sends real symbols.
    level: Option<Level>,
    /// This member's decision.
    pub(crate) verdict: Option<Verdict>,
    /// Each voter's first DONE.
    pub(crate) verdicts: Claims<Verdict>,
    /// The voters that have pruned the value.
    pub(crate) gone: VoterSet,
    pub(crate) fetch: Option<Fetch>,
    /// The length of the value that is fetched.
    pub(crate) fetch_len: usize,
    /// Whether it was learned from a page of decisions, and so is over at some voter.
    pub(crate) paged: bool,
    /// The bytes that it counts with among this member's open proposals.
    pub(crate) load: Option<usize>,
    /// Whether it goes on withholding whatever the others say, until a grace has ended.
    pub(crate) awaits_grace: bool,
    /// Whether it is on the list of those with something to send.
    pub(crate) dirty: bool,
}

impl Instance {
    pub(crate) fn new(id: InstanceId, key: Key, seat: &Arc<Seat>) -> Self {
        let voters = seat.params.voters();
        Self {
            subject: seat.subject(&id),
            seat: (seat.era() > 0).then(|| seat.clone()),
            muted: false,
            held: false,
            is_counted: false,
            given_up: None,
            stage: if id.protocol() == Protocol::Binary { Stage::Abba } else { Stage::Ua1 },
            quick: None,
            is_dormant: id.is_quick(),
            id,
            key,
            level: None,
            generation: 0,
            panics: 0,
            gate: Gate::closed(),
            inboxes: std::iter::repeat_with(|| None).take(voters).collect(),
            mentions: 0,
            outbox: Outbox::default(),
            requests: Default::default(),
            blamed: VoterSet::default(),
            inputs: Vec::new(),
            journaled: false,
            verdict: None,
            verdicts: Claims::default(),
            gone: VoterSet::default(),
            fetch: None,
            fetch_len: 0,
            paged: false,
            load: None,
            awaits_grace: false,
            dirty: false,
        }
    }

    pub(crate) fn ticket(&self) -> Ticket {
        Ticket(self.key.0 << GENERATION_BITS | u64::from(self.generation))
    }

    pub(crate) fn is_open(&self) -> bool {
        self.gate.open
    }

    pub(crate) fn is_dormant(&self) -> bool {
        self.is_dormant
    }

    /// Has the stages take part from now on. Says whether that has started them.
    pub(crate) fn rouse(&mut self, jobs: &mut Jobs) -> bool {
        let starts = std::mem::take(&mut self.is_dormant) && self.is_open();
        if starts {
            self.start_stages(jobs);
        }
        starts
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.panics >= MAX_PANICS
    }

    /// Whether nothing waits for its verdict.
    pub(crate) fn has_ended(&self) -> bool {
        self.verdict.is_some() || self.given_up == Some(GivenUp::Interrupted)
    }

    /// Whether this member leads it, in this era, and would have given it the next number of its own.
    pub(crate) fn is_numbered_broadcast_of(&self, seat: &Seat) -> bool {
        self.id.is_numbered() && self.subject == Some(seat.me) && self.id.protocol() != Protocol::Binary
    }

    /// Whether the voters that have decided have been asked for the value.
    pub(crate) fn is_fetching(&self) -> bool {
        matches!(self.fetch, Some(Fetch::Asking(_) | Fetch::Stuck { .. }))
    }

    pub(crate) fn is_stuck(&self) -> bool {
        matches!(self.fetch, Some(Fetch::Stuck { .. }))
    }

    pub(crate) fn proposal(&self) -> Option<&Proposal> {
        self.inputs.iter().find_map(|input| match input {
            Commitment::Proposal(proposal) => Some(proposal),
            _ => None,
        })
    }

    /// Whether the application has given it an input, and it has not decided.
    pub(crate) fn has_caller(&self) -> bool {
        self.verdict.is_none() && self.proposal().is_some() && !self.id.is_part()
    }

    /// Whether the other voters may have had anything from this one that counts toward a decision.
    pub(crate) fn has_taken_part(&self) -> bool {
        let counts = |message: &Message| !matches!(message, Message::Symbol(kind, _) if kind.is_catch_up());
        (!self.held && !self.inputs.is_empty()) || self.outbox.messages().any(counts)
    }

    /// Whether this voter has taken a step that it takes only once t + 1 honest voters have taken part. A decision needs
    /// such a step from more than t honest voters, or else an input from all n.
    pub(crate) fn is_advanced(&self) -> bool {
        self.inputs.contains(&Commitment::Abandoned { is_advanced: true })
            || self.outbox.messages().any(|message| {
                matches!(message, Message::Ready(_) | Message::Binary(_, BinaryMessage::Aux(..)))
                    || matches!(message, Message::Indicator(_, Phase::Two, true))
            })
    }

    /// The symbol length that the leader's quota is charged with.
    pub(crate) fn granted(&self) -> Option<usize> {
        self.gate.granted
    }

    pub(crate) fn grant(&mut self, length: usize) {
        self.gate.granted = Some(length);
        self.gate.trust(length + SLACK);
    }

    /// Lets in symbols of this length, and says whether that is new.
    pub(crate) fn trust(&mut self, length: usize) -> bool {
        self.gate.trust(length)
    }

    /// Hands the instance to the stages, with what bound this member before a restart.
    pub(crate) fn open(&mut self, seat: &Seat, past: Vec<Commitment>, level: Option<Level>, out: &mut Output) {
        self.level = level;
        self.gate.open = true;
        self.journaled |= !past.is_empty();
        self.outbox = Outbox::new(&seat.params, level.is_some());
        self.is_dormant &=
            past.iter().all(|it| matches!(it, Commitment::Said(Message::Quick(_)) | Commitment::Decided));
        if self.id.is_quick() && seat.is_voter() && !self.muted {
            self.open_quick(seat, &past, out);
        }
        for commitment in past {
            match commitment {
                Commitment::Said(message) => drop(self.say(&message)),
                Commitment::Held(_) | Commitment::Decided => {}
                input => self.inputs.push(input),
            }
        }
        self.start_stages(&mut out.jobs);
        if self.given_up.is_none() {
            out.emit(Event::Entered { instance: self.id.clone(), stage: self.stage });
        }
    }

    pub(crate) fn enter(&mut self, stage: Stage, out: &mut Output) {
        if stage > self.stage {
            self.stage = stage;
            if self.is_open() {
                out.emit(Event::Entered { instance: self.id.clone(), stage });
            }
        }
    }

    /// Enters the stage that this voter's message shows it to be in.
    pub(crate) fn enter_stage_of(&mut self, message: &Message, out: &mut Output) {
        match message {
            Message::Symbol(SymbolKind::Own(Pass::Second), _) => self.enter(Stage::Ua2, out),
            Message::Binary(_, BinaryMessage::Estimate(..)) => self.enter(Stage::Abba, out),
            Message::Ready(_) => self.enter(Stage::Brba, out),
            _ => {}
        }
    }

    pub(crate) fn commit(&mut self, commitment: Commitment, store: &Store) {
        self.journaled = true;
        store.commit(&self.id, commitment);
    }

    pub(crate) fn set_held(&mut self, held: bool, store: &Store) {
        self.held = held;
        self.commit(Commitment::Held(held), store);
    }

    /// Keeps an input, and says whether it is the first of its kind.
    pub(crate) fn add_input(&mut self, input: &Commitment) -> bool {
        let new = self.inputs.iter().all(|known| std::mem::discriminant(known) != std::mem::discriminant(input));
        if new {
            self.inputs.push(input.clone());
        }
        new
    }

    /// Keeps the echo of a probe, which the stages are to say again if they begin anew.
    pub(crate) fn add_echo(&mut self, echo: &Commitment) {
        self.inputs.push(echo.clone());
    }

    /// Gives the stages an input of the application's.
    pub(crate) fn feed(&self, input: &Commitment, jobs: &mut Jobs) {
        match input {
            _ if self.muted => {}
            Commitment::Proposal(proposal) => jobs.propose(self.ticket(), proposal.clone()),
            Commitment::Multicast => jobs.start_multicast(self.ticket()),
            _ => {}
        }
    }

    pub(crate) fn close_stages(&self, jobs: &mut Jobs) {
        if self.is_open() && !self.is_dormant {
            jobs.close(self.ticket(), self.id.protocol());
        }
    }

    /// Begins anew at every stage, under a new ticket. The voters' messages follow with the next admission.
    pub(crate) fn rebuild(&mut self, is_culprit: bool, jobs: &mut Jobs) {
        self.close_stages(jobs);
        self.generation = self.generation.wrapping_add(1);
        // The grace was for the old ticket.
        self.awaits_grace = false;
        self.panics += u8::from(is_culprit);
        if !self.has_failed() {
            self.inboxes.iter_mut().flatten().for_each(|inbox| inbox.rewind());
            self.start_stages(jobs);
        }
    }

    /// An input that a journal of format 1 gave the stages without a Vote is that Vote.
    fn open_quick(&mut self, seat: &Seat, past: &[Commitment], out: &mut Output) {
        let quick = self.quick.insert(Box::new(QuickAgreement::new(&seat.params, seat.me)));
        for commitment in past {
            match commitment {
                Commitment::Said(Message::Quick(message)) => quick.hear(seat.me, message),
                Commitment::Proposal(input) => quick.propose(input.value()),
                _ => {}
            }
        }
        out.quick.insert(self.key);
    }

    fn start_stages(&self, jobs: &mut Jobs) {
        if self.is_dormant {
            return;
        }
        let past = self.inputs.iter().cloned().chain(self.outbox.messages().cloned().map(Commitment::Said));
        let (past, seat) = (past.filter(|_| !self.muted).collect(), self.seat.clone());
        jobs.open(self.ticket(), Opening { instance: self.id.clone(), past, level: self.level, seat });
        self.inputs.iter().for_each(|input| self.feed(input, jobs));
        self.feed_decided_bit(jobs);
    }

    /// A voter can learn the bit from one honest DONE before it has an input, and is then never given one. Slower
    /// voters may still need it in the binary agreement, so it takes part with that bit.
    fn feed_decided_bit(&self, jobs: &mut Jobs) {
        if let (Some(Verdict::Bit(bit)), None, false) = (self.verdict, self.proposal(), self.muted) {
            jobs.propose(self.ticket(), Proposal::Bit(bit));
        }
    }
}

/// What is kept of a proposal once its instance has retired.
pub(crate) fn proposed(proposal: &Proposal, outcome: Option<&Outcome>) -> Proposed {
    let value = proposal.value();
    match outcome {
        Some(Outcome::Value(decided)) if same(decided, &value) => Proposed::TheOutcome,
        _ => Proposed::Other(blake3::hash(&value).into()),
    }
}
