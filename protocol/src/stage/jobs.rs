//! Work for the stages.

use std::sync::Arc;

use super::input::{ToAbba, ToBrba, ToHmdm, ToUa1, ToUa2};
use crate::id::InstanceId;
use crate::seat::Seat;
use crate::store::Commitment;
use crate::wire::{Level, Message};

/// Stands for a live instance among the stages of one member.
///
/// An instance that is rebuilt gets a new ticket, so that whatever was under way for the old one comes to nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticket(pub(crate) u64);

/// What a stage needs to begin an instance, or to go on with one after a restart.
#[derive(Debug)]
pub struct Opening {
    pub(crate) instance: InstanceId,
    pub(crate) past: Vec<Commitment>,
    /// The level at which this voter begins to probe, unless it sends real symbols.
    pub(crate) level: Option<Level>,
    /// The member's seat, in an era after the first. Every instance of the era before has been closed.
    pub(crate) seat: Option<Arc<Seat>>,
}

impl Opening {
    /// The messages that this member has sent.
    pub(super) fn said(&self) -> impl Iterator<Item = &Message> {
        self.past.iter().filter_map(|commitment| match commitment {
            Commitment::Said(message) => Some(message),
            _ => None,
        })
    }
}

/// One thing for a stage to do, where `I` is the type of the stage's messages.
#[derive(Debug)]
pub struct Job<I> {
    pub(super) ticket: Ticket,
    pub(super) task: Task<I>,
}

#[derive(Debug)]
pub(super) enum Task<I> {
    Open(Arc<Opening>),
    Handle(I),
    Close,
}

impl<I> Job<I> {
    /// The instance that it is for.
    pub fn ticket(&self) -> Ticket {
        self.ticket
    }
}

/// Jobs for each of the five stages.
#[derive(Debug, Default)]
pub struct Jobs {
    /// For UA1.
    pub ua1: Vec<Job<ToUa1>>,
    /// For UA2.
    pub ua2: Vec<Job<ToUa2>>,
    /// For ABBA.
    pub abba: Vec<Job<ToAbba>>,
    /// For BRBA.
    pub brba: Vec<Job<ToBrba>>,
    /// For HMDM.
    pub hmdm: Vec<Job<ToHmdm>>,
}

impl Jobs {
    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        self.ua1.is_empty()
            && self.ua2.is_empty()
            && self.abba.is_empty()
            && self.brba.is_empty()
            && self.hmdm.is_empty()
    }

    /// Takes out, one by one, the jobs that a scheduler may delay. Those that open or close an instance stay.
    pub fn take_delayable(&mut self) -> Vec<Self> {
        fn take<I>(jobs: &mut Vec<Job<I>>) -> impl Iterator<Item = Vec<Job<I>>> {
            jobs.extract_if(.., |job| matches!(job.task, Task::Handle(_))).map(|job| vec![job])
        }
        let mut singles = Vec::new();
        singles.extend(take(&mut self.ua1).map(|ua1| Self { ua1, ..Self::default() }));
        singles.extend(take(&mut self.ua2).map(|ua2| Self { ua2, ..Self::default() }));
        singles.extend(take(&mut self.abba).map(|abba| Self { abba, ..Self::default() }));
        singles.extend(take(&mut self.brba).map(|brba| Self { brba, ..Self::default() }));
        singles.extend(take(&mut self.hmdm).map(|hmdm| Self { hmdm, ..Self::default() }));
        singles
    }

    /// Takes out the jobs with which BRBA ends a binary agreement.
    #[cfg(feature = "sim")]
    pub(crate) fn take_halts(&mut self) -> impl Iterator<Item = Job<ToAbba>> {
        self.abba.extract_if(.., |job| matches!(job.task, Task::Handle(ToAbba::Halt)))
    }
}
