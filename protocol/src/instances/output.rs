//! What has gathered for the stages, and for the layers above.

use std::collections::VecDeque;

use crate::committee::Membership;
use crate::event::Event;
use crate::fault::{Fault, FaultKind};
use crate::id::InstanceId;
use crate::member::Position;
use crate::stage::Jobs;

#[derive(Debug)]
pub(super) struct Output {
    pub(super) members: Membership,
    pub(super) jobs: Jobs,
    pub(super) events: VecDeque<Event>,
}

impl Output {
    pub(super) fn emit(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub(super) fn blame(&mut self, member: Position, instance: impl Into<Option<InstanceId>>, kind: FaultKind) {
        self.emit(Event::Fault(Fault::new(self.members.number_of(member), instance.into(), kind)));
    }
}
