//! Keeping what lies below the floor for as long as a backup reads it.

use std::sync::{Arc, Weak};

/// A backup that has read nothing for so many ticks, five minutes, holds up the erasing no longer.
const PATIENCE: u32 = 3000;

/// Nothing is erased until this is dropped or lapses.
#[derive(Debug, Default)]
pub(crate) struct Lease(Arc<()>);

/// The one lease that is out, and the ticks since it was renewed.
#[derive(Debug, Default)]
pub(crate) struct Lessor(Option<(Weak<()>, u32)>);

impl Lessor {
    pub(super) fn is_out(&self) -> bool {
        self.0.as_ref().is_some_and(|(lease, _)| lease.strong_count() > 0)
    }

    /// A lease, unless one is out.
    pub(crate) fn grant(&mut self) -> Option<Lease> {
        let lease = (!self.is_out()).then(Lease::default)?;
        self.0 = Some((Arc::downgrade(&lease.0), 0));
        Some(lease)
    }

    /// Says whether the lease has held until now.
    pub(crate) fn renew(&mut self, lease: &Lease) -> bool {
        let own = self.0.as_mut().filter(|(out, _)| out.as_ptr() == Arc::as_ptr(&lease.0));
        own.map(|(_, idle)| *idle = 0).is_some()
    }

    pub(super) fn tick(&mut self) {
        self.0.take_if(|(_, idle)| {
            *idle += 1;
            *idle >= PATIENCE
        });
    }
}
