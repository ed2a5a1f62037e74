//! Clients that run one instance after another.

use std::sync::{Arc, Mutex};

use crate::client::Client;
use crate::cluster::Cluster;
use crate::crew::{Crew, Shift};
use crate::outcomes::Outcomes;
use crate::plan::Plan;

impl Plan {
    /// Runs `count` instances to their end.
    #[track_caller]
    pub fn run(self, cluster: &Cluster, count: usize) {
        Proposers::start(cluster, self, Range { begun: count, is_closed: true }).finish();
    }

    /// Runs instances until told to finish.
    pub fn start(self, cluster: &Cluster) -> Proposers {
        Proposers::start(cluster, self, Range { begun: 0, is_closed: false })
    }

    /// Gives a member its input, if it has one, and checks the outcome.
    fn take_part(&self, shift: &Shift, client: &Client, number: usize, outcomes: &Outcomes) -> Option<()> {
        let instance = self.instance(number);
        let Some(input) = instance.input(client.member) else { return Some(()) };
        let (path, member) = (&instance.path, client.member);
        let outcome = shift.insist(client, "PUT", &format!("{path}?wait=5s"), &input)?.outcome();
        assert!(instance.allows(&outcome), "member {member} decided in {path} what the inputs do not allow");
        outcomes.record(member, path, outcome);
        Some(())
    }
}

/// The instances that some member has begun, and that all must therefore take part in.
#[derive(Debug)]
struct Range {
    begun: usize,
    is_closed: bool,
}

impl Range {
    fn admits(&mut self, number: usize) -> bool {
        if !self.is_closed {
            self.begun = self.begun.max(number + 1);
        }
        number < self.begun
    }
}

/// Clients at work on a [`Plan`]. Those of a member that is down try again until it is back.
#[derive(Debug)]
pub struct Proposers {
    crew: Crew,
    range: Arc<Mutex<Range>>,
}

impl Proposers {
    fn start(cluster: &Cluster, plan: Plan, range: Range) -> Self {
        let (mut crew, range) = (Crew::default(), Arc::new(Mutex::new(range)));
        for &member in &plan.members {
            // Each member goes through the numbers in order, so the lowest that is undecided always gets its inputs.
            let numbers = Arc::new(Mutex::new(0..));
            for _ in 0..plan.lanes {
                let (plan, range, numbers) = (plan.clone(), range.clone(), numbers.clone());
                let (client, outcomes) = (cluster.client(member).clone(), cluster.outcomes.clone());
                let next =
                    move || numbers.lock().unwrap().next().filter(|&number| range.lock().unwrap().admits(number));
                crew.spawn(move |shift| {
                    while next().and_then(|number| plan.take_part(shift, &client, number, &outcomes)).is_some() {}
                });
            }
        }
        Self { crew, range }
    }

    /// Begins no further instance.
    pub fn close(&self) {
        self.range.lock().unwrap().is_closed = true;
    }

    /// Waits until every member of the plan has reported the outcome of each instance in which it has an input.
    #[track_caller]
    pub fn finish(mut self) {
        self.close();
        self.crew.join();
    }
}
