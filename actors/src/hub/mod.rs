//! A running member: the engine, and all that stands between it and the stages, the network, the disk and the callers.

mod appends;
mod history;
mod outbox;
mod queries;
mod reply;
mod state;
mod subscribers;
mod turn;

pub(crate) use appends::Appender;
pub(crate) use history::read_page;
pub(crate) use queries::{Look, Topic, View};
pub(crate) use reply::{Callers, Reply};
pub(crate) use state::Hub;
pub(crate) use subscribers::{Next, Sources};
