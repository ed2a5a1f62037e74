//! `acool sim`.

use std::fmt;
use std::str::FromStr;

use acool_protocol::sim::{Adversary, CoinKind, Inputs, Protocol, Report, Scenario, Scheduler, UnknownName};
use acool_protocol::{Dispersal, Params, Tuning};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::exit::{Exit, Failure};
use crate::output::{self, Format};
use crate::text::count;
use crate::units::Size;

/// All members are in this process, so a run that would hold more than this is refused.
const MOST_MEMORY: u64 = 8 << 30;
/// The most failed runs that are listed.
const MOST_LISTED: usize = 10;

/// Run a protocol in the seeded simulator, and check all of its properties on every run
///
/// The same options give the same trace. On a violation it prints the command that replays the run, and exits with 1.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool sim --protocol agreement --nodes 7 --inputs split --adversary twins --runs 100
  acool sim --protocol broadcast --nodes 7 --size 1MiB --tuning paper --json
  acool sim --protocol log --nodes 4 --adversary mixed --restarts --runs 20
  acool sim --protocol log --operators --changes 3 --scheduler random --runs 20")]
pub(super) struct Args {
    /// What to run
    #[arg(long, default_value = "agreement", value_parser = one_of(Protocol::ALL, Protocol::name, Protocol::about))]
    protocol: Protocol,
    /// How many members
    #[arg(long, short, value_name = "N", default_value_t = 4)]
    nodes: usize,
    /// How many voters may be faulty; members beyond 3T+1 are then observers [default: (N-1)/3, and all vote]
    #[arg(long, value_name = "T")]
    tolerate: Option<usize>,
    /// How many of the members vote, if not as --tolerate has it
    #[arg(long, value_name = "V")]
    voters: Option<usize>,
    /// The bytes in a value, such as 100 or 1MiB
    #[arg(long, value_name = "BYTES", default_value = "1024")]
    size: Size,
    /// How many instances run at once
    #[arg(long, value_name = "COUNT", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=4096))]
    instances: u16,
    /// How the honest inputs relate
    #[arg(long, default_value = "equal", value_parser = one_of(Inputs::ALL, Inputs::name, Inputs::about))]
    inputs: Inputs,
    /// What T voters do [default: all are honest]
    #[arg(long, value_name = "NAME", value_parser = one_of(Adversary::ALL, Adversary::name, Adversary::about))]
    adversary: Option<Adversary>,
    /// Who orders the messages. All but fifo also delay jobs between stages, and fire timers at any moment
    /// [default: fifo; with an adversary or restarts, the others in turn]
    #[arg(long, value_name = "NAME", value_parser = one_of(Scheduler::ALL, Scheduler::name, Scheduler::about))]
    scheduler: Option<Scheduler>,
    /// The binary agreement's coin
    #[arg(long, default_value = "seeded", value_parser = one_of(CoinKind::ALL, CoinKind::name, CoinKind::about))]
    coin: CoinKind,
    /// How a broadcast's leader sends its value [default: it picks by the size]
    #[arg(long, value_parser = either([("balanced", Dispersal::Balanced), ("whole", Dispersal::Whole)]))]
    dispersal: Option<Dispersal>,
    /// With our shortcuts, or as the paper prints it
    #[arg(long, default_value = "default", value_parser = either([("default", Tuning::Default), ("paper", Tuning::Paper)]))]
    tuning: Tuning,
    /// Honest members crash at any write or send, restart, rebuild their stages and lose their links
    #[arg(long)]
    restarts: bool,
    /// Budgets, windows and queues are as small as they can be
    #[arg(long)]
    tight_limits: bool,
    /// How many changes of members the voters approve meanwhile
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u8).range(..=100))]
    changes: u8,
    /// Operators abandon names, prune values, set retention, and wipe, restore, readmit and destroy members
    #[arg(long)]
    operators: bool,
    /// The first run's seed; each further run takes the next
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// How many runs
    #[arg(long, value_name = "R", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,
    /// Tell every frame, tick, input and mishap on standard error
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    format: Format,
}

fn one_of<T>(
    all: &'static [T],
    name: fn(T) -> &'static str,
    about: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = UnknownName> + Copy + Send + Sync,
{
    let values = all.iter().map(|&choice| PossibleValue::new(name(choice)).help(about(choice)));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<T>())
}

fn either<T: Copy + Send + Sync + 'static>(choices: [(&'static str, T); 2]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.map(|(name, _)| name))
        .map(move |name| choices[usize::from(name == choices[1].0)].1)
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let mut scenario = args.scenario()?;
    if let Some(adversary) = scenario.adversary.filter(|_| scenario.params.tolerated() == 0) {
        output::warn(format_args!(
            "--adversary {adversary} controls no voter, because t is 0; use 4 or more voters, and no --tolerate 0"
        ));
    }
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {eta} left {msg}").map_err(Failure::new)?;
    let progress = if args.verbose { ProgressBar::hidden() } else { ProgressBar::new(args.runs).with_style(style) };
    let mut summary = Summary::default();
    for seed in (0..args.runs).map(|run| args.seed.wrapping_add(run)) {
        scenario.scheduler = args.scheduler(seed);
        let report = if args.verbose { scenario.narrate(seed, |line| output::note(line)) } else { scenario.run(seed) };
        if !summary.add(report, || scenario.command(seed)) {
            progress.set_message(count(summary.violations, "violation"));
        }
        progress.inc(1);
    }
    progress.finish_and_clear();
    let summary = summary.averaged();
    args.format.print(&summary, &summary)?;
    Ok(summary.exit())
}

impl Args {
    fn scenario(&self) -> Result<Scenario, Failure> {
        let least = self.tolerate.filter(|_| self.protocol.has_engine()).map(|t| t.saturating_mul(3).saturating_add(1));
        let voters = self.voters.unwrap_or(least.unwrap_or(self.nodes).min(self.nodes));
        let observers =
            self.nodes.checked_sub(voters).ok_or_else(|| Failure::usage("--voters is more than --nodes"))?;
        let tolerated = self.tolerate.unwrap_or(voters.saturating_sub(1) / 3);
        let params = Params::builder(voters).observers(observers).tolerate(tolerated).tuning(self.tuning);
        let mut scenario = Scenario::new(self.protocol, params.build().map_err(Failure::usage)?);
        (scenario.size, scenario.instances, scenario.inputs) = (self.size.0, self.instances.into(), self.inputs);
        (scenario.adversary, scenario.coin, scenario.dispersal) = (self.adversary, self.coin, self.dispersal);
        (scenario.restarts, scenario.tight_limits) = (self.restarts, self.tight_limits);
        (scenario.changes, scenario.operators) = (self.changes.into(), self.operators);
        check(&scenario).map(|()| scenario).map_err(Failure::usage)
    }

    fn scheduler(&self, seed: u64) -> Scheduler {
        let hostile = &Scheduler::ALL[1..];
        let in_turn = hostile[(seed % hostile.len() as u64) as usize];
        self.scheduler.unwrap_or(if self.adversary.is_some() || self.restarts { in_turn } else { Scheduler::Fifo })
    }
}

/// Refuses options that would be ignored, and runs that would not fit.
fn check(scenario: &Scenario) -> Result<(), String> {
    let Scenario { protocol, params, size, instances, .. } = scenario;
    let needs_engine = scenario.restarts
        || scenario.tight_limits
        || scenario.changes > 0
        || scenario.operators
        || *instances > 1
        || params.members() > params.voters();
    if needs_engine && !protocol.has_engine() {
        return Err(format!(
            "{protocol} is a bare state machine, with one instance and no observers, restarts or limits"
        ));
    }
    if scenario.dispersal.is_some() && *protocol != Protocol::Broadcast {
        return Err("--dispersal goes with --protocol broadcast".into());
    }
    if *size > params.max_value() {
        return Err(format!("--size is {}, which is over the limit of {}", Size(*size), Size(params.max_value())));
    }
    let parts = if matches!(protocol, Protocol::Subset | Protocol::Log | Protocol::StateMachine) {
        2 * params.voters()
    } else {
        1
    };
    let symbols = if params.tuning() == Tuning::Paper || scenario.inputs != Inputs::Equal { 4 } else { 2 };
    // Each link holds a few symbols, and a few KiB of small frames and of state, for each instance.
    let per_link = (symbols * params.code().symbol_len(*size) + 4096) as u64;
    let memory = [params.voters(), params.members(), parts, *instances]
        .iter()
        .fold(per_link, |all, &factor| all.saturating_mul(factor as u64));
    if memory > MOST_MEMORY {
        let (needed, most) = (HumanBytes(memory), HumanBytes(MOST_MEMORY));
        return Err(format!("a run would hold about {needed}, and the limit is {most}; lower --nodes or --size"));
    }
    Ok(())
}

#[derive(Default, Serialize)]
struct Summary {
    runs: u64,
    violations: usize,
    /// Like `messages`, the sum over the runs and in the end their mean.
    bytes_per_node: u64,
    messages: u64,
    /// The most in any run.
    rounds: u32,
    #[serde(serialize_with = "as_hex")]
    trace: u64,
    failures: Vec<FailedRun>,
}

#[derive(Serialize)]
struct FailedRun {
    violations: Vec<String>,
    replay: String,
}

/// Many readers of JSON would round a number of 64 bits.
fn as_hex<S: serde::Serializer>(trace: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{trace:016x}"))
}

impl Summary {
    /// Says whether the run held every property.
    fn add(&mut self, Report { cost, violations, .. }: Report, replay: impl FnOnce() -> String) -> bool {
        self.runs += 1;
        self.violations += violations.len();
        self.bytes_per_node += cost.bytes_per_node;
        self.messages += cost.messages;
        self.rounds = self.rounds.max(cost.rounds);
        self.trace = self.trace.rotate_left(7).wrapping_add(cost.trace);
        if !violations.is_empty() && self.failures.len() < MOST_LISTED {
            let violations = violations.iter().take(MOST_LISTED).map(ToString::to_string).collect();
            self.failures.push(FailedRun { violations, replay: replay() });
        }
        violations.is_empty()
    }

    fn averaged(self) -> Self {
        let (bytes_per_node, messages) = (self.bytes_per_node.div_ceil(self.runs), self.messages.div_ceil(self.runs));
        Self { bytes_per_node, messages, ..self }
    }

    fn exit(&self) -> Exit {
        if self.violations == 0 { Exit::Done } else { Exit::Failed }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for FailedRun { violations, replay } in &self.failures {
            violations.iter().try_for_each(|violation| writeln!(f, "violation of {violation}"))?;
            writeln!(f, "replay with: {replay}\n")?;
        }
        let (mean, most) = if self.runs > 1 { ("  (mean)", "  (most)") } else { ("", "") };
        writeln!(f, "runs            {}", self.runs)?;
        writeln!(f, "violations      {}", self.violations)?;
        writeln!(f, "bytes_per_node  {}{mean}", self.bytes_per_node)?;
        writeln!(f, "messages        {}{mean}", self.messages)?;
        writeln!(f, "rounds          {}{most}", self.rounds)?;
        write!(f, "trace           {:016x}", self.trace)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_violation_exits_with_1_and_shows_its_replay() {
        let mut stalling = Scenario::new(Protocol::Cool, Params::builder(4).build().unwrap());
        (stalling.inputs, stalling.adversary, stalling.synchronous) = (Inputs::Split, Some(Adversary::Silent), false);
        let mut summary = Summary::default();
        assert!(!summary.add(stalling.run(5), || stalling.command(5)));
        let text = summary.to_string();
        assert_eq!(summary.exit(), Exit::Failed);
        assert!(text.starts_with("violation of termination: member "), "{text}");
        assert!(
            text.contains("replay with: acool sim --protocol cool --nodes 4 ") && text.contains(" --seed 5\n"),
            "{text}"
        );
    }
}
