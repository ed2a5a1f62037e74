//! The live instances of a stage.

use rustc_hash::FxHashMap;

use super::host::{Host, Machine, Traffic};
use super::jobs::{Job, Jobs, Task, Ticket};
use super::{Abba, Brba, Hmdm, Ua1, Ua2};
use crate::id::Protocol;
use crate::seat::Seat;

/// One stage's state machines, one for each live instance.
#[derive(Debug)]
pub struct Table<M> {
    seat: Seat,
    machines: FxHashMap<Ticket, (Protocol, Box<M>)>,
}

impl<M: Machine> Table<M> {
    /// An empty table.
    pub fn new(seat: Seat) -> Self {
        Self { seat, machines: FxHashMap::default() }
    }

    /// Runs a job, and adds what it yields to `traffic`. A job for an instance that is not open yields nothing.
    pub fn run(&mut self, Job { ticket, task }: Job<M::Input>, traffic: &mut Traffic) {
        if let Task::Open(opening) = &task
            && let Some(seat) = opening.seat.as_deref().filter(|seat| seat.era() > self.seat.era())
        {
            self.seat = seat.clone();
        }
        let seat = &self.seat;
        match task {
            Task::Open(opening) => {
                let protocol = seat.protocol(&opening.instance);
                let machine = M::open(&mut Host { seat, ticket, protocol, traffic }, &opening);
                self.machines.insert(ticket, (protocol, Box::new(machine)));
            }
            Task::Handle(input) => {
                if let Some((protocol, machine)) = self.machines.get_mut(&ticket) {
                    machine.handle(&mut Host { seat, ticket, protocol: *protocol, traffic }, input);
                }
            }
            Task::Close => drop(self.machines.remove(&ticket)),
        }
    }

    /// Forgets every instance. [`Engine::rebuild`](crate::Engine::rebuild) opens them again.
    pub fn clear(&mut self) {
        self.machines.clear();
    }

    fn run_all(&mut self, jobs: &mut Vec<Job<M::Input>>, traffic: &mut Traffic) {
        jobs.drain(..).for_each(|job| self.run(job, traffic));
    }
}

/// All five tables, for a host that has no actors.
#[derive(Debug)]
pub struct Tables {
    ua1: Table<Ua1>,
    ua2: Table<Ua2>,
    abba: Table<Abba>,
    brba: Table<Brba>,
    hmdm: Table<Hmdm>,
}

impl Tables {
    /// Empty tables.
    pub fn new(seat: &Seat) -> Self {
        Self {
            ua1: Table::new(seat.clone()),
            ua2: Table::new(seat.clone()),
            abba: Table::new(seat.clone()),
            brba: Table::new(seat.clone()),
            hmdm: Table::new(seat.clone()),
        }
    }

    /// Runs and removes `jobs`, and adds what they yield to `traffic`.
    pub fn run(&mut self, jobs: &mut Jobs, traffic: &mut Traffic) {
        self.ua1.run_all(&mut jobs.ua1, traffic);
        self.ua2.run_all(&mut jobs.ua2, traffic);
        self.abba.run_all(&mut jobs.abba, traffic);
        self.brba.run_all(&mut jobs.brba, traffic);
        self.hmdm.run_all(&mut jobs.hmdm, traffic);
    }
}
