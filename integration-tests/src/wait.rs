//! Waiting on a condition.

use std::thread;
use std::time::{Duration, Instant};

/// How long anything may take. Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The time between two looks at a condition, and between two tries of a request.
pub(crate) const PAUSE: Duration = Duration::from_millis(50);

/// Returns once the condition holds, and panics if it does not within [`PATIENCE`]. A long wait is noted in the
/// test's output.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(PAUSE);
    }
    if start.elapsed() >= Duration::from_secs(1) {
        eprintln!("waited {:.1?} until {what}", start.elapsed());
    }
}
