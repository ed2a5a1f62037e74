//! What runs at a simulated member.

use bytes::Bytes;

use crate::stage::Jobs;
use crate::wire::Standing;
use crate::{Dispatch, Lane, MemberId, Seat};

/// A whole engine, or a state machine on its own.
pub(super) trait Process {
    fn receive(&mut self, from: MemberId, frame: &Bytes);

    /// Does all that it has to do, but for the jobs that `delay` keeps.
    fn flush(&mut self, delay: Option<&mut dyn FnMut(Jobs) -> Option<Jobs>>) -> Flushed;

    /// Its seat in the present era.
    fn seat(&self) -> &Seat;

    fn standing(&self) -> Option<&Standing> {
        None
    }

    /// The bytes that a peer's budget is charged with.
    fn held_for(&self, _peer: MemberId) -> usize {
        0
    }

    fn run_delayed(&mut self, _jobs: Jobs) {}

    fn released(&mut self, _peer: MemberId, _lane: Lane, _bytes: usize) {}

    fn link_afresh(&mut self, _peer: MemberId) {}

    fn set_clock(&mut self, _now: u64) {}

    /// Lets a timer fire, and says whether there was one.
    fn tick(&mut self) -> bool {
        false
    }
}

#[derive(Default)]
pub(super) struct Flushed {
    pub(super) frames: Vec<Dispatch>,
    /// Whether the application got a result.
    pub(super) output: bool,
}
