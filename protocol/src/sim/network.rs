//! The links between simulated members.

use std::time::Duration;

use bytes::Bytes;

use super::meter::Meter;
use super::schedule::{Cargo, Envelope, Gist, Next, Queue};
use crate::wire::Packet;
use crate::{Lane, MemberId};

/// What a script does with a frame. See [`Simulation::intercept`](super::Simulation::intercept).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It goes to the scheduler.
    Pass,
    /// It waits for the next rule.
    Hold,
    /// It is lost, and nobody is told.
    Drop,
}

pub(super) type Rule = Box<dyn FnMut(MemberId, MemberId, &Packet) -> Fate>;

/// A frame as it leaves a process.
pub(super) struct Outgoing {
    pub(super) serial: u64,
    pub(super) node: usize,
    pub(super) from: MemberId,
    pub(super) to: MemberId,
    pub(super) lane: Lane,
    pub(super) bytes: Bytes,
    pub(super) gist: Gist,
}

pub(super) struct Network {
    queue: Box<dyn Queue>,
    serial: u64,
    rule: Option<Rule>,
    held: Vec<Outgoing>,
    /// Frames that a rule dropped. Their senders have yet to hear that they are gone.
    pub(super) dropped: Vec<Outgoing>,
    pub(super) meter: Meter,
}

impl Network {
    pub(super) fn new(queue: Box<dyn Queue>) -> Self {
        Self { queue, serial: 0, rule: None, held: Vec::new(), dropped: Vec::new(), meter: Meter::default() }
    }

    /// A number that is greater than all before it.
    pub(super) fn stamp(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(super) fn now(&self) -> Duration {
        self.queue.now()
    }

    pub(super) fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn set_rule(&mut self, rule: Option<Rule>) {
        self.rule = rule;
        std::mem::take(&mut self.held).into_iter().for_each(|frame| self.send(frame));
    }

    pub(super) fn send(&mut self, frame: Outgoing) {
        let fate =
            self.rule.as_mut().and_then(|rule| Some(rule(frame.from, frame.to, &Packet::decode(&frame.bytes).ok()?)));
        match fate {
            Some(Fate::Hold) => self.held.push(frame),
            Some(Fate::Drop) => self.dropped.push(frame),
            Some(Fate::Pass) | None => {
                let Outgoing { serial, node, from, to, lane, bytes, gist } = frame;
                let cargo = Cargo::Frame { bytes, lane, round: self.meter.departed() };
                self.queue.push(Envelope { serial, node, from, to, gist, cargo });
            }
        }
    }

    /// Puts off something within a member.
    pub(super) fn defer(&mut self, node: usize, member: MemberId, cargo: Cargo) {
        let serial = self.stamp();
        self.queue.push(Envelope { serial, node, from: member, to: member, gist: Gist::default(), cargo });
    }

    pub(super) fn next(&mut self) -> Option<Next> {
        let next = self.queue.pop()?;
        if let Next::Deliver(Envelope { from, to, cargo: Cargo::Frame { bytes, round, .. }, .. }) = &next {
            self.meter.arrived(*round, *from, *to, bytes);
        }
        Some(next)
    }
}
