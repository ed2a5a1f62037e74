//! Members that crash, restart and rebuild.

use acool_protocol::Dispersal;
use acool_protocol::sim::{Adversary, Scheduler, Simulation};
use acool_protocol::{Error, Tuning};

use crate::support::{TUNINGS, large, params, value};

/// Gives a member its input, made from the value. Returns the refusal.
type Ask = fn(&mut Simulation, u16, &[u8]) -> Option<Error>;

/// Member 0 is needed, since member 3 is faulty.
fn start(tuning: Tuning, seed: u64) -> Simulation {
    let scheduler = [Scheduler::Fifo, Scheduler::Random][seed as usize % 2];
    let adversary = [Adversary::Silent, Adversary::Mirror, Adversary::ConflictingVotes][seed as usize % 3];
    Simulation::new(params(4, tuning)).seed(seed).scheduler(scheduler).faulty([3], adversary)
}

/// Crashes member 0 after its first write or send, then in a new run after its second, and so on to the end.
fn survives_a_crash_at_every_point(ask: Ask, inputs: &[&[u8]], seeds: u64) {
    for (tuning, seed) in TUNINGS.into_iter().flat_map(|tuning| (0..seeds).map(move |seed| (tuning, seed))) {
        for point in 0.. {
            let mut net = start(tuning, seed);
            net.crash_after(0, point);
            (0..).zip(inputs).for_each(|(member, input)| assert_eq!(ask(&mut net, member, input), None));
            while net.is_up(0) && net.run_for(1) > 0 {}
            if net.is_up(0) {
                assert!(point > 10, "only {point} writes and sends");
                break;
            }
            net.run_for(point % 3 * 20);
            net.restart(0);
            assert_eq!(ask(&mut net, 0, b"another"), Some(Error::Conflict));
            net.run();
            assert_eq!(net.violations(), [], "{tuning:?}, seed {seed}, point {point}");
        }
    }
}

#[test]
fn an_agreement_survives_a_crash_at_every_write_and_send() {
    let ask: Ask = |net, member, value| net.propose([member], value);
    survives_a_crash_at_every_point(ask, &[b"manifest", b"manifest", b"minority", b"manifest"], 4);
    survives_a_crash_at_every_point(ask, &[&large()[..9000]; 4], 2);
}

#[test]
fn a_reliable_agreement_survives_a_crash_at_every_write_and_send() {
    survives_a_crash_at_every_point(
        |net, member, value| net.propose_reliably([member], value),
        &[&large()[..9000]; 4],
        3,
    );
}

#[test]
fn a_binary_agreement_survives_a_crash_at_every_write_and_send() {
    let ask: Ask = |net, member, value| net.propose_bit([member], value == b"yes");
    survives_a_crash_at_every_point(ask, &[b"yes", b"yes", b"no", b"no"], 6);
}

#[test]
fn leaders_and_receivers_survive_a_crash_at_every_write_and_send() {
    let inputs = [&large()[..9000], b"small"];
    survives_a_crash_at_every_point(
        |net, leader, value| net.broadcast(leader, value, Some(Dispersal::Whole)),
        &inputs,
        2,
    );
    survives_a_crash_at_every_point(|net, leader, it| net.broadcast(leader, it, Some(Dispersal::Balanced)), &inputs, 2);
}

#[test]
fn a_subset_survives_a_crash_at_every_write_and_send() {
    survives_a_crash_at_every_point(|net, member, value| net.contribute(member, value), &[b"a", b"b", b"c", b"d"], 1);
}

#[test]
fn the_log_survives_a_crash_at_every_write_and_send() {
    // A small entry rides, and a large one is broadcast.
    for (len, least) in [(6, 40), (30_000, 100)] {
        for point in 0.. {
            let mut net = start(Tuning::Default, 0);
            net.crash_after(0, point);
            assert_eq!([net.append(0, vec![0; len]), net.append(1, vec![1; len])], [None, None]);
            net.run();
            if net.is_up(0) {
                assert!(point > least, "only {point} writes and sends");
                break;
            }
            net.restart(0);
            assert_eq!(net.append(0, b"after"), None);
            net.run();
            assert_eq!((net.violations(), net.engine(2).log_length()), (vec![], 3), "{len} bytes, point {point}");
        }
    }
}

#[test]
fn an_agreement_survives_the_restart_of_all_or_a_rebuild_at_every_step() {
    for (seed, upset) in (0..4).flat_map(|seed| [Simulation::restart, Simulation::rebuild].map(|upset| (seed, upset))) {
        for step in 0.. {
            let mut net = start(Tuning::Default, seed);
            net.propose([0, 1, 3], b"manifest");
            net.propose([2], b"minority");
            let over = net.run_for(step) < step;
            (0..3).for_each(|member| upset(&mut net, member));
            net.run();
            assert_eq!(net.violations(), [], "seed {seed}, step {step}");
            if over {
                break;
            }
        }
    }
}

#[test]
fn an_outcome_outlives_the_restart_of_all() {
    let mut net = Simulation::of(4);
    net.propose(0..4, b"manifest");
    net.run();
    (0..4).for_each(|member| net.restart(member));
    assert!((0..4).all(|member| net.outcome(member) == value("manifest")));
    assert_eq!(net.propose([0], b"manifest"), None);
    assert_eq!(net.propose([0], b"another"), Some(Error::Conflict));
}
