//! What has gathered for the stages, and for the layers above.

use std::collections::{BTreeSet, VecDeque};

use super::instance::Key;
use crate::committee::Membership;
use crate::event::Event;
use crate::fault::{Fault, FaultKind};
use crate::id::InstanceId;
use crate::member::Position;
use crate::stage::Jobs;
use crate::store::Commitment;

pub(crate) type Words = Vec<(InstanceId, Commitment)>;

#[derive(Debug)]
pub(super) struct Output {
    pub(super) members: Membership,
    pub(super) jobs: Jobs,
    pub(super) events: VecDeque<Event>,
    /// The instances whose quick agreement has heard something.
    pub(super) quick: BTreeSet<Key>,
    /// For the simulator: what the quick agreements have been given and have said, once it has asked for that.
    pub(super) words: Option<Words>,
}

impl Output {
    pub(super) fn new(members: Membership, jobs: Jobs, words: Option<Words>) -> Self {
        Self { members, jobs, events: VecDeque::new(), quick: BTreeSet::new(), words }
    }

    pub(super) fn note_word(&mut self, id: &InstanceId, word: Commitment) {
        self.words.iter_mut().for_each(|words| words.push((id.clone(), word.clone())));
    }

    pub(super) fn emit(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub(super) fn blame(&mut self, member: Position, instance: impl Into<Option<InstanceId>>, kind: FaultKind) {
        self.emit(Event::Fault(Fault::new(self.members.number_of(member), instance.into(), kind)));
    }
}
