//! UA1, UA2, ABBA, BRBA and HMDM as five supervised actors.

mod host;
mod wires;

use std::rc::Rc;

use acool_protocol::Seat;
use acool_protocol::stage::{Abba, Brba, Hmdm, Jobs, Ua1, Ua2};
use actix::WeakRecipient;

use self::host::Host;
pub(crate) use self::wires::News;
use self::wires::{Mailboxes, Wires};

/// The five actors, on the current arbiter. They end when this is dropped.
pub(crate) struct Stages(Rc<Wires>);

impl Stages {
    pub(crate) fn start(seat: &Seat, node: WeakRecipient<News>) -> Self {
        let wires = Rc::new(Wires::new(node));
        wires.mailboxes.replace(Some(Mailboxes {
            ua1: Host::<Ua1>::supervise(seat, &wires),
            ua2: Host::<Ua2>::supervise(seat, &wires),
            abba: Host::<Abba>::supervise(seat, &wires),
            brba: Host::<Brba>::supervise(seat, &wires),
            hmdm: Host::<Hmdm>::supervise(seat, &wires),
        }));
        Self(wires)
    }

    pub(crate) fn send(&self, mut jobs: Jobs) {
        self.0.send(&mut jobs);
    }

    /// Notes that the node has handled one piece of [`News`].
    pub(crate) fn heard(&self) {
        self.0.handled();
    }

    /// Whether no job and no news is under way. Until then, more news is sure to come.
    pub(crate) fn are_quiet(&self) -> bool {
        self.0.are_quiet()
    }

    #[cfg(test)]
    pub(crate) fn set_trap(&self, trap: wires::Trap) {
        self.0.trap.replace(Some(trap));
    }
}

impl Drop for Stages {
    fn drop(&mut self) {
        self.0.mailboxes.take();
    }
}
