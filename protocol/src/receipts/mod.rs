//! Receipts: the signatures of t + 1 voters on what has been decided.
//!
//! A member that wants one finds out the `fact` for itself, asks the voters, and keeps the signatures that fit. A voter signs
//! only what it has decided or seen confirmed, in its present era. Nothing here is stored, and no decision waits for any of it.
//!
//! All reading, hashing, signing and verifying happens in [`Receipts::work`], one small step at a time and in fair `turns`. So
//! the host says how much time receipts get, however many are asked for. A question or an answer that finds no room is
//! dropped, and the asker repeats it.

mod fact;
mod facts;
mod receipt;
mod turns;

use std::cell::OnceCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::{Rc, Weak};

use ed25519_dalek::Signer;

pub use self::fact::{Fact, Sha256};
pub use self::facts::{Answered, Commands};
use self::facts::{Facts, Lookup};
use self::receipt::Signed;
pub use self::receipt::{InvalidReceipt, Receipt};
use self::turns::Turns;
use crate::error::Error;
use crate::event::Event;
use crate::fault::{Fault, FaultKind};
use crate::instances::Instances;
use crate::link::{Lane, Windows};
use crate::log::Log;
use crate::member::{Position, VoterSet};
use crate::seat::Seat;
use crate::store::Store;
use crate::wire::{Packet, Signing, Subject};

/// A member asks for so many receipts at once. A voter keeps twice as many of each member's questions.
const AT_ONCE: usize = 128;

/// The ticks after which the voters that have not answered are asked again, and after which a receipt lets others go first.
const REPEATS: [u8; 2] = [2, 5];
const PATIENCE: u8 = 10;

type Slot = OnceCell<Result<Receipt, Error>>;

/// A receipt on its way. The member stops asking for it once every one of these is dropped.
#[derive(Clone, Debug)]
pub struct Gathering(Rc<Slot>);

impl Gathering {
    /// The receipt, or why there is none, once that is known.
    pub fn result(&self) -> Option<Result<Receipt, Error>> {
        self.0.get().cloned()
    }
}

#[derive(Debug)]
pub(crate) struct Receipts {
    seat: Seat,
    facts: Facts,
    turns: Turns<Task>,
    /// The task that takes the next step too, and whose it is.
    unfinished: Option<(Position, Task)>,
    /// Each of these is either active or waiting.
    wanted: BTreeMap<Subject, Wanted>,
    /// With the ticks for which each has been.
    active: BTreeMap<Subject, u8>,
    waiting: VecDeque<Subject>,
    outgoing: Vec<(Position, Packet)>,
}

#[derive(Debug)]
enum Task {
    Sign(Subject),
    Verify(Subject, Signed),
}

#[derive(Debug, Default)]
struct Wanted {
    slot: Weak<Slot>,
    /// Once this member has found it out.
    fact: Option<Fact>,
    /// Only a voter's first answer counts.
    answered: VoterSet,
    signatures: Vec<Signed>,
    /// How many voters cannot sign, or have lied.
    lost: usize,
}

impl Receipts {
    pub(crate) fn new(seat: &Seat, store: &Store) -> Self {
        let (facts, (wanted, active, waiting, outgoing)) = (Facts::new(store), Default::default());
        Self { seat: seat.clone(), turns: Turns::new(), unfinished: None, facts, wanted, active, waiting, outgoing }
    }

    /// Begins every receipt again, among the voters of a new era.
    pub(crate) fn enter(&mut self, seat: &Seat) {
        (self.seat, self.turns, self.unfinished) = (seat.clone(), Turns::new(), None);
        (self.active, self.outgoing, self.waiting) =
            (BTreeMap::new(), Vec::new(), self.wanted.keys().cloned().collect());
        self.wanted.values_mut().for_each(|it| *it = Wanted { slot: it.slot.clone(), ..Wanted::default() });
        self.activate();
    }

    pub(crate) fn set_commands(&mut self, commands: Box<dyn Commands>) {
        self.facts.commands = Some(commands);
    }

    /// Begins to gather a receipt, if this member has decided its subject. Callers that ask for the same one share it.
    pub(crate) fn gather(
        &mut self,
        subject: &Subject,
        log: &Log,
        instances: &impl Instances,
    ) -> Result<Option<Gathering>, Error> {
        if !self.facts.is_known(subject, log, instances)? {
            return Ok(None);
        }
        let wanted = self.wanted.entry(subject.clone()).or_insert_with(|| {
            self.waiting.push_back(subject.clone());
            Wanted::default()
        });
        let slot = wanted.slot.upgrade().unwrap_or_default();
        wanted.slot = Rc::downgrade(&slot);
        self.activate();
        Ok(Some(Gathering(slot)))
    }

    /// Takes a neighbour's packet of this era. Gives it back if it is not about a signature, or not one for the sender's role.
    pub(crate) fn receive(&mut self, from: Position, packet: Packet, events: &mut Vec<Event>) -> Option<Packet> {
        match packet {
            Packet::Signature(subject, Signing::Wanted) if self.seat.is_voter() => {
                self.turns.push(from, Task::Sign(subject), 2 * AT_ONCE);
            }
            Packet::Signature(subject, answer) if answer != Signing::Wanted && self.seat.params.is_voter(from) => {
                let wanted = self.wanted.get_mut(&subject).filter(|wanted| wanted.fact.is_some())?;
                match wanted.answered.insert(from).then_some(answer)? {
                    Signing::Given(signature) => {
                        let signed = Signed { member: self.seat.number_of(from), signature: *signature };
                        self.turns.push(self.seat.me, Task::Verify(subject, signed), usize::MAX);
                    }
                    _ => self.count(&subject, None, events),
                }
            }
            packet => return Some(packet),
        }
        None
    }

    pub(crate) fn has_work(&self) -> bool {
        self.unfinished.is_some() || !self.turns.is_empty()
    }

    /// Takes one step: a read, a slice of hashing and a signature, or one verification.
    pub(crate) fn work(&mut self, log: &Log, instances: &impl Instances, events: &mut Vec<Event>) {
        let Some((asker, task)) = self.unfinished.take().or_else(|| self.turns.pop()) else { return };
        self.turns.charge(asker);
        let subject = match task {
            Task::Sign(subject) => subject,
            Task::Verify(subject, signed) => return self.verify(&subject, signed, events),
        };
        match self.facts.step(&subject, log, instances) {
            Ok(Lookup::Unfinished) => self.unfinished = Some((asker, Task::Sign(subject))),
            Ok(Lookup::Found(fact)) if asker == self.seat.me => self.begin(&subject, fact, events),
            Ok(Lookup::Unknown) if asker == self.seat.me => self.finish(&subject, Err(Error::Unavailable), events),
            Err(error) if asker == self.seat.me => self.finish(&subject, Err(error), events),
            Ok(Lookup::Found(fact)) => {
                let answer = self.sign(&fact).map_or(Signing::Impossible, |it| Signing::Given(it.signature.into()));
                self.outgoing.push((asker, Packet::Signature(subject, answer)));
            }
            Ok(Lookup::Unknown) | Err(Error::Unavailable | Error::Interrupted | Error::Failed) => {}
            Err(_) => self.outgoing.push((asker, Packet::Signature(subject, Signing::Impossible))),
        }
    }

    pub(crate) fn needs_tick(&self) -> bool {
        !self.active.is_empty()
    }

    pub(crate) fn tick(&mut self, events: &mut Vec<Event>) {
        for (subject, ticks) in std::mem::take(&mut self.active) {
            // Its ticks count from when the voters are asked.
            let ticks = ticks + u8::from(self.wanted[&subject].fact.is_some());
            if ticks == PATIENCE {
                events.push(Event::Receipt(subject.clone()));
                self.waiting.push_back(subject);
                continue;
            } else if REPEATS.contains(&ticks) {
                self.ask(&subject);
            }
            self.active.insert(subject, ticks);
        }
        self.activate();
    }

    pub(crate) fn flush(&mut self, windows: &mut Windows) {
        for (peer, packet) in self.outgoing.drain(..) {
            windows.offer(peer, Lane::Urgent, || packet.encode());
        }
    }

    fn activate(&mut self) {
        while self.active.len() < AT_ONCE
            && let Some(subject) = self.waiting.pop_front()
        {
            // One that was finished while it waited is still listed.
            let Some(wanted) = self.wanted.get(&subject).filter(|_| !self.active.contains_key(&subject)) else {
                continue;
            };
            if wanted.slot.strong_count() == 0 {
                self.wanted.remove(&subject);
                continue;
            }
            match wanted.fact {
                Some(_) => self.ask(&subject),
                None => self.turns.push(self.seat.me, Task::Sign(subject.clone()), usize::MAX),
            }
            self.active.insert(subject, 0);
        }
    }

    fn begin(&mut self, subject: &Subject, fact: Fact, events: &mut Vec<Event>) {
        let own = self.sign(&fact);
        let Some(wanted) = self.wanted.get_mut(subject) else { return };
        wanted.fact = Some(fact);
        if self.seat.is_voter() {
            self.count(subject, own, events);
        }
        self.ask(subject);
    }

    fn ask(&mut self, subject: &Subject) {
        let Some(wanted) = self.wanted.get(subject) else { return };
        let silent = self.seat.peers().filter(|&voter| !wanted.answered.contains(voter));
        self.outgoing.extend(silent.map(|voter| (voter, Packet::Signature(subject.clone(), Signing::Wanted))));
    }

    fn statement(&self, fact: &Fact) -> Vec<u8> {
        fact.statement(&self.seat.committee, self.seat.era())
    }

    fn sign(&self, fact: &Fact) -> Option<Signed> {
        let key = self.seat.signing_key.as_ref().filter(|_| self.seat.is_voter())?;
        Some(Signed { member: self.seat.number, signature: key.sign(&self.statement(fact)).to_bytes() })
    }

    fn verify(&mut self, subject: &Subject, signed: Signed, events: &mut Vec<Event>) {
        let Some(Wanted { fact: Some(fact), .. }) = self.wanted.get(subject) else { return };
        let is_valid = signed.is_valid(&self.statement(fact), &self.seat.members);
        if !is_valid {
            events.push(Event::Fault(Fault::new(signed.member, None, FaultKind::InvalidSignature)));
        }
        self.count(subject, is_valid.then_some(signed), events);
    }

    /// Takes a voter's valid signature, or notes that it gives none.
    fn count(&mut self, subject: &Subject, signed: Option<Signed>, events: &mut Vec<Event>) {
        let Some(Wanted { fact: Some(fact), signatures, lost, .. }) = self.wanted.get_mut(subject) else { return };
        let (voters, needed) = (self.seat.params.voters(), self.seat.params.one_honest());
        *lost += usize::from(signed.is_none());
        signatures.extend(signed);
        if signatures.len() >= needed {
            signatures.sort_by_key(|signed| signed.member);
            let receipt = Receipt::new(self.seat.committee, self.seat.era(), fact.clone(), std::mem::take(signatures));
            self.finish(subject, Ok(receipt), events);
        } else if *lost + needed > voters {
            self.finish(subject, Err(Error::Unsignable), events);
        }
    }

    fn finish(&mut self, subject: &Subject, result: Result<Receipt, Error>, events: &mut Vec<Event>) {
        if let Some(slot) = self.wanted.remove(subject).and_then(|wanted| wanted.slot.upgrade()) {
            slot.get_or_init(|| result);
            events.push(Event::Receipt(subject.clone()));
        }
        self.active.remove(subject);
        self.activate();
    }
}
