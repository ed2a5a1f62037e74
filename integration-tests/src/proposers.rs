//! Clients that run one instance after another.

use std::sync::{Arc, Mutex};

use crate::client::Client;
use crate::cluster::Cluster;
use crate::crew::{Crew, Shift};
use crate::outcomes::Outcomes;

/// A numbered series of instances, and each member's input to them.
#[derive(Clone, Debug)]
pub struct Plan {
    name: String,
    members: Vec<usize>,
    /// One instance in so many is an agreement, and the others are broadcasts.
    agreement_every: usize,
    /// Value lengths, taken in turn.
    lengths: Vec<usize>,
    lanes: usize,
}

impl Plan {
    /// Agreements and broadcasts among these members, 16 at a time, of 40 B to 300 kB. The agreements take turns at
    /// equal inputs, one dissenter and an even split.
    pub fn new(name: &str, members: impl IntoIterator<Item = usize>) -> Self {
        let lengths = [[40, 200, 3000, 40].repeat(7), vec![300_000]].concat();
        Self { name: name.into(), members: members.into_iter().collect(), agreement_every: 2, lengths, lanes: 16 }
    }

    /// Gives every value this length.
    pub fn length(self, bytes: usize) -> Self {
        Self { lengths: vec![bytes], ..self }
    }

    /// Runs so many instances at a time.
    pub fn at_once(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// Makes only one instance in so many an agreement.
    pub fn agreement_every(self, agreement_every: usize) -> Self {
        Self { agreement_every, ..self }
    }

    /// Runs `count` instances to their end.
    #[track_caller]
    pub fn run(self, cluster: &Cluster, count: usize) {
        Proposers::start(cluster, self, Range { begun: count, is_closed: true }).finish();
    }

    /// Runs instances until told to finish.
    pub fn start(self, cluster: &Cluster) -> Proposers {
        Proposers::start(cluster, self, Range { begun: 0, is_closed: false })
    }

    /// An instance's path, and for each member that has an input, which variant of the value that is.
    fn instance(&self, number: usize) -> (String, Vec<(usize, usize)>) {
        let (turn, name, members) = (number / self.agreement_every, &self.name, &self.members);
        if !number.is_multiple_of(self.agreement_every) {
            let leader = members[(number - turn) % members.len()];
            return (format!("broadcasts/{leader}/{name}-{number}"), vec![(leader, 0)]);
        }
        let variant = |place: usize| [0, usize::from(place == turn / 3 % members.len()), place % 2][turn % 3];
        let inputs = members.iter().enumerate().map(|(place, &member)| (member, variant(place)));
        (format!("agreements/{name}-{number}"), inputs.collect())
    }

    fn value(&self, number: usize, variant: usize) -> Vec<u8> {
        let (word, length) = (format!("{variant}:{number}:{};", self.name), self.lengths[number % self.lengths.len()]);
        let mut value = word.repeat(length.div_ceil(word.len())).into_bytes();
        value.truncate(length);
        value
    }

    /// Gives a member its input, if it has one, and checks the outcome.
    fn take_part(&self, shift: &Shift, client: &Client, number: usize, outcomes: &Outcomes) -> Option<()> {
        let (instance, inputs) = self.instance(number);
        let Some(&(_, own)) = inputs.iter().find(|(member, _)| *member == client.member) else { return Some(()) };
        let outcome = shift.insist(client, "PUT", &format!("{instance}?wait=5s"), &self.value(number, own))?.outcome();
        let is_valid = match &outcome {
            Some(value) => inputs.iter().any(|&(_, variant)| *value == self.value(number, variant)),
            None => inputs.iter().any(|&(_, variant)| variant != own),
        };
        assert!(is_valid, "member {} decided in {instance} what the inputs do not allow", client.member);
        outcomes.record(client.member, &instance, outcome);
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
