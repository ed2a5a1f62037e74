//! The addresses and the count of messages under way that the node and its stages share.

use std::cell::{Cell, RefCell};
use std::mem;

use acool_protocol::stage::{AbbaInput, BrbaInput, HmdmInput, Job, Jobs, Report, Ticket, Ua1Input, Ua2Input};
use actix::{Message, Recipient, WeakRecipient};

/// Jobs for the stage whose inputs have the type `I`.
pub(super) struct Batch<I>(pub(super) Vec<Job<I>>);

impl<I> Message for Batch<I> {
    type Result = ();
}

/// What a stage tells the node.
pub(crate) enum News {
    /// For the engine. There may be none, if the stages have only fallen quiet.
    Reports(Vec<Report>),
    /// The stage panicked on this instance, and has started again with an empty table.
    Restarted(Ticket),
}

impl Message for News {
    type Result = ();
}

pub(super) struct Mailboxes {
    pub(super) ua1: Recipient<Batch<Ua1Input>>,
    pub(super) ua2: Recipient<Batch<Ua2Input>>,
    pub(super) abba: Recipient<Batch<AbbaInput>>,
    pub(super) brba: Recipient<Batch<BrbaInput>>,
    pub(super) hmdm: Recipient<Batch<HmdmInput>>,
}

/// Runs before each job, so that a test can make a stage panic.
#[cfg(test)]
pub(crate) type Trap = Box<dyn FnMut(acool_protocol::stage::Stage, Ticket)>;

pub(super) struct Wires {
    /// Weak, so that the node stops when the application has dropped its last address.
    node: WeakRecipient<News>,
    /// The stages' only addresses. Taking them away ends the stages.
    pub(super) mailboxes: RefCell<Option<Mailboxes>>,
    /// Batches and news that were sent and not yet handled.
    in_flight: Cell<usize>,
    #[cfg(test)]
    pub(super) trap: RefCell<Option<Trap>>,
}

impl Wires {
    pub(super) fn new(node: WeakRecipient<News>) -> Self {
        Self {
            node,
            mailboxes: RefCell::default(),
            in_flight: Cell::new(0),
            #[cfg(test)]
            trap: RefCell::default(),
        }
    }

    /// Sends and removes `jobs`.
    ///
    /// All six actors share a thread, so every batch is in its mailbox before any of them runs. That is why a stage
    /// opens an instance before a sibling's job for it arrives.
    pub(super) fn send(&self, jobs: &mut Jobs) {
        if let Some(to) = &*self.mailboxes.borrow() {
            self.post(&to.ua1, &mut jobs.ua1);
            self.post(&to.ua2, &mut jobs.ua2);
            self.post(&to.abba, &mut jobs.abba);
            self.post(&to.brba, &mut jobs.brba);
            self.post(&to.hmdm, &mut jobs.hmdm);
        }
    }

    fn post<I: Send>(&self, stage: &Recipient<Batch<I>>, jobs: &mut Vec<Job<I>>) {
        if !jobs.is_empty() {
            self.in_flight.update(|count| count + 1);
            stage.do_send(Batch(mem::take(jobs)));
        }
    }

    pub(super) fn tell(&self, news: News) {
        if let Some(node) = self.node.upgrade() {
            self.in_flight.update(|count| count + 1);
            node.do_send(news);
        }
    }

    pub(super) fn handled(&self) {
        self.in_flight.update(|count| count - 1);
    }

    pub(super) fn are_quiet(&self) -> bool {
        self.in_flight.get() == 0
    }
}
