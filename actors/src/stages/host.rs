//! The actor that hosts one stage's table.

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use acool_protocol::Seat;
use acool_protocol::stage::{Job, Machine, Table, Ticket, Traffic};
use actix::{Actor, ActorContext, Context, Handler, Recipient, Supervised, Supervisor};

use super::wires::{Batch, News, Wires};

pub(super) struct Host<M> {
    table: Table<M>,
    wires: Rc<Wires>,
    /// The instance on which it panicked, from then until its supervisor has restarted it.
    culprit: Option<Ticket>,
}

impl<M: Machine> Host<M> {
    pub(super) fn supervise(seat: &Seat, wires: &Rc<Wires>) -> Recipient<Batch<M::Input>> {
        let host = Self { table: Table::new(seat.clone()), wires: Rc::clone(wires), culprit: None };
        Supervisor::start(|_| host).recipient()
    }

    /// Runs jobs until one panics. A supervisor does not survive a panic, so it must not leave the handler.
    fn run(&mut self, jobs: Vec<Job<M::Input>>) -> Result<Traffic, Ticket> {
        let mut traffic = Traffic::default();
        for job in jobs {
            let ticket = job.ticket();
            let run = || {
                #[cfg(test)]
                self.wires.trap.borrow_mut().iter_mut().for_each(|trap| trap(M::STAGE, ticket));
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
            self.wires.tell(News::Restarted(culprit));
            self.wires.handled();
        }
    }
}

impl<M: Machine> Handler<Batch<M::Input>> for Host<M> {
    type Result = ();

    fn handle(&mut self, Batch(jobs): Batch<M::Input>, context: &mut Context<Self>) {
        // An actor that is stopping still gets its mail, which must not touch the broken table.
        if self.culprit.is_some() {
            return self.wires.handled();
        }
        match self.run(jobs) {
            Ok(Traffic { mut jobs, reports }) => {
                // The engine must have these reports before those of the jobs that they caused.
                if !reports.is_empty() {
                    self.wires.tell(News::Reports(reports));
                }
                self.wires.send(&mut jobs);
                self.wires.handled();
                if self.wires.are_quiet() {
                    self.wires.tell(News::Reports(Vec::new()));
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
