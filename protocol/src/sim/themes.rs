//! Some faults show only where several of a scenario's choices meet, which chance alone seldom brings about.
//!
//! A theme fixes those few choices, and leaves all else to the seed.

use super::adversary::Adversary;
use super::coin::CoinKind;
use super::dice::Dice;
use super::inputs::Inputs;
use super::scenario::{Protocol, Scenario};
use super::schedule::Scheduler;

pub(super) fn apply(it: &mut Scenario, seed: u64) {
    let dice = &mut Dice::new(seed, "theme");
    match (it.protocol, it.params.voters()) {
        (Protocol::Agreement, 10) if dice.one_in(8) => (it.adversary, it.size) = (Some(Adversary::Scatter), 33),
        (Protocol::Agreement | Protocol::ReliableAgreement | Protocol::Broadcast, 4..=7) => of_value(it, dice),
        (Protocol::Log, 4..=7) => of_log(it, dice),
        (Protocol::StateMachine, 4..=7) => match dice.below(8) {
            0 | 1 => it.adversary = None,
            2..5 => it.changes = 1 + dice.below(2),
            _ => {}
        },
        _ => {}
    }
    let dice = &mut Dice::new(seed, "operators' theme");
    let times = if matches!(it.protocol, Protocol::Log | Protocol::StateMachine) { 2 } else { 40 };
    if it.protocol.has_engine() && it.params.voters() <= 7 && it.instances < 8 && dice.one_in(times) {
        of_operators(it, dice);
    }
}

/// Operators can take a voter away only where fewer than t are faulty.
fn of_operators(it: &mut Scenario, dice: &mut Dice) {
    (it.operators, it.changes) = (true, dice.pick(&[0, 1, 1, 2, 3, 6]));
    (it.adversary, it.size) = (it.adversary.filter(|_| dice.flip()), it.size.min(it.params.dimension() * 4100));
    it.instances = it.instances.max(dice.below(3));
    if it.changes > 1 && it.coin == CoinKind::Made {
        it.coin = CoinKind::Seeded;
    }
}

fn of_value(it: &mut Scenario, dice: &mut Dice) {
    let large = it.params.dimension() * 4100;
    match dice.below(64) {
        // A value that is pieced together from two proposals.
        0 | 1 => (it.inputs, it.adversary, it.scheduler) = (Inputs::Split, Some(Adversary::Splice), Scheduler::Mislead),
        // Voters that know different things of each other's probes.
        2 | 3 => {
            (it.inputs, it.adversary, it.size) = (Inputs::Equal, Some(Adversary::HelpSome), large);
            (it.restarts, it.tight_limits) = (false, false);
        }
        // Work that a peer does not pay for.
        4 if dice.one_in(4) => {
            let adversary = dice.pick(&[Adversary::Recall, Adversary::Restart]);
            (it.adversary, it.tight_limits, it.size, it.instances) = (Some(adversary), true, 8 * large, 1);
            (it.scheduler, it.changes) = (Scheduler::Fifo, 0);
        }
        // A leader that forgets what it has sent.
        5 if it.protocol == Protocol::Broadcast => (it.adversary, it.size) = (Some(Adversary::Forgetful), large),
        // A voter whose input comes last.
        6 => {
            (it.inputs, it.adversary, it.size) = (Inputs::Equal, None, dice.pick(&[33, large, large]));
            (it.restarts, it.tight_limits) = (false, false);
        }
        _ => {}
    }
}

fn of_log(it: &mut Scenario, dice: &mut Dice) {
    let theme = dice.below(32);
    match theme {
        0..3 => it.adversary = None,
        3..9 => it.adversary = Some(Adversary::Forgetful),
        // A member saves how far it has read the others' lists only once in a few hundred decisions.
        9 if it.params.voters() == 4 && dice.one_in(3) => {
            (it.instances, it.size, it.inputs, it.tight_limits) = (64, 7, Inputs::Distinct, false);
            (it.changes, it.restarts) = (0, true);
        }
        14 | 23 => (it.coin, it.adversary) = (CoinKind::Made, Some(Adversary::BadBatches)),
        15 => (it.coin, it.changes) = (CoinKind::Made, 1),
        24 | 25 => it.restarts = true,
        16..22 => {
            use Adversary::{BadHints, FalseEnds, Silent};
            it.adversary = Some(dice.pick(&[BadHints, FalseEnds, Silent]));
        }
        22 if dice.one_in(8) => {
            (it.adversary, it.scheduler, it.restarts) = (Some(Adversary::Flood), Scheduler::Fifo, true)
        }
        _ => {}
    }
    if theme < 6 && dice.flip() {
        (it.changes, it.restarts) = (1, it.restarts || dice.flip());
    }
}
