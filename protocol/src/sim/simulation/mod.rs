//! A committee that a test can script.

mod directing;
mod disks;

use std::fmt;
use std::time::Duration;

use bytes::Bytes;

pub use self::disks::JournalCopy;
use super::adversary::Adversary;
use super::check::Audit;
use super::coin::CoinKind;
use super::machine::{Hosting, Machine};
use super::member::Member;
use super::meter::Cost;
use super::network::Fate;
use super::program::Program;
use super::request::{Accepted, History, Request};
use super::schedule::{Cargo, Links, Scheduler};
use super::setup::Setup;
use super::violation::Violation;
use super::world::World;
use crate::wire::Packet;
use crate::{
    Change, Dispersal, Engine, Error, Event, InstanceId, Limits, MemberId, Membership, Name, Outcome, Params, Placement,
};

/// A committee of real engines on a simulated network.
///
/// Members are given by number, and a number that is no member's panics. The methods that take `self` come first, since
/// they start the committee afresh. A request returns the first refusal, if there is one; a member that is down refuses
/// as [`Error::Busy`].
///
/// ```
/// use acool_protocol::Outcome;
/// use acool_protocol::sim::{Adversary, Scheduler, Simulation};
///
/// let mut net = Simulation::of(4).seed(7).scheduler(Scheduler::Random).faulty([3], Adversary::CorruptByte);
/// net.propose(0..4, b"manifest");
/// net.run_for(20);
/// net.restart(1);
/// net.run();
/// assert_eq!(net.outcome(1), Some(Outcome::Value("manifest".into())));
/// assert_eq!(net.violations(), []);
/// ```
pub struct Simulation {
    world: World<Member>,
    history: History,
    name: Name,
    latest: Option<InstanceId>,
}

/// Setting up.
impl Simulation {
    /// A committee of so many voters, with the default parameters.
    ///
    /// # Panics
    /// Unless there are 1 to 256.
    pub fn of(voters: usize) -> Self {
        Self::new(Params::builder(voters).build().expect("a committee has 1 to 256 voters"))
    }

    /// An honest committee, with seed 0, the FIFO scheduler and the seeded coin.
    pub fn new(params: Params) -> Self {
        Self::start(Setup::new(params))
    }

    /// Sets the seed, from which all chance in the run follows.
    pub fn seed(self, seed: u64) -> Self {
        Self::start(Setup { seed, ..self.world.setup })
    }

    /// Sets the scheduler.
    pub fn scheduler(self, scheduler: Scheduler) -> Self {
        Self::start(Setup { scheduler, links: None, ..self.world.setup })
    }

    /// Has frames arrive when these links would bring them, in place of a scheduler.
    pub fn links(self, links: Links) -> Self {
        Self::start(Setup { links: Some(links), ..self.world.setup })
    }

    /// Sets the coin.
    pub fn coin(self, coin: CoinKind) -> Self {
        Self::start(Setup { coin, ..self.world.setup })
    }

    /// Has the voters check their journals. They then begin as strangers to each other.
    pub fn checking_journals(self) -> Self {
        Self::start(Setup { checks_journals: true, ..self.world.setup })
    }

    /// Sets every member's limits.
    pub fn limits(self, limits: Limits) -> Self {
        Self::start(Setup { limits, ..self.world.setup })
    }

    /// Makes members faulty. Like honest ones, they act on the inputs that they are given.
    pub fn faulty(self, members: impl IntoIterator<Item = u16>, adversary: Adversary) -> Self {
        let mut setup = self.world.setup;
        for member in members.into_iter().map(MemberId) {
            assert!(member.index() < setup.params.members(), "there is no member {member}");
            setup.faulty.insert(member, adversary);
        }
        Self::start(setup)
    }

    /// Has the log begin before its switch, as a real one does, so that its first epoch is a common subset.
    pub fn before_switch(self) -> Self {
        Self::start(Setup { is_switched: false, ..self.world.setup })
    }

    /// Has the log begin after its switch and with no time, as one of format 1 may.
    pub fn without_time(self) -> Self {
        Self::start(Setup { has_time: false, ..self.world.setup })
    }

    /// Has so many honest machines wait to [`join`](Self::join), under the numbers after the members'.
    pub fn spares(self, spares: usize) -> Self {
        Self::start(Setup { spares, ..self.world.setup })
    }

    /// Runs a [`Machine`] at each member. It asks for a snapshot after so many bytes of log, and cuts that into such pieces.
    pub fn state_machines(self, snapshot_every: u64, piece_len: usize) -> Self {
        Self::start(Setup {
            hosting: Some(Hosting { snapshot_every, piece_len, lag: false, shy: 0, diverging: 0, old: 0 }),
            ..self.world.setup
        })
    }

    pub(super) fn start(setup: Setup) -> Self {
        let history = History::default();
        let mut world = World::new(setup, |seat, setup| Member::new(seat, setup, history.traces.clone()));
        for node in world.nodes.iter_mut().filter(|node| world.setup.is_honest(node.id)) {
            node.process.deferred = world.setup.defers_decisions.then(Default::default);
        }
        Self { world, history, name: Name::new("sim").expect("a valid name"), latest: None }
    }
}

/// What applications ask.
impl Simulation {
    /// Sets the name of the requests that follow. It is "sim" at first.
    ///
    /// # Panics
    /// If it is not a valid [`Name`].
    pub fn named(&mut self, name: &str) -> &mut Self {
        self.name = Name::new(name).expect("a valid name");
        self
    }

    /// Proposes a value to an agreement.
    pub fn propose(&mut self, members: impl IntoIterator<Item = u16>, value: impl AsRef<[u8]>) -> Option<Error> {
        self.request_all(members, &Request::Propose(copy(value)))
    }

    /// Proposes a value to a reliable agreement.
    pub fn propose_reliably(
        &mut self,
        members: impl IntoIterator<Item = u16>,
        value: impl AsRef<[u8]>,
    ) -> Option<Error> {
        self.request_all(members, &Request::ProposeReliably(copy(value)))
    }

    /// Proposes a bit to a binary agreement.
    pub fn propose_bit(&mut self, members: impl IntoIterator<Item = u16>, bit: bool) -> Option<Error> {
        self.request_all(members, &Request::ProposeBit(bit))
    }

    /// Starts a broadcast. Without a dispersal, the leader picks one.
    pub fn broadcast(&mut self, leader: u16, value: impl AsRef<[u8]>, dispersal: Option<Dispersal>) -> Option<Error> {
        self.request_all([leader], &Request::Broadcast(copy(value), dispersal))
    }

    /// Contributes a value to a common subset.
    pub fn contribute(&mut self, member: u16, value: impl AsRef<[u8]>) -> Option<Error> {
        self.request_all([member], &Request::Contribute(copy(value)))
    }

    /// Appends an entry to the log.
    pub fn append(&mut self, member: u16, entry: impl AsRef<[u8]>) -> Option<Error> {
        self.request_all([member], &Request::Append(copy(entry), false))
    }

    /// Asks for the log's head. [`violations`](Self::violations) holds the answer against what honest members have now.
    pub fn ask_log_head(&mut self, member: u16) {
        let seen = |it: MemberId| self.world.nodes[it.index()].process.witness.entries.keys().next_back().copied();
        let least = (0..self.world.setup.machines() as u16)
            .map(MemberId)
            .filter(|&it| self.world.setup.is_honest(it))
            .filter_map(seen)
            .max()
            .map_or(0, |last| last + 1);
        let node = self.node(member);
        let process = &mut self.world.nodes[node].process;
        process.witness.heads.push((process.engine.ask_log_head(), least));
        self.call_node(node, |_| {});
    }

    /// Approves a change of members. A voter that is down is passed over.
    pub fn approve(&mut self, voters: impl IntoIterator<Item = u16>, change: &Change) -> Option<Error> {
        let voters: Vec<_> = voters.into_iter().filter(|&voter| self.is_up(voter)).collect();
        self.world.setup.narrate(format_args!("{voters:?} approve {change:?}"));
        let refusals = voters.into_iter().map(|voter| self.call(voter, |engine| engine.approve(change.clone())).err());
        refusals.fold(None, Option::or)
    }

    /// Makes any other call on a member's engine. [`violations`](Self::violations) does not know of inputs given so.
    pub fn call<T>(&mut self, member: u16, call: impl FnOnce(&mut Engine) -> T) -> T {
        self.call_node(self.node(member), call)
    }

    /// Changes a member's state machine.
    ///
    /// # Panics
    /// If it runs none.
    pub fn with_machine(&mut self, member: u16, change: impl FnOnce(&mut Machine)) {
        let node = self.node(member);
        change(self.world.nodes[node].process.machine.as_mut().expect("the member runs a state machine"));
        self.call_node(node, |_| ());
    }

    /// Replaces a member's state machine with a new one of this version, which it also runs after a restart.
    ///
    /// # Panics
    /// If it runs none.
    pub fn start_machine(&mut self, member: u16, program: Program) {
        self.world.setup.narrate(format_args!("{member} starts the {program:?} program"));
        let (node, hosting) = (self.node(member), self.world.setup.hosting.expect("the members run state machines"));
        let fresh = Machine::start(hosting, &mut self.world.nodes[node].process.engine);
        self.with_machine(member, |machine| {
            let earlier = std::mem::replace(machine, fresh);
            machine.succeed(earlier, Some(program));
        });
    }

    pub(super) fn request(&mut self, member: MemberId, request: Request) -> Result<Accepted, Error> {
        let (node, name) = (self.node(member.0), self.name.clone());
        if !self.world.nodes[node].up {
            return Err(Error::Busy("restarts"));
        }
        self.world.setup.narrate(format_args!("{member} is given {} bytes under {name:?}", request.value().len()));
        self.leak(&request.value());
        if let Some(twin) = self.world.nodes[node].twin {
            let contrary = request.clone().contrary(&self.world.known);
            let _ = self.call_node(twin, |engine| contrary.make(engine, name.clone()));
        }
        let accepted = self.call_node(node, |engine| request.clone().make(engine, name.clone()))?;
        if self.world.setup.is_honest(member) {
            self.world.violations.extend(self.history.note(member, name, &request, &accepted));
        }
        if let Accepted::Instance(instance) = &accepted {
            self.latest = Some(instance.clone());
        }
        Ok(accepted)
    }

    pub(super) fn leak(&mut self, value: &Bytes) {
        self.world.leak(value);
    }

    fn request_all(&mut self, members: impl IntoIterator<Item = u16>, request: &Request) -> Option<Error> {
        let refusals = members.into_iter().map(|member| self.request(MemberId(member), request.clone()).err());
        refusals.fold(None, Option::or)
    }

    fn call_node<T>(&mut self, node: usize, call: impl FnOnce(&mut Engine) -> T) -> T {
        let result = call(&mut self.world.nodes[node].process.engine);
        if self.world.nodes[node].up {
            self.world.stir(node);
        }
        result
    }

    fn node(&self, member: u16) -> usize {
        assert!(usize::from(member) < self.world.setup.machines(), "there is no member {member}");
        member.into()
    }
}

/// What the network and the machines do.
impl Simulation {
    /// Runs until nothing is left to do.
    pub fn run(&mut self) {
        self.world.run();
    }

    /// Lets up to so many frames, jobs and ticks happen, and returns how many did.
    pub fn run_for(&mut self, steps: usize) -> usize {
        self.world.run_for(steps)
    }

    /// Has a step come after so long on timed [`links`](Self::links), even if nothing else happens then.
    pub fn set_alarm(&mut self, after: Duration) {
        self.world.network.defer(0, MemberId(0), Cargo::Alarm(after));
    }

    /// From now on, and for the frames that are being held, `rule(from, to, packet)` says what becomes of a frame.
    pub fn intercept(&mut self, mut rule: impl FnMut(u16, u16, &Packet) -> Fate + 'static) {
        self.world.set_rule(Some(Box::new(move |from, to, packet| rule(from.0, to.0, packet))));
    }

    /// Ends the interception, and lets the held frames go.
    pub fn release(&mut self) {
        self.world.set_rule(None);
    }

    /// Sends a packet in the name of a faulty member. With [`Adversary::Silent`], that is all that it ever sends.
    ///
    /// # Panics
    /// If `from` is honest.
    pub fn forge(&mut self, from: u16, to: impl IntoIterator<Item = u16>, packet: &Packet) {
        assert!(!self.world.setup.is_honest(MemberId(from)), "links are authenticated, and member {from} is honest");
        let frame = packet.encode().into_bytes();
        for to in to {
            self.world.forge(from.into(), MemberId(self.node(to) as u16), frame.clone());
        }
    }

    /// Stops a member. Frames that reach it are lost until it restarts.
    pub fn crash(&mut self, member: u16) {
        let node = self.node(member);
        self.world.nodes[node].up = false;
    }

    /// Has a member survive so many more writes and sends, and crash right after the next.
    pub fn crash_after(&mut self, member: u16, writes_and_sends: usize) {
        let node = self.node(member);
        self.world.nodes[node].fuse = Some(writes_and_sends);
    }

    /// Starts a member again from its journal, and crashes it first if need be. Its links start afresh.
    pub fn restart(&mut self, member: u16) {
        self.start_again(member, None);
    }

    /// Starts a spare, or starts a member again, from the committee file that `exporter` gives now.
    ///
    /// # Panics
    /// If that file lacks the member.
    pub fn join(&mut self, member: u16, exporter: u16) {
        let file = self.engine(exporter).membership().clone();
        assert!(file.member(MemberId(member)).is_some(), "member {exporter} knows of no member {member}");
        self.start_again(member, Some(file));
    }

    fn start_again(&mut self, member: u16, file: Option<Membership>) {
        let (index, born) = (self.node(member), self.world.network.stamp());
        self.world.setup.narrate(format_args!("{member} restarts"));
        let node = &mut self.world.nodes[index];
        node.process.restart(&self.world.setup, file);
        node.burden.restart();
        (node.up, node.fuse, node.born) = (true, None, born);
        self.world.set_clock(index);
        self.world.stir(index);
        let knows = |one, other| self.engine(one).seat().neighbour(MemberId(other)).is_some();
        let peers = (0..self.world.setup.machines() as u16).filter(|&peer| knows(member, peer) || knows(peer, member));
        let peers: Vec<_> = peers.collect();
        peers.into_iter().for_each(|peer| self.reconnect(member, peer));
    }

    /// Breaks a link and starts it afresh. Each frame that is under way on it may be lost.
    pub fn reconnect(&mut self, one: u16, other: u16) {
        self.world.setup.narrate(format_args!("{one} and {other} reconnect"));
        let ends = [(one, MemberId(other)), (other, MemberId(one))];
        ends.iter().for_each(|&(from, to)| self.world.reset(MemberId(from), to));
        for (member, peer) in ends {
            if self.is_up(member) {
                self.call(member, |engine| engine.link_afresh(peer));
            }
        }
    }

    /// Sets a member's clock so many milliseconds ahead.
    pub fn set_clock_error(&mut self, member: u16, error: i64) {
        let node = self.node(member);
        self.world.nodes[node].clock_error = error;
        self.world.set_clock(node);
    }

    /// Starts a voter again on a journal that was migrated in mid-epoch, where it had given OciorACOOL these counts.
    pub fn migrate_in_epoch(&mut self, member: u16, epoch: u64, counts: &[u64]) {
        let (node, input) = (self.node(member), counts.iter().flat_map(|count| count.to_be_bytes()).collect());
        self.world.nodes[node].process.give_old_input(&InstanceId::Epoch(epoch), input);
        self.restart(member);
    }

    /// Acts out a panic in one of a member's stages, after which the engine rebuilds them.
    pub fn rebuild(&mut self, member: u16) {
        let (node, lose_tables) = (self.node(member), self.world.dice.flip());
        if self.is_up(member) {
            self.world.setup.narrate(format_args!("{member} rebuilds its stages"));
            self.world.nodes[node].process.rebuild(lose_tables);
            self.world.stir(node);
        }
    }
}

/// What came of it.
impl Simulation {
    /// A member's outcome in the instance of the last accepted request.
    pub fn outcome(&self, member: u16) -> Option<Outcome> {
        self.engine(member).outcome(self.latest.as_ref()?).ok()?
    }

    /// A member's engine, for its other outcomes, its subsets, its log and its status.
    pub fn engine(&self, member: u16) -> &Engine {
        &self.world.nodes[self.node(member)].process.engine
    }

    /// The index of an entry that a member has accepted, once it has told of one.
    pub fn index_of(&self, member: u16, placement: Placement) -> Result<Option<u64>, Error> {
        self.world.nodes[self.node(member)].process.index_of(placement)
    }

    /// A member's state machine.
    ///
    /// # Panics
    /// If it runs none.
    pub fn machine(&self, member: u16) -> &Machine {
        self.world.nodes[self.node(member)].process.machine.as_ref().expect("the member runs a state machine")
    }

    /// All that a member has told its application, across restarts.
    pub fn events(&self, member: u16) -> &[Event] {
        &self.world.nodes[self.node(member)].process.events
    }

    /// Whether a member is running.
    pub fn is_up(&self, member: u16) -> bool {
        self.world.nodes[self.node(member)].up
    }

    /// What the members' clocks show, in milliseconds since 1970.
    pub fn clock(&self) -> u64 {
        self.world.clock
    }

    /// The bytes, messages, rounds and time so far.
    pub fn cost(&self) -> Cost {
        self.world.cost()
    }

    /// Checks every [`Property`](super::Property). Call it after [`run`](Self::run).
    ///
    /// Those about what happens in the end are left out while frames are held or an honest member is down.
    pub fn violations(&self) -> Vec<Violation> {
        Audit::violations(&self.world, &self.history)
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("seed", &self.world.setup.seed).finish_non_exhaustive()
    }
}

fn copy(value: impl AsRef<[u8]>) -> Bytes {
    Bytes::copy_from_slice(value.as_ref())
}
