//! The ordered log.
//!
//! Each voter packs the entries that it accepts into numbered batches, and broadcasts those reliably (`appending`). An
//! epoch is one common subset, to which each voter contributes how many batches of every voter it has been delivered.
//! The count that t + 1 contributions reach is one that an honest voter has, so all will get those batches. They join the
//! log in the order of their senders (`ordering`).
//!
//! So a batch crosses the network once, while earlier epochs run. And a slow voter loses nothing by being left out of
//! every subset: its batch is counted as soon as the honest voters have it.

mod appending;
mod batch;
mod ordering;
mod reading;
mod state;

pub use reading::Entry;
pub(super) use state::Log;
