//! A kind of run, of which each seed gives one.

use std::fmt::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use bytes::Bytes;

use super::adversary::Adversary;
use super::bare;
use super::coin::CoinKind;
use super::dice::Dice;
use super::director::{Cue, Director};
use super::inputs::Inputs;
use super::machine::Hosting;
use super::meter::Cost;
use super::named::named;
use super::report::Report;
use super::request::Request;
use super::schedule::{Links, Scheduler};
use super::setup::{LEAST_BUDGET, Narrator, Setup};
use super::themes;
use super::violation::Property;
use crate::params::LARGE;
use crate::replication::PIECE_LEN;
use crate::store::Dispersal;
use crate::{Limits, MemberId, Params, Position, Tuning};

named! {
    /// What a scenario runs.
    Protocol {
        /// OciorACOOL.
        Agreement = "agreement",
        /// OciorRBA.
        ReliableAgreement = "reliable-agreement",
        /// OciorRBC.
        Broadcast = "broadcast",
        /// The binary agreement.
        Binary = "binary",
        /// The common subset.
        Subset = "subset",
        /// The log, with up to three entries from each voter. Some hostile runs trim it, and ask for its head.
        Log = "log",
        /// The synchronous COOL.
        Cool = "cool",
        /// Unique agreement on its own.
        Unique = "unique",
        /// HMDM on its own.
        Multicast = "multicast",
        /// The log with a state machine, whose snapshots trim it. In half of the runs its versions are mixed.
        StateMachine = "state-machine",
    }
}

impl Protocol {
    /// Whether it runs on the engine. The others are state machines, with one instance and no observers, restarts or limits.
    pub fn has_engine(self) -> bool {
        !matches!(self, Self::Cool | Self::Unique | Self::Multicast)
    }

    fn has_log(self) -> bool {
        matches!(self, Self::Log | Self::StateMachine)
    }
}

/// A protocol, a committee and what it is up against. The seed picks the rest: the values, who is faulty, the schedule.
///
/// ```
/// use acool_protocol::Params;
/// use acool_protocol::sim::{Adversary, Inputs, Protocol, Scenario, Scheduler};
///
/// let mut scenario = Scenario::new(Protocol::Agreement, Params::builder(7).build()?);
/// scenario.inputs = Inputs::Colliding;
/// scenario.adversary = Some(Adversary::Mirror);
/// scenario.scheduler = Scheduler::Random;
/// for seed in 0..10 {
///     assert_eq!(scenario.run(seed).violations, [], "{}", scenario.command(seed));
/// }
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scenario {
    /// What runs.
    pub protocol: Protocol,
    /// The committee.
    pub params: Params,
    /// The bytes in a value.
    pub size: usize,
    /// How many instances run at once; for the log, how many times each voter appends.
    pub instances: usize,
    /// How the honest inputs relate.
    pub inputs: Inputs,
    /// What t voters do. Without one, all are honest.
    pub adversary: Option<Adversary>,
    /// Who orders the frames.
    pub scheduler: Scheduler,
    /// A model of delay and bandwidth, which takes the scheduler's place.
    pub links: Option<Links>,
    /// The binary agreement's coin.
    pub coin: CoinKind,
    /// How a broadcast's leader sends its value. Without one, the leader picks.
    pub dispersal: Option<Dispersal>,
    /// Whether honest members crash, restart, rebuild their stages and lose their links.
    pub restarts: bool,
    /// Whether budgets, windows and queues are so small that they overflow.
    pub tight_limits: bool,
    /// Whether anyone ends COOL's rounds. If not, it is the COOL of the paper's section II-B, which can stall.
    pub synchronous: bool,
    /// How many changes of members the voters approve meanwhile, one after another.
    pub changes: usize,
    /// Whether operators abandon names, prune values, set retention, and wipe, restore, readmit and destroy members. A log
    /// then runs beside a few named instances.
    pub operators: bool,
}

impl Scenario {
    /// Equal inputs of 1 KiB, no adversary, FIFO, and nothing goes wrong.
    pub fn new(protocol: Protocol, params: Params) -> Self {
        Self {
            protocol,
            params,
            size: 1024,
            instances: 1,
            inputs: Inputs::Equal,
            adversary: None,
            scheduler: Scheduler::Fifo,
            links: None,
            coin: CoinKind::Seeded,
            dispersal: None,
            restarts: false,
            tight_limits: false,
            synchronous: true,
            changes: 0,
            operators: false,
        }
    }

    /// A scenario in which the seed has picked everything but the protocol and the committee.
    pub fn varied(protocol: Protocol, params: Params, seed: u64) -> Self {
        let dice = &mut Dice::new(seed, "scenario");
        // Symbols take other paths from 1, 4 and 16 KiB on. Local coins are slow to meet in a large committee.
        let large = params.dimension() * dice.pick(&[1100, 4100, 4100, 16_400]);
        let size = if dice.one_in(4) { large } else { dice.pick(&[0, 1, 7, 33, 100, 257]) };
        let local = params.voters() <= 5 && dice.one_in(8);
        let tight_limits = protocol.has_engine() && dice.one_in(4);
        // The least budget holds a few dozen instances.
        let crowd = tight_limits && params.voters() <= 5 && dice.one_in(40);
        let many = if protocol == Protocol::Subset || protocol.has_log() { 12 } else { 50 };
        // Making a key costs as much as a hundred other runs.
        let made = protocol.has_engine() && params.voters() <= 7 && Dice::new(seed, "key").one_in(200);
        let coin = if local { CoinKind::Local } else { CoinKind::Seeded };
        let varied = Self {
            size,
            tight_limits,
            instances: if crowd { many } else { 1 + usize::from(protocol.has_engine() && dice.one_in(16)) },
            inputs: dice.pick(Inputs::ALL),
            adversary: Some(dice.pick(Adversary::ALL)).filter(|_| !dice.one_in(12)),
            scheduler: dice.pick(Scheduler::ALL),
            coin: if made { CoinKind::Made } else { coin },
            dispersal: Some(dice.pick(&[Dispersal::Balanced, Dispersal::Whole]))
                .filter(|_| protocol == Protocol::Broadcast),
            restarts: protocol.has_engine() && dice.one_in(3),
            ..Self::new(protocol, params)
        };
        // A change takes a few dozen instances.
        let changes = protocol.has_engine() && varied.params.voters() <= 7 && dice.one_in(40);
        let mut varied = Self { changes: if changes { 1 + dice.below(3) } else { 0 }, ..varied };
        themes::apply(&mut varied, seed);
        varied
    }

    /// Runs it, and checks every [`Property`]. A member that panics has failed to terminate.
    pub fn run(&self, seed: u64) -> Report {
        self.guarded(seed, None)
    }

    /// Makes the same run, and gives `narrator` a line for each frame, tick, input, output and mishap.
    pub fn narrate(&self, seed: u64, narrator: impl Fn(fmt::Arguments) + 'static) -> Report {
        self.guarded(seed, Some(Rc::new(narrator)))
    }

    fn guarded(&self, seed: u64, narrator: Option<Narrator>) -> Report {
        catch_unwind(AssertUnwindSafe(|| self.play(seed, narrator))).unwrap_or_else(|_| Report {
            cost: Cost::default(),
            has_snapshot: false,
            violations: vec![Property::Termination.broken("a member panicked")],
        })
    }

    /// The `acool sim` command that makes the same run. It has no options for `links`, `synchronous`, or the parameters
    /// other than the committee's size, t and the tuning.
    pub fn command(&self, seed: u64) -> String {
        let Self { protocol, params, size, inputs, scheduler, .. } = self;
        let mut command = format!(
            "acool sim --protocol {protocol} --nodes {} --tolerate {} --size {size} --inputs {inputs} --scheduler {scheduler}",
            params.members(),
            params.tolerated(),
        );
        let options = [
            self.adversary.map(|adversary| format!("adversary {adversary}")),
            (params.voters() > 3 * params.tolerated() + 1).then(|| format!("voters {}", params.voters())),
            (self.instances > 1).then(|| format!("instances {}", self.instances)),
            (params.tuning() == Tuning::Paper).then(|| "tuning paper".into()),
            (self.coin != CoinKind::Seeded).then(|| format!("coin {}", self.coin)),
            self.dispersal.map(|dispersal| format!("dispersal {dispersal:?}").to_lowercase()),
            self.restarts.then(|| "restarts".into()),
            self.tight_limits.then(|| "tight-limits".into()),
            (self.changes > 0).then(|| format!("changes {}", self.changes)),
            self.operators.then(|| "operators".into()),
            Some(format!("seed {seed}")),
        ];
        options.iter().flatten().for_each(|option| write!(command, " --{option}").expect("a string takes any write"));
        command
    }

    fn play(&self, seed: u64, narrator: Option<Narrator>) -> Report {
        let dice = &mut Dice::new(seed, "cast");
        let setup = Setup { narrator, ..self.setup(seed, dice) };
        setup.narrate(format_args!("faulty: {:?}", Vec::from_iter(setup.faulty.keys().map(|member| member.0))));
        let inputs = self.deal(&setup, dice);
        match self.protocol {
            Protocol::Cool => bare::cool(setup, inputs, if self.synchronous { 3 } else { 0 }),
            Protocol::Unique => bare::unique(setup, inputs),
            Protocol::Multicast => bare::multicast(setup, inputs),
            _ => {
                let mut cues = self.cues(&setup, 0, inputs, dice);
                for number in 1..self.instances {
                    cues.extend(self.cues(&setup, number, self.deal(&setup, dice), dice));
                }
                if self.operators && self.protocol.has_log() {
                    cues.extend(self.named_cues(&setup, dice));
                    cues = dice.shuffled(cues.into_iter());
                }
                // A member that gives all its inputs before the next gives any fills the others' budgets.
                if self.instances > 1 && dice.flip() {
                    cues.sort_by_key(|cue| cue.member);
                }
                Director::play(setup, cues, self.restarts)
            }
        }
    }

    fn setup(&self, seed: u64, dice: &mut Dice) -> Setup {
        let mut setup = Setup::new(self.params.clone());
        (setup.seed, setup.scheduler, setup.links, setup.coin) = (seed, self.scheduler, self.links, self.coin);
        if self.adversary == Some(Adversary::Scatter) && Dice::new(seed, "quota").flip() {
            setup.params = self.params.with_open_broadcasts(4);
        }
        setup.spares = if self.protocol.has_engine() { self.changes } else { 0 };
        let voters = dice.shuffled(setup.voters()).into_iter().take(self.params.tolerated());
        setup.faulty = voters.filter_map(|voter| Some((voter, self.adversary?))).collect();
        if self.tight_limits {
            let (send_window, append_queue) = (dice.pick(&[1, 200, 4000]), 2 * self.size + 512);
            setup.limits = Limits { peer_budget: LEAST_BUDGET, send_window, append_queue, ..setup.limits };
        }
        if self.protocol == Protocol::StateMachine {
            let size = if self.inputs == Inputs::CollidingProbes { self.size.max(LARGE) } else { self.size };
            let piece_len = (size + 8) * dice.pick(&[1, 3, 100]);
            let (lag, is_lasting) = (dice.flip(), self.changes == 0 && self.params.tolerated() > 0);
            let mut some =
                |may: bool, times| if may && dice.one_in(times) { 1 + dice.below(self.params.voters()) } else { 0 };
            // With faulty voters beside them, those that diverge would be more than t.
            let (shy, diverging) = (some(is_lasting, 4), some(is_lasting && self.adversary.is_none(), 2));
            let old = Dice::new(seed, "old").below(2 * self.params.voters() + 1).saturating_sub(self.params.voters());
            setup.hosting =
                Some(Hosting { snapshot_every: 1, piece_len: piece_len.min(PIECE_LEN), lag, shy, diverging, old });
        }
        setup.is_switched = !setup.is_hostile() || dice.flip();
        if self.protocol.has_log() && setup.is_hostile() && self.params.voters() <= 7 {
            setup.limits.keep_entries = Dice::new(seed, "trim").pick(&[None, None, Some(0), Some(2)]);
        }
        // Neither a restart nor a change must pass for forgetting.
        let may_check = self.restarts || self.changes > 0 || self.adversary == Some(Adversary::FalseEnds);
        let forgets = self.operators || self.adversary == Some(Adversary::Forgetful);
        setup.checks_journals = forgets || (may_check && Dice::new(seed, "journals").flip());
        setup.has_operators = self.operators;
        if self.operators {
            setup.limits.keep_values = Dice::new(seed, "retention").pick(&[None, None, None, Some(0), Some(1)]);
        }
        let is_single = !self.protocol.has_log() && self.instances == 1 && self.changes == 0 && !forgets;
        setup.defers_decisions = is_single && setup.is_hostile() && Dice::new(seed, "duties").one_in(4);
        setup
    }

    /// A value for each voter, in random order.
    fn deal(&self, setup: &Setup, dice: &mut Dice) -> Vec<(MemberId, Bytes)> {
        let honest = dice.shuffled(setup.honest_voters());
        let values =
            self.inputs.deal(&self.params, self.size, &Vec::from_iter(honest.iter().map(|it| Position(it.0))), dice);
        let faulty: Vec<_> = setup.faulty.keys().map(|&member| (member, dice.pick(&values))).collect();
        dice.shuffled(honest.into_iter().zip(values).chain(faulty))
    }

    /// The requests of a few instances of any kind that has a name.
    fn named_cues(&self, setup: &Setup, dice: &mut Dice) -> Vec<Cue> {
        use Protocol::{Agreement, Binary, Broadcast, ReliableAgreement, Subset};
        let of_one = |number| {
            let protocol = dice.pick(&[Agreement, Agreement, Agreement, ReliableAgreement, Broadcast, Binary, Subset]);
            let named = Self { protocol, inputs: dice.pick(&[Inputs::Equal, self.inputs]), ..self.clone() };
            named.cues(setup, number, named.deal(setup, dice), dice)
        };
        (0..3).flat_map(of_one).collect()
    }

    fn cues(&self, setup: &Setup, number: usize, mut inputs: Vec<(MemberId, Bytes)>, dice: &mut Dice) -> Vec<Cue> {
        let first = inputs[0].1.clone();
        let (first_bit, mut cues) = (dice.flip(), Vec::new());
        if self.protocol == Protocol::Broadcast {
            let faulty = self.adversary.is_some_and(|adversary| adversary.needs_the_lead() || dice.flip());
            let leader = inputs.iter().position(|(member, _)| setup.is_honest(*member) != faulty);
            inputs = vec![inputs.swap_remove(leader.unwrap_or(0))];
        }
        for (member, value) in inputs {
            let mut cue = |name: &str, request| cues.push(Cue { member, name: format!("{name}{number}"), request });
            match self.protocol {
                Protocol::ReliableAgreement => cue("i", Request::ProposeReliably(value)),
                Protocol::Broadcast => cue("i", Request::Broadcast(value, self.dispersal)),
                Protocol::Binary if self.inputs == Inputs::Distinct => cue("i", Request::ProposeBit(dice.flip())),
                Protocol::Binary => cue("i", Request::ProposeBit(first_bit == (value == first))),
                Protocol::Subset => cue("i", Request::Contribute(value)),
                Protocol::Log | Protocol::StateMachine => {
                    // Equal entries are still separate entries, but only different ones show their order.
                    for key in 0..=dice.below(3) {
                        let entry = if key == 0 { value.clone() } else { dice.bytes(value.len()) };
                        cue(&format!("key {key} of "), Request::Append(entry, true));
                    }
                }
                _ => cue("i", Request::Propose(value)),
            }
        }
        if self.protocol.has_log() { dice.shuffled(cues.into_iter()) } else { cues }
    }
}
