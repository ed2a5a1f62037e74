//! The way of a frame from a process to the network: past the fuse, the ledger and the adversary.

use bytes::Bytes;
use rustc_hash::FxHashMap;

use super::{Node, World};
use crate::sim::adversary::{Act, Conduct};
use crate::sim::process::{Flushed, Process};
use crate::sim::schedule::{Cargo, Envelope, Gist};
use crate::sim::violation::Property;
use crate::wire::{Body, Frame, Packet, era_of};
use crate::{Dispatch, Lane, MemberId, Position, work};

impl<P> Node<P> {
    /// Counts a write or a send, and says whether the process is still up after it.
    fn survives(&mut self) -> bool {
        if let Some(fuse) = self.fuse {
            self.fuse = fuse.checked_sub(1);
            self.up = self.fuse.is_some();
        }
        self.up
    }

    pub(super) fn metered<T>(&mut self, call: impl FnOnce(&mut P) -> T) -> T {
        work::take();
        let result = call(&mut self.process);
        self.burden.add_work(work::take());
        result
    }
}

/// Joins each frame's two parts, and only once for a large one that goes to many.
#[derive(Default)]
struct Joiner(FxHashMap<(Bytes, *const u8), (Frame, Bytes)>);

impl Joiner {
    fn join(&mut self, frame: Frame) -> Bytes {
        if frame.tail.is_empty() {
            return frame.head;
        }
        let key = (frame.head.clone(), frame.tail.as_ptr());
        // Keeping the frame keeps its address from being used again.
        self.0.entry(key).or_insert_with(|| (frame.clone(), frame.into_bytes())).1.clone()
    }
}

impl<P: Process> World<P> {
    /// Sends a frame in a faulty member's name.
    pub(in crate::sim) fn forge(&mut self, node: usize, to: MemberId, bytes: Bytes) {
        let gist = Packet::decode(&bytes).map_or(Gist::default(), |packet| {
            let number = if let Packet::Instance(instance, _) = &packet {
                self.ledger.number(era_of(&bytes), instance)
            } else {
                0
            };
            if let Packet::Page { decisions, .. } = &packet {
                for (row, id, _) in decisions.iter().filter(|(_, id, _)| !self.ledger.knows(id)) {
                    self.listings.note_made_up(id, (self.nodes[node].id, *row));
                }
            }
            Gist::of(&packet, number, false)
        });
        self.post(node, to, Lane::Bulk, bytes, gist);
    }

    pub(super) fn flush(&mut self, node: usize) {
        let Flushed { frames, output } = self.flush_process(node);
        let honest = self.end(node).honest;
        if output && honest {
            self.network.meter.output(self.network.now());
            self.idle_ticks = 0;
            self.setup.narrate(format_args!("{node} has an output"));
        }
        // A flush's records survive all together, so losing them is a crash after the last send of the flush before.
        if !self.nodes[node].survives() || frames.is_empty() {
            return;
        }
        let mut joiner = Joiner::default();
        for Dispatch { to, lane, frame } in frames {
            self.send(node, to, lane, joiner.join(frame));
            if !self.nodes[node].survives() {
                return;
            }
        }
        if !honest {
            self.flush(node);
        }
    }

    /// Shows a faulty member's adversary what an honest one sent it.
    pub(super) fn overhear(&mut self, sender: usize, receiver: usize, frame: &Bytes) {
        let Ok(packet) = Packet::decode(frame) else { return };
        let (from, packet) = (self.nodes[sender].id, self.expanded(era_of(frame), sender, receiver, packet));
        let is_of_its_era = self.nodes[receiver].process.seat().era() == era_of(frame);
        if let Some(from) = self.position_at(receiver, from).filter(|_| is_of_its_era) {
            self.act(receiver, |conduct, act| conduct.hear(from, &packet, act));
        }
    }

    /// A member's position in the era of `node`. Adversaries know members by those.
    fn position_at(&self, node: usize, member: MemberId) -> Option<Position> {
        self.nodes[node].process.seat().position_of(member)
    }

    fn flush_process(&mut self, node: usize) -> Flushed {
        let Self { nodes, network, dice, sloth: (sloth, _), .. } = self;
        let id = nodes[node].id;
        let mut delay = |job| {
            if !dice.one_in(*sloth) {
                return Some(job);
            }
            network.defer(node, id, Cargo::Job(Box::new(job)));
            None
        };
        nodes[node].metered(|process| process.flush(if *sloth > 0 { Some(&mut delay) } else { None }))
    }

    fn send(&mut self, node: usize, to: MemberId, lane: Lane, bytes: Bytes) {
        let (sender, receiver, mut number) = (self.end(node), self.end(to.index()), 0);
        let packet = Packet::decode(&bytes).expect("a process encodes only what decodes");
        if let Packet::Instance(instance, body) = &packet {
            number = self.ledger.number(era_of(&bytes), instance);
            if !self.ledger.note(number, sender, receiver, body) && sender.honest {
                let detail = format!("member {node} changed its word to {body:?} in {instance}");
                self.violations.push(Property::NoContradiction.broken(detail.chars().take(300).collect::<String>()));
            }
        }
        if sender.honest {
            self.check_packet(node, to, era_of(&bytes), &packet);
            if !self.nodes[node].speech.note(era_of(&bytes), number, &packet) {
                let detail = format!("member {node} speaks in an era of which it has forgotten its words");
                self.violations.push(Property::NoContradiction.broken(detail));
            }
            self.network.meter.sent(bytes.len());
            self.post(node, to, lane, bytes, Gist::of(&packet, number, true));
        } else {
            self.nodes[node].process.released(to, lane, bytes.len());
            let packet = self.expanded(era_of(&bytes), node, to.index(), packet);
            if let Some(to) = self.position_at(node, to) {
                self.act(node, |conduct, act| conduct.send(to, packet, act));
            }
        }
    }

    /// Checks an honest member's packet against the rules that are not about one instance.
    fn check_packet(&mut self, node: usize, to: MemberId, era: u64, packet: &Packet) {
        let me = self.nodes[node].id;
        match packet {
            Packet::Standing(standing) => self.check_standing(node, standing),
            Packet::Resync => self.listings.note_resync(me, to),
            Packet::Instance(id, Body::Query) if !self.listings.note_query(me, era, id) => {
                let detail = format!("member {me} asks about two instances for one place in a list");
                self.violations.push(Property::Work.broken(detail));
            }
            _ => {}
        }
    }

    fn expanded(&mut self, era: u64, sender: usize, receiver: usize, mut packet: Packet) -> Packet {
        if let Packet::Instance(instance, body @ Body::Reference(..)) = &mut packet {
            let number = self.ledger.number(era, instance);
            if let Some(message) = self.ledger.expand(number, self.end(sender), self.end(receiver), body) {
                *body = Body::Message(message);
            }
        }
        packet
    }

    fn act(&mut self, node: usize, deed: impl FnOnce(&mut dyn Conduct, &mut Act)) {
        let Node { id, process, conduct: Some((role, since, conduct)), .. } = &mut self.nodes[node] else { return };
        let (id, seat) = (*id, process.seat().clone());
        if std::mem::replace(since, seat.era()) != seat.era() {
            *conduct = role.conduct(&seat.params, &mut self.dice);
        }
        let mut act = Act {
            params: &seat.params,
            members: &seat.members,
            me: seat.me,
            number: id,
            faulty: &Vec::from_iter(self.setup.faulty.keys().filter_map(|&it| seat.position_of(it))),
            second: node != id.index(),
            known: &self.known,
            plot: self.plot,
            dice: &mut self.dice,
            frames: Vec::new(),
            restarts: Vec::new(),
        };
        deed(conduct.as_mut(), &mut act);
        let Act { frames, restarts, .. } = act;
        restarts.into_iter().for_each(|peer| self.pose_as_restarted(id, seat.number_of(peer).index()));
        frames.into_iter().for_each(|(to, bytes)| self.forge(node, seat.number_of(to), bytes));
    }

    fn pose_as_restarted(&mut self, faulty: MemberId, node: usize) {
        let Node { up: true, process, burden, .. } = &mut self.nodes[node] else { return };
        let account = burden.of(faulty);
        for (lane, unread) in Lane::ALL.into_iter().zip(std::mem::take(&mut account.unread)) {
            account.discarded += unread as u64;
            process.released(faulty, lane, unread);
        }
        process.link_afresh(faulty);
        self.listings.note_fresh_start(self.nodes[node].id, faulty);
        self.flush(node);
    }

    fn post(&mut self, node: usize, to: MemberId, lane: Lane, bytes: Bytes, gist: Gist) {
        let serial = self.network.stamp();
        self.largest = self.largest.max(bytes.len());
        let cargo = Cargo::Frame { bytes, lane, round: 0 };
        self.network.send(Envelope { serial, node, from: self.nodes[node].id, to, gist, cargo });
    }
}
