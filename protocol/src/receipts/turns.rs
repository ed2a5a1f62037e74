//! Sharing the work fairly among those who ask for it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::member::Position;

/// A queue of tasks for each member. The one that has had the fewest steps goes next, and an idle one saves none up.
#[derive(Debug)]
pub(super) struct Turns<T> {
    queues: BTreeMap<Position, Queue<T>>,
    /// The members with tasks, after their steps.
    due: BTreeSet<(u64, Position)>,
    /// The steps of the member that went last, before that turn.
    clock: u64,
}

#[derive(Debug)]
struct Queue<T> {
    tasks: VecDeque<T>,
    steps: u64,
}

impl<T> Turns<T> {
    pub(super) fn new() -> Self {
        Self { queues: BTreeMap::new(), due: BTreeSet::new(), clock: 0 }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.due.is_empty()
    }

    /// Adds a task, and drops the member's oldest if it then has more than `most`.
    pub(super) fn push(&mut self, member: Position, task: T, most: usize) {
        let queue = self.queues.entry(member).or_insert_with(|| Queue { tasks: VecDeque::new(), steps: 0 });
        if queue.tasks.is_empty() {
            queue.steps = queue.steps.max(self.clock);
            self.due.insert((queue.steps, member));
        } else if queue.tasks.len() >= most {
            queue.tasks.pop_front();
        }
        queue.tasks.push_back(task);
    }

    pub(super) fn pop(&mut self) -> Option<(Position, T)> {
        let &(steps, member) = self.due.first()?;
        let queue = self.queues.get_mut(&member)?;
        let task = queue.tasks.pop_front()?;
        if queue.tasks.is_empty() {
            self.due.pop_first();
            queue.tasks = VecDeque::new();
        }
        self.clock = steps;
        Some((member, task))
    }

    /// Counts a step for a member's task.
    pub(super) fn charge(&mut self, member: Position) {
        let Some(queue) = self.queues.get_mut(&member) else { return };
        if self.due.remove(&(queue.steps, member)) {
            self.due.insert((queue.steps + 1, member));
        }
        queue.steps += 1;
    }
}
