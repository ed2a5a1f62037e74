//! UA1, UA2, ABBA, BRBA and HMDM as five supervised actors.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use acool_protocol::Seat;
use acool_protocol::stage::{Abba, Brba, Hmdm, Job, Jobs, Machine, Report, Table, Ticket, Traffic, Ua1, Ua2};
use actix::{Actor, ActorContext, Addr, Context, Handler, Message, Supervised, Supervisor, WeakRecipient};

/// What a stage tells the node.
pub(crate) enum StageEvent {
    /// For the engine. There may be none, if the stages have only become idle.
    Reports(Vec<Report>),
    /// The stage panicked on this instance, and has started again with an empty table.
    Restarted(Ticket),
}

impl Message for StageEvent {
    type Result = ();
}

/// Jobs for the stage whose inputs have the type `I`.
struct Batch<I>(Vec<Job<I>>);

impl<I> Message for Batch<I> {
    type Result = ();
}

struct Addresses {
    ua1: Addr<Host<Ua1>>,
    ua2: Addr<Host<Ua2>>,
    abba: Addr<Host<Abba>>,
    brba: Addr<Host<Brba>>,
    hmdm: Addr<Host<Hmdm>>,
}

/// Runs before each job, so that a test can make a stage panic.
#[cfg(test)]
type Trap = Box<dyn FnMut(acool_protocol::stage::Stage, Ticket)>;

/// The way to the five actors and back, which they and the member share.
pub(crate) struct Stages {
    /// Weak, so that the node stops when the application has dropped its last address.
    node: WeakRecipient<StageEvent>,
    /// The stages' only addresses. Taking them away ends the stages.
    addresses: RefCell<Option<Addresses>>,
    /// Batches and events that were sent and not yet handled.
    in_flight: Cell<usize>,
    #[cfg(test)]
    pub(crate) trap: RefCell<Option<Trap>>,
}

impl Stages {
    /// Starts the actors on the current arbiter.
    pub(crate) fn start(seat: &Seat, node: WeakRecipient<StageEvent>) -> Rc<Self> {
        let stages = Rc::new(Self {
            node,
            addresses: RefCell::default(),
            in_flight: Cell::new(0),
            #[cfg(test)]
            trap: RefCell::default(),
        });
        stages.addresses.replace(Some(Addresses {
            ua1: Host::supervise(seat, &stages),
            ua2: Host::supervise(seat, &stages),
            abba: Host::supervise(seat, &stages),
            brba: Host::supervise(seat, &stages),
            hmdm: Host::supervise(seat, &stages),
        }));
        stages
    }

    pub(crate) fn stop(&self) {
        self.addresses.take();
    }

    /// All six actors share a thread, so every batch is in its mailbox before any of them runs. That is why a stage
    /// opens an instance before a sibling's job for it arrives.
    pub(crate) fn send(&self, jobs: Jobs) {
        if let Some(to) = &*self.addresses.borrow() {
            self.send_batch(&to.ua1, jobs.ua1);
            self.send_batch(&to.ua2, jobs.ua2);
            self.send_batch(&to.abba, jobs.abba);
            self.send_batch(&to.brba, jobs.brba);
            self.send_batch(&to.hmdm, jobs.hmdm);
        }
    }

    /// Notes that one batch or event is no longer in flight.
    pub(crate) fn mark_handled(&self) {
        self.in_flight.update(|count| count - 1);
    }

    /// Whether no job and no event is in flight. Until then, another event is sure to come.
    pub(crate) fn are_idle(&self) -> bool {
        self.in_flight.get() == 0
    }

    fn send_batch<M: Machine>(&self, stage: &Addr<Host<M>>, jobs: Vec<Job<M::Input>>) {
        if !jobs.is_empty() {
            self.in_flight.update(|count| count + 1);
            stage.do_send(Batch(jobs));
        }
    }

    fn send_event(&self, event: StageEvent) {
        if let Some(node) = self.node.upgrade() {
            self.in_flight.update(|count| count + 1);
            node.do_send(event);
        }
    }
}

/// The actor that hosts one stage's table.
struct Host<M> {
    table: Table<M>,
    stages: Rc<Stages>,
    /// The instance on which it panicked, from then until its supervisor has restarted it.
    culprit: Option<Ticket>,
}

impl<M: Machine> Host<M> {
    fn supervise(seat: &Seat, stages: &Rc<Stages>) -> Addr<Self> {
        let host = Self { table: Table::new(seat.clone()), stages: Rc::clone(stages), culprit: None };
        Supervisor::start(|_| host)
    }

    /// Runs jobs until one panics. A supervisor does not survive a panic, so it must not leave the handler.
    fn run(&mut self, jobs: Vec<Job<M::Input>>) -> Result<Traffic, Ticket> {
        let mut traffic = Traffic::default();
        for job in jobs {
            let ticket = job.ticket();
            let run = || {
                #[cfg(test)]
                self.stages.trap.borrow_mut().iter_mut().for_each(|trap| trap(M::STAGE, ticket));
                self.table.run(job, &mut traffic);
            };
            panic::catch_unwind(AssertUnwindSafe(run)).map_err(|_| ticket)?;
        }
        Ok(traffic)
    }
}

impl<M: Machine> Actor for Host<M> {
    type Context = Context<Self>;
}

impl<M: Machine> Supervised for Host<M> {
    fn restarting(&mut self, _: &mut Context<Self>) {
        if let Some(culprit) = self.culprit.take() {
            tracing::error!("stage {} panicked and was restarted", M::STAGE);
            self.table.clear();
            self.stages.send_event(StageEvent::Restarted(culprit));
            self.stages.mark_handled();
        }
    }
}

impl<M: Machine> Handler<Batch<M::Input>> for Host<M> {
    type Result = ();

    fn handle(&mut self, Batch(jobs): Batch<M::Input>, context: &mut Context<Self>) {
        // An actor that is stopping still gets its mail, which must not touch the broken table.
        if self.culprit.is_some() {
            return self.stages.mark_handled();
        }
        match self.run(jobs) {
            Ok(Traffic { jobs, reports }) => {
                // The engine must have these reports before those of the jobs that they caused.
                if !reports.is_empty() {
                    self.stages.send_event(StageEvent::Reports(reports));
                }
                self.stages.send(jobs);
                self.stages.mark_handled();
                if self.stages.are_idle() {
                    self.stages.send_event(StageEvent::Reports(Vec::new()));
                }
            }
            // What the batch had yielded is dropped, as in a crash. It counts as in flight until the restart.
            Err(culprit) => {
                self.culprit = Some(culprit);
                context.stop();
            }
        }
    }
}
