//! Starting from the journal, and starting the stages over.

use std::collections::BTreeSet;

use super::instance::{Instance, Key};
use super::log::Log;
use super::outbound::Outbound;
use super::peer::{Follower, Peer};
use super::{Engine, Event, Limits};
use crate::error::Error;
use crate::id::InstanceId;
use crate::journal::{Commitment, Cursor, Ending, Journal, Recovered};
use crate::seat::Seat;
use crate::stage::Ticket;
use crate::wire::{Message, SymbolKind};

impl<J: Journal> Engine<J> {
    /// A member that goes on from whatever `journal` holds.
    pub fn new(seat: Seat, limits: Limits, mut journal: J) -> Self {
        let Recovered { live, decisions, cursors, log } = journal.recover();
        let cursor = |cursor| cursors.get(&cursor).copied().unwrap_or(0);
        let known = if seat.is_voter() { seat.params.members() } else { seat.params.voters() };
        let peers = seat.params.member_ids().take(known).map(|member| {
            let mut peer = Peer::default();
            peer.follower = Follower::from_cursor(cursor(Cursor::Followed(member)));
            peer
        });
        let mut engine = Self {
            peers: peers.collect(),
            outbound: Outbound::new(known, limits.send_window),
            log: Log::new(&seat.params, log),
            pruned: cursor(Cursor::Pruned),
            instances: Default::default(),
            load: Default::default(),
            backlog: Default::default(),
            jobs: Default::default(),
            events: Vec::new(),
            dirty: Vec::new(),
            unserved: BTreeSet::new(),
            restless: BTreeSet::new(),
            doubtful: BTreeSet::new(),
            now: 0,
            seat,
            limits,
            journal,
            decisions,
        };
        for (id, past) in live {
            if !engine.restore_draft(&id, &past) {
                engine.restore(&id, past);
            }
        }
        engine.seat.neighbours().for_each(|peer| engine.link_afresh(peer));
        engine
    }

    /// The instance that the stages know by `ticket`.
    pub fn instance_of(&self, ticket: Ticket) -> Option<&InstanceId> {
        self.key_of(ticket).map(|key| &self.instances[key].id)
    }

    /// Opens every live instance anew at all stages, after one of them has lost its table.
    ///
    /// `culprit` is the instance at which it panicked. The third time, that one ends with [`Error::Failed`].
    pub fn rebuild(&mut self, culprit: Option<Ticket>) {
        // The culprit's ticket may be of before another stage's panic, and it counts all the same.
        let culprit = culprit.map(Key::of);
        for key in self.instances.select(|instance| instance.is_open() && !instance.has_failed()) {
            let instance = &mut self.instances[key];
            instance.rebuild(culprit == Some(key), &mut self.jobs);
            if !instance.has_failed() {
                self.admit_all(key);
            } else if instance.verdict.is_none() {
                self.events.push(Event::Ended { instance: instance.id.clone(), error: Error::Failed });
                self.cancel_fetch(key);
            }
        }
    }

    /// The instance that `ticket` is the current ticket of.
    pub(super) fn key_of(&self, ticket: Ticket) -> Option<Key> {
        let key = Key::of(ticket);
        (self.instances.get(key).map(Instance::ticket) == Some(ticket)).then_some(key)
    }

    fn restore(&mut self, id: &InstanceId, past: Vec<Commitment>) {
        let key = self.instances.ensure(id, self.seat.params.voters());
        for commitment in &past {
            match commitment {
                Commitment::Received(value) => self.grant(key, self.seat.params.code().symbol_len(value.len())),
                Commitment::Said(Message::Symbol(SymbolKind::Initial, symbol)) => self.grant(key, symbol.len()),
                Commitment::Said(message) => self.note_stage(key, message),
                input => self.account(key, input),
            }
        }
        self.open(key, past);
        if let Some(Ending::Decided(decision)) = self.journal.ending(id) {
            self.instances[key].say_done(decision.sequence, decision.verdict, &mut self.jobs);
        }
    }
}
