//! Error-free asynchronous Byzantine agreement as pure state machines.

pub mod coding;
mod member;

pub use member::{MAX_VOTERS, MemberId};
