//! One harness for acool and its peers: all members on one thread, and every message serialised.

mod harness;
mod ours;
mod peers;

use anyhow::Result;

pub use harness::{Cost, Order, Task};

pub const CONTESTANTS: [&str; 3] = ["acool", "hbbft", "fedimint-hbbft"];

/// Has each of [`CONTESTANTS`] do the tasks in a committee of `n`, and returns what each task cost it.
///
/// Each first does one task that does not count. Then they take turns, so that a change in the machine's speed meets
/// all alike.
pub fn run(n: usize, tasks: &[(Task, Order)]) -> Result<[Vec<Cost>; 3]> {
    // A broadcast tosses no coin, and dealing the peers a real one takes longer than all the runs.
    let threshold = if matches!(tasks[0].0, Task::Broadcast(_)) { 0 } else { (n - 1) / 3 };
    let theirs = [peers::original::committee, peers::fedimint::committee].map(|deal| deal(n as u16, threshold));
    let mut committees: Vec<_> = [ours::committee(n)?].into_iter().chain(theirs).collect();
    let mut costs = [const { Vec::new() }; 3];
    for members in &mut committees {
        harness::play(members, tasks.len() as u64, &tasks[0].0, tasks[0].1)?;
    }
    for turn in tasks.chunks(tasks.len().div_ceil(5)) {
        for (members, costs) in committees.iter_mut().zip(&mut costs) {
            for (task, order) in turn {
                costs.push(harness::play(members, costs.len() as u64, task, *order)?);
            }
        }
    }
    Ok(costs)
}
