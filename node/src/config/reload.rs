//! What a running member reads again when it is told to.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

use crate::exit::Failure;

/// The value in force. A reload replaces it.
pub(crate) type Current<T> = watch::Receiver<T>;

type Read<T> = Box<dyn Fn() -> Result<T, Failure> + Send>;

/// A value from files, and the way to read it again once somebody uses it. Clones share both.
#[derive(Clone)]
pub(super) struct Reloadable<T>(Arc<Mutex<Option<InUse<T>>>>);

struct InUse<T> {
    current: watch::Sender<T>,
    read: Read<T>,
}

impl<T: Clone> Reloadable<T> {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    /// Reads the value, and keeps `read` for reloads.
    pub(super) fn load(&self, read: impl Fn() -> Result<T, Failure> + Send + 'static) -> Result<Current<T>, Failure> {
        let (value, mut in_use) = (read()?, self.lock());
        let new = || InUse { current: watch::Sender::new(value.clone()), read: Box::new(read) };
        let current = &in_use.get_or_insert_with(new).current;
        current.send_replace(value);
        Ok(current.subscribe())
    }

    /// Reads a value that is in use again, and logs what came of it. After a failure the old value stays in force.
    pub(super) fn reload(&self, what: &str) {
        let Some(InUse { current, read }) = &*self.lock() else { return };
        match read() {
            Ok(value) => {
                current.send_replace(value);
                tracing::info!("reloaded {what}");
            }
            Err(failure) => {
                let cause = crate::text::printable(&failure.to_string());
                tracing::error!("cannot reload {what}, so the member keeps what it had: {cause}");
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<InUse<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
