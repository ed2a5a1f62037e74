//! What the node does for each request.

mod control;
mod decisions;
mod instances;
mod log;
mod request;
mod subset;

pub(crate) use request::Request;
