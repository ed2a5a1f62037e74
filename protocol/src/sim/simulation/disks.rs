//! What happens to a member's journal.

use super::Simulation;
use crate::sim::world::Node;
use crate::{MemberId, Membership, MemoryJournal};

/// A member's journal as it once was. See [`Simulation::copy_journal`].
#[derive(Clone, Debug, Default)]
pub struct JournalCopy {
    /// Its rows.
    pub journal: MemoryJournal,
    /// In how many instances the member may have voted by then.
    instances: usize,
}

/// An honest member that loses its journal is still held to its word. If it has voted since, it must stay out for the rest
/// of that era. That is sure only if its peers have heard from it, as they have after [`run`](Self::run).
impl Simulation {
    /// Copies a member's journal.
    pub fn copy_journal(&self, member: u16) -> JournalCopy {
        let Node { process, speech, .. } = &self.world.nodes[self.node(member)];
        let instances = speech.instances() + process.engine.status(0).live;
        JournalCopy { journal: process.journal.borrow().clone(), instances }
    }

    /// Restarts a member on an old copy of its journal.
    pub fn restore(&mut self, member: u16, copy: JournalCopy) {
        self.replace_journal(member, copy, None);
    }

    /// Restarts a member with an empty journal. A founder has the founders' committee file, and any other the last.
    pub fn wipe(&mut self, member: u16) {
        let engine = self.engine(member);
        let file = engine.founding().member(MemberId(member)).is_none().then(|| engine.membership().clone());
        self.replace_journal(member, JournalCopy::default(), file);
    }

    /// Stops a member for good. It then counts among the t faulty ones, and the others must do without it.
    pub fn destroy(&mut self, member: u16) {
        self.world.setup.narrate(format_args!("{member} is destroyed"));
        self.crash(member);
        self.world.nodes[usize::from(member)].is_dead = true;
    }

    fn replace_journal(&mut self, member: u16, copy: JournalCopy, file: Option<Membership>) {
        self.world.setup.narrate(format_args!("{member} loses its journal, and has {} instances", copy.instances));
        let index = self.node(member);
        let node = &mut self.world.nodes[index];
        self.history.forget(node.id, &node.process.engine);
        node.speech.forget(copy.instances);
        node.process.forgot_in = node.process.forgot_in.max(Some(node.process.engine.membership().era()));
        node.process.next_journal = Some(copy.journal);
        self.world.cut_off(MemberId(member));
        self.start_again(member, file);
    }
}
