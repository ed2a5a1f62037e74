//! Processes, their adversaries and the network, and the loop that moves them.

mod handover;
mod sending;

use bytes::Bytes;
use rustc_hash::FxHashMap;

use self::handover::Handovers;
use super::adversary::{Adversary, Conduct};
use super::brief::Brief;
use super::burden::Burden;
use super::dice::Dice;
use super::ledger::{End, Ledger};
use super::listings::Listings;
use super::meter::Cost;
use super::network::{Network, Rule};
use super::process::Process;
use super::schedule::{Cargo, Envelope, Next};
use super::setup::{LEAST_BUDGET, Setup};
use super::speech::Speech;
use super::violation::{Property, Violation};
use crate::wire::{Body, Packet};
use crate::{Lane, Limits, MemberId, Seat, TICK};

/// A run ends once it has waited this many ticks for a timer since the last output, even if one is still set.
const PATIENCE: usize = 3000;
/// Timers repeat what was lost ever more seldom. So in the second half of that wait, a member sends on no more than so
/// many ticks for each member.
const REPEATS: usize = 20;
/// A rest within a run ends after this many.
const REST: usize = 40;

pub(super) const FIRST_CLOCK: u64 = 1_800_000_000_000;
const HOUR: i64 = 3_600_000;

pub(super) struct Node<P> {
    pub(super) id: MemberId,
    pub(super) process: P,
    pub(super) up: bool,
    /// Whether it is down for good.
    pub(super) is_dead: bool,
    pub(super) speech: Speech,
    /// When the process started. Older jobs and releases were for the one before it.
    pub(super) born: u64,
    /// How many more writes and sends it survives.
    pub(super) fuse: Option<usize>,
    /// The member's second process, if it is twins.
    pub(super) twin: Option<usize>,
    pub(super) burden: Burden,
    /// How many milliseconds its clock is ahead.
    pub(super) clock_error: i64,
    /// On how many ticks it has sent frames, late in the present wait for an output.
    repeats: usize,
    /// What a faulty member does, and its state, which lasts for one era.
    conduct: Option<(Adversary, u64, Box<dyn Conduct>)>,
}

pub(super) struct World<P> {
    pub(super) setup: Setup,
    /// The members and the spares by number, and then the second twins.
    pub(super) nodes: Vec<Node<P>>,
    pub(super) network: Network,
    /// The values that members have been given, which the adversary knows.
    pub(super) known: Vec<Bytes>,
    pub(super) violations: Vec<Violation>,
    pub(super) dice: Dice,
    /// The length of the largest frame so far.
    pub(super) largest: usize,
    ledger: Ledger,
    listings: Listings,
    handovers: Handovers,
    /// When each link last lost its connection.
    resets: FxHashMap<(MemberId, MemberId), u64>,
    /// When each member last lost all frames to and from it.
    cuts: FxHashMap<MemberId, u64>,
    /// One job in so many is delayed, and one flush in so many.
    sloth: (usize, usize),
    plot: u64,
    /// What a right clock shows, in milliseconds since 1970. Each tick moves it on, and so does a frame on timed links.
    pub(super) clock: u64,
    idle_ticks: usize,
}

impl<P: Process> World<P> {
    pub(super) fn new(setup: Setup, start: impl Fn(Seat, &Setup) -> P) -> Self {
        let mut dice = Dice::new(setup.seed, "world");
        let (mut nodes, mut twins) = (Vec::new(), Vec::new());
        for seat in setup.coin.seats(&setup.params, setup.spares, setup.seed) {
            let role = setup.faulty.get(&seat.number).map(|adversary| adversary.cast(&mut dice));
            let mut node = |twin| {
                let conduct = role.map(|role| (role, 0, role.conduct(&setup.params, &mut dice)));
                let (mut process, burden) = (start(seat.clone(), &setup), Burden::default());
                let clock_error = if role == Some(Adversary::WrongClock) { dice.pick(&[-HOUR, HOUR]) } else { 0 };
                process.set_clock(FIRST_CLOCK.saturating_add_signed(clock_error));
                Node {
                    id: seat.number,
                    process,
                    up: seat.position_of(seat.number).is_some(),
                    is_dead: false,
                    speech: Speech::default(),
                    born: 0,
                    fuse: None,
                    twin,
                    burden,
                    clock_error,
                    repeats: 0,
                    conduct,
                }
            };
            let twin = (role == Some(Adversary::Twins)).then(|| setup.machines() + twins.len());
            nodes.push(node(twin));
            twins.extend(twin.map(|_| node(None)));
        }
        nodes.append(&mut twins);
        let sloth = if setup.is_hostile() { (dice.pick(&[0, 2, 16]), dice.pick(&[0, 2, 16])) } else { (0, 0) };
        Self {
            network: Network::new(setup.queue()),
            plot: dice.number(),
            known: Vec::new(),
            violations: Vec::new(),
            largest: 0,
            ledger: Ledger::default(),
            listings: Listings::default(),
            handovers: Handovers::default(),
            resets: FxHashMap::default(),
            cuts: FxHashMap::default(),
            clock: FIRST_CLOCK,
            idle_ticks: 0,
            setup,
            nodes,
            dice,
            sloth,
        }
    }

    pub(super) fn cost(&self) -> Cost {
        self.network.meter.cost(self.setup.params.members() - self.setup.faulty.len())
    }

    /// Tells the adversary of a value.
    pub(super) fn leak(&mut self, value: &Bytes) {
        if !self.setup.faulty.is_empty() && self.known.len() < 8 && !self.known.contains(value) {
            self.known.push(value.clone());
        }
    }

    /// Each frame that is now under way from `from` to `to` may be lost.
    pub(super) fn reset(&mut self, from: MemberId, to: MemberId) {
        self.listings.note_fresh_start(from, to);
        self.resets.insert((from, to), self.network.stamp());
    }

    /// Readies all for a member's start on another journal. As on a real link, no earlier frame arrives after that.
    pub(super) fn cut_off(&mut self, member: MemberId) {
        self.ledger.forget_sequences(member.index());
        self.cuts.insert(member, self.network.stamp());
    }

    pub(super) fn set_rule(&mut self, rule: Option<Rule>) {
        self.idle_ticks = 0;
        self.network.set_rule(rule);
    }

    /// Runs until nothing is left to do. A run that is far longer than its instances can explain is a violation.
    pub(super) fn run(&mut self) {
        let links = (self.setup.params.voters() + self.setup.spares) * self.setup.machines();
        let (mut steps, instances) = (0, self.ledger.instances());
        while self.step() {
            steps += 1;
            // Instances that appear on the way earn only so much, or a log that never rests would run for ever.
            if steps > 100_000 + 500 * links * self.ledger.instances().min(instances + 500) {
                return self.violations.push(Property::Quiescence.broken(format!("still busy after {steps} steps")));
            }
        }
    }

    /// Returns how many of the steps there were.
    pub(super) fn run_for(&mut self, steps: usize) -> usize {
        (0..steps).take_while(|_| self.step()).count()
    }

    /// Runs for up to so many steps, and no longer than some ticks with no output.
    pub(super) fn rest(&mut self, steps: usize) {
        self.idle_ticks = 0;
        (0..steps).take_while(|_| self.step() && self.idle_ticks < REST).for_each(drop);
    }

    /// Lets one thing happen, and says whether there was any.
    fn step(&mut self) -> bool {
        while let Some(Envelope { serial, node, to, cargo: Cargo::Frame { bytes, lane, .. }, .. }) =
            self.network.dropped.pop()
        {
            self.release(node, serial, to, lane, bytes.len());
        }
        match self.network.next() {
            Some(Next::Deliver(envelope)) => {
                self.move_clocks(0);
                self.deliver(envelope);
            }
            Some(Next::Tick) => drop(self.tick()),
            None => {
                self.idle_ticks += 1;
                return self.idle_ticks <= PATIENCE && self.tick();
            }
        }
        true
    }

    /// Flushes a process after the application has called it.
    pub(super) fn stir(&mut self, node: usize) {
        self.idle_ticks = 0;
        self.nodes[node].burden.calls += 1;
        self.flush(node);
    }

    /// Timed links keep their own time.
    fn move_clocks(&mut self, by: u64) {
        let clock = self.setup.links.map_or(self.clock + by, |_| FIRST_CLOCK + self.network.now().as_millis() as u64);
        if std::mem::replace(&mut self.clock, clock) != clock {
            (0..self.nodes.len()).for_each(|node| self.set_clock(node));
        }
    }

    pub(super) fn set_clock(&mut self, node: usize) {
        let Node { process, clock_error, .. } = &mut self.nodes[node];
        process.set_clock(self.clock.saturating_add_signed(*clock_error));
    }

    fn tick(&mut self) -> bool {
        let mut any = false;
        self.move_clocks(TICK.as_millis() as u64);
        for node in 0..self.nodes.len() {
            if self.nodes[node].up && self.nodes[node].process.tick() {
                any = true;
                self.nodes[node].burden.tick();
                let sent = self.cost().messages;
                self.flush(node);
                self.count_repeat(node, self.cost().messages > sent);
            }
        }
        if any {
            self.setup.narrate(format_args!("tick"));
        }
        any
    }

    fn count_repeat(&mut self, node: usize, has_sent: bool) {
        let repeats = &mut self.nodes[node].repeats;
        *repeats = if self.idle_ticks > PATIENCE / 2 { *repeats + usize::from(has_sent) } else { 0 };
        if has_sent && *repeats == REPEATS * self.setup.machines() {
            self.violations.push(Property::Quiescence.broken(format!("member {node}'s timers never let up")));
        }
    }

    fn deliver(&mut self, Envelope { serial, node, from, to, cargo, .. }: Envelope) {
        match cargo {
            Cargo::Frame { bytes, lane, .. } => {
                let reset = self.resets.get(&(from, to)).is_some_and(|&reset| serial < reset);
                let is_cut = [from, to].iter().any(|end| self.cuts.get(end).is_some_and(|&cut| serial < cut));
                let lost = (reset && self.dice.flip()) || is_cut || !self.nodes[to.index()].up;
                self.setup.narrate(format_args!("{from} > {to}{} {}", if lost { " lost" } else { "" }, Brief(&bytes)));
                let is_read = self.nodes[to.index()].conduct.as_ref().is_none_or(|(.., conduct)| conduct.reads(lane));
                if !is_read && self.end(node).honest && self.is_running(node, serial) {
                    self.nodes[node].burden.of(to).unread[lane as usize] += bytes.len();
                } else {
                    self.count(node, to.index(), bytes.len());
                }
                if !lost {
                    for receiver in [Some(to.index()), self.nodes[to.index()].twin].into_iter().flatten() {
                        self.receive(node, receiver, &bytes);
                    }
                }
                if is_read {
                    self.release(node, serial, to, lane, bytes.len());
                }
            }
            _ if !self.is_running(node, serial) => {}
            Cargo::Job(jobs) => {
                self.nodes[node].metered(|process| process.run_delayed(*jobs));
                self.flush_soon(node);
            }
            Cargo::Wake => self.flush(node),
            Cargo::Alarm(_) => {}
        }
    }

    fn receive(&mut self, sender: usize, receiver: usize, frame: &Bytes) {
        if !self.end(receiver).honest && self.end(sender).honest {
            self.overhear(sender, receiver, frame);
        }
        let from = self.nodes[sender].id;
        self.count(receiver, sender, frame.len());
        self.nodes[receiver].metered(|process| process.receive(from, frame));
        if !self.end(sender).honest && self.is_crowded(receiver, from, frame) {
            self.listings.note_loss(self.nodes[receiver].id, from);
        }
        self.flush_soon(receiver);
    }

    /// Whether a process may have had no room for a peer's frame, or for its answer.
    fn is_crowded(&self, node: usize, peer: MemberId, frame: &Bytes) -> bool {
        let is_question = || {
            matches!(Packet::decode(frame), Ok(Packet::Instance(_, Body::Ask | Body::AskWhole) | Packet::AskJoined(_)))
        };
        self.nodes[node].process.held_for(peer) > self.setup.limits.peer_budget.max(LEAST_BUDGET) / 2
            || (self.setup.limits.send_window < Limits::default().send_window && is_question())
    }

    /// Notes at `node` that so many bytes have crossed its link with `other`.
    fn count(&mut self, node: usize, other: usize, len: usize) {
        let (is_honest, peer) = (self.end(other).honest, self.nodes[other].id);
        let burden = &mut self.nodes[node].burden;
        *if is_honest { &mut burden.honest_bytes } else { &mut burden.of(peer).paid } += len as u64;
    }

    /// A faulty process has its frames released as it sends them.
    fn release(&mut self, node: usize, serial: u64, peer: MemberId, lane: Lane, len: usize) {
        if self.end(node).honest && self.is_running(node, serial) {
            self.nodes[node].process.released(peer, lane, len);
            self.flush(node);
        }
    }

    fn flush_soon(&mut self, node: usize) {
        if self.dice.one_in(self.sloth.1) {
            self.network.defer(node, self.nodes[node].id, Cargo::Wake);
        } else {
            self.flush(node);
        }
    }

    /// Whether the process that ran at the time of `serial` still does.
    fn is_running(&self, node: usize, serial: u64) -> bool {
        self.nodes[node].up && self.nodes[node].born < serial
    }

    fn end(&self, node: usize) -> End {
        End { node, honest: self.nodes[node].conduct.is_none() }
    }
}
