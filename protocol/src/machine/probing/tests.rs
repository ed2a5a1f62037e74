//! Three honest voters and a liar, with two values that collide in every way and every choice of the liar's below.

use std::collections::VecDeque;

use super::*;
use crate::coding::collision::collide_in;

const HONEST: [Position; 3] = [Position(0), Position(1), Position(2)];
const LIAR: Position = Position(3);

/// What the liar gives one voter: probes that fit its value at so many levels, and then perhaps a full set.
const HELP: [(usize, bool); 5] = [(0, false), (1, false), (1, true), (2, false), (2, true)];

#[derive(Default)]
struct Run {
    frames: VecDeque<(Position, Position, Probe)>,
    waiting: VecDeque<Position>,
    equal: [VoterSet; 3],
    asked: [VoterSet; 3],
}

impl Run {
    fn take(&mut self, me: Position, step: Step<ProbingOutput>) {
        for output in step {
            match output {
                ProbingOutput::Send(probe) => {
                    self.frames.extend(HONEST.into_iter().filter(|&to| to != me).map(|to| (me, to, probe.clone())))
                }
                ProbingOutput::Input(_, voter, _) => _ = self.equal[me.index()].insert(voter),
                ProbingOutput::Ask(voters) => self.asked[me.index()] = voters,
                ProbingOutput::Wait(_) => self.waiting.push_back(me),
                _ => {}
            }
        }
    }
}

/// If `is_hasty`, each grace ends at once and the newest frame comes first.
fn play(params: &Params, inputs: [&Bytes; 3], help: [(usize, bool); 3], first: Level, is_hasty: bool) -> Run {
    let (mut run, mut voters) = (Run::default(), HONEST.map(|me| Probing::new(params, me, 100)));
    for (me, (levels, claims_all)) in HONEST.into_iter().zip(help) {
        let input = inputs[me.index()];
        let level = if me.0 == 0 { first } else { Level::One };
        run.take(me, voters[me.index()].propose(input.clone(), Role::Probe(level)));
        for level in Level::ALL.into_iter().take(levels) {
            run.frames.push_back((LIAR, me, Probe::Symbol(level, params.probe_code(level).symbol(input, LIAR))));
            run.frames.extend(claims_all.then(|| (LIAR, me, Probe::Matches(level, vec![15].into()))));
        }
    }
    loop {
        let is_due = is_hasty || run.frames.is_empty();
        if let Some(me) = run.waiting.pop_front_if(|_| is_due) {
            run.take(me, voters[me.index()].on_grace());
        } else if let Some((from, me, probe)) = if is_hasty { run.frames.pop_back() } else { run.frames.pop_front() } {
            let step = match probe {
                Probe::Symbol(level, symbol) => voters[me.index()].on_probe(from, level, symbol, false),
                Probe::Matches(level, set) => voters[me.index()].on_matches(from, level, VoterSet::from_bytes(&set)),
                other => panic!("{other:?} is not for this machine to send"),
            };
            run.take(me, step);
        } else {
            // Whoever was asked has been sent a real symbol.
            let pairs = HONEST.into_iter().flat_map(|from| HONEST.map(|to| (from, to)));
            let mut told = pairs.filter(|&(from, to)| run.asked[from.index()].contains(to));
            let Some((from, me)) = told.find(|&(from, me)| !voters[me.index()].differing.contains(from)) else {
                return run;
            };
            run.take(me, voters[me.index()].on_other(from));
        }
    }
}

#[test]
fn honest_voters_are_called_equal_only_if_they_are_and_every_link_between_them_is_settled() {
    let (params, one) = (Params::builder(4).build().unwrap(), Bytes::from("a value of some length"));
    let pairs = (0..4).flat_map(|a| (0..a).map(move |b| (Level::One, vec![Position(a), Position(b)])));
    for (level, places) in pairs.chain((0..4).map(|a| (Level::Two, vec![Position(a)]))) {
        let other = collide_in(params.probe_code(level), &one, &places, 1);
        // One voter, or none, holds the other value.
        for inputs in (0..4).map(|odd| [0, 1, 2].map(|me| if me == odd { &other } else { &one })) {
            for choice in 0..125 * 4 {
                let help = [1, 5, 25].map(|digit| HELP[choice / digit % 5]);
                let run = play(&params, inputs, help, Level::ALL[choice / 125 % 2], choice >= 250);
                for (i, j) in [(0, 1), (0, 2), (1, 2)] {
                    let either = |sets: &[VoterSet; 3]| [sets[i].contains(HONEST[j]), sets[j].contains(HONEST[i])];
                    let (equal, asked) = (either(&run.equal), either(&run.asked));
                    assert!(inputs[i] == inputs[j] || equal == [false; 2], "{places:?} {inputs:?} {choice}");
                    assert!(equal == [true; 2] || asked != [false; 2], "{places:?} {inputs:?} {choice}");
                }
            }
        }
    }
}
