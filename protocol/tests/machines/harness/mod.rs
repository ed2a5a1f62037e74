//! One way to drive all five state machines, for the direct tests, the model checker and the fuzzer.

mod coin;
mod net;
mod voter;
mod word;

pub(crate) use net::Net;
pub(crate) use voter::*;
pub(crate) use word::*;
