//! The long run of operators: abandons, prunes, trims, wipes, restores, backs up and changes members under load.
//!
//! `operators STEPS [FIRST_SEED]`
//!
//! Each step ends an era or the committee. After 25 steps all its names are checked, and a new committee takes over with
//! the next seed.

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    const PER_COMMITTEE: u64 = 25;

    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|number| number.parse()).collect();
    let (steps, first_seed) = match numbers.as_deref() {
        Ok(&[steps]) => (steps, 0),
        Ok(&[steps, seed]) => (steps, seed),
        _ => {
            eprintln!("usage: operators STEPS [FIRST_SEED]");
            return ExitCode::from(2);
        }
    };
    for (seed, done) in (first_seed..).zip((0..steps).step_by(PER_COMMITTEE as usize)) {
        println!("seed {seed}");
        let (mut operator, goal) = (acool_integration_tests::Operator::start(seed), steps.min(done + PER_COMMITTEE));
        (done..goal).for_each(|_| operator.step());
        operator.finish();
        println!("{goal} steps, and nothing has forked, been repeated or stalled");
    }
    ExitCode::SUCCESS
}

#[cfg(not(target_os = "linux"))]
fn main() -> ExitCode {
    eprintln!("error: the harness needs Linux");
    ExitCode::FAILURE
}
