//! One harness for acool and its peers: all members on one thread, and every message serialised.

mod harness;
mod ours;
mod peers;

use anyhow::Result;

pub use harness::{Cost, Order, Task};

pub const CONTESTANTS: [&str; 3] = ["acool", "hbbft", "fedimint-hbbft"];

/// Has each of [`CONTESTANTS`] do the tasks in a committee of `n`, and returns what each task cost it.
///
/// They take turns, so that a change in the machine's speed meets all alike.
pub fn run(n: usize, tasks: &[(Task, Order)]) -> Result<[Vec<Cost>; 3]> {
    let mut ours = ours::committee(n)?;
    let mut hbbft = peers::original::committee(n)?;
    let mut fedimint = peers::fedimint::committee(n)?;
    let mut costs = [const { Vec::new() }; 3];
    for (turn, tasks) in tasks.chunks(tasks.len().div_ceil(5)).enumerate() {
        for (members, costs) in [&mut ours, &mut hbbft, &mut fedimint].into_iter().zip(&mut costs) {
            for (number, (task, order)) in tasks.iter().enumerate() {
                costs.push(harness::play(members, (turn * 1_000_000 + number) as u64, task, *order)?);
            }
        }
    }
    Ok(costs)
}
