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
            2..5 => (it.changes, it.first_release) = (1 + dice.below(2), 0),
            _ => {}
        },
        _ => {}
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
            if it.protocol == Protocol::Broadcast {
                (it.first_release, it.changes, it.restarts, it.dispersal) = (1, 0, true, None);
            }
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
    // Only a larger committee can leave two members of the first release behind.
    let theme = if it.params.tolerated() > 1 && dice.one_in(3) { 9 } else { dice.below(32) };
    match theme {
        0..3 => it.adversary = None,
        3..9 => (it.adversary, it.first_release) = (Some(Adversary::Forgetful), 0),
        9..14 => {
            (it.first_release, it.changes, it.restarts) = (it.params.tolerated().max(1), 0, true);
            it.adversary = it.adversary.filter(|_| dice.one_in(4));
            // A member saves how far it has read the others' lists only once in a few hundred decisions.
            if it.params.voters() == 4 && dice.one_in(12) {
                (it.instances, it.size, it.inputs, it.tight_limits) = (64, 7, Inputs::Distinct, false);
            }
        }
        14 | 23 => (it.coin, it.adversary) = (CoinKind::Made, Some(Adversary::BadBatches)),
        15 => (it.coin, it.changes, it.first_release) = (CoinKind::Made, 1, 0),
        24 | 25 => (it.restarts, it.first_release) = (true, 0),
        16..22 => {
            use Adversary::{BadHints, FalseEnds, PoseAsOld, Silent};
            it.adversary = Some(dice.pick(&[BadHints, FalseEnds, PoseAsOld, Silent]));
        }
        22 if dice.one_in(8) => {
            (it.adversary, it.scheduler, it.restarts) = (Some(Adversary::Flood), Scheduler::Fifo, true)
        }
        _ => {}
    }
    if theme < 6 && it.first_release == 0 && dice.flip() {
        (it.changes, it.restarts) = (1, it.restarts || dice.flip());
    }
}
