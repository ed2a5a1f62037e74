//! The bodies of the fuzz targets. Each takes any bytes, and panics if they lead to a broken property.

mod backup;
mod cluster;
mod commands;
mod decoder;
mod eras;
mod frame;
mod key;
mod machines;
mod notes;
mod packets;
mod replica;
mod tape;

pub(crate) use backup::backup;
pub(crate) use commands::commands;
pub(crate) use decoder::decoder;
pub(crate) use eras::eras;
pub(crate) use frame::frame;
pub(crate) use key::key;
pub(crate) use machines::{binary, cool, multicast, ready, subset, unique};
pub(crate) use notes::notes;
pub(crate) use replica::replica;
