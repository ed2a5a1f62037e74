//! Error-free asynchronous Byzantine agreement as pure state machines.

mod member;

pub use member::{MAX_VOTERS, MemberId};
