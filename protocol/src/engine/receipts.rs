//! The calls for receipts.

use super::Engine;
use crate::error::Error;
use crate::receipts::{Commands, Gathering};
use crate::wire::Subject;

impl Engine {
    /// Begins to gather a receipt, or gives none if this member has yet to decide the subject.
    ///
    /// [`Event::Receipt`](crate::Event::Receipt) follows when there is a result, and about once a second until then.
    pub fn gather_receipt(&mut self, subject: &Subject) -> Result<Option<Gathering>, Error> {
        self.receipts.gather(subject, &self.log, &self.era.instances)
    }

    /// Says where the answers of this member's state machine are. Until then, no command has a receipt here.
    pub fn sign_commands(&mut self, commands: Box<dyn Commands>) {
        self.receipts.set_commands(commands);
    }

    /// Whether this member or a peer waits for [`work_on_receipts`](Self::work_on_receipts).
    pub fn has_receipt_work(&self) -> bool {
        self.receipts.has_work()
    }

    /// Takes one step, which is at most one read of a value, 64 KiB of hashing, and one signature made or verified.
    ///
    /// No other call does such work. Peers can ask for any amount of it, so give it only a share of the time.
    pub fn work_on_receipts(&mut self) {
        self.receipts.work(&self.log, &self.era.instances, &mut self.events);
    }
}
