//! The bodies of the fuzz targets. They live with the tests, which run them on seeded bytes.

#[path = "../../protocol/tests/machines/harness/mod.rs"]
mod harness;
#[path = "../../node/tests/cli/fuzz/targets/mod.rs"]
mod node;
#[path = "../../protocol/tests/machines/targets/mod.rs"]
mod targets;

/// Takes any bytes, and panics if they lead to a broken property.
pub type Target = fn(&[u8]);

pub const FRAME: Target = targets::frame;
pub const DECODER: Target = targets::decoder;
pub const UNIQUE: Target = targets::unique;
pub const READY: Target = targets::ready;
pub const BINARY: Target = targets::binary;
pub const MULTICAST: Target = targets::multicast;
pub const COOL: Target = targets::cool;
pub const SUBSET: Target = targets::subset;
pub const KEY: Target = targets::key;
pub const COMMANDS: Target = targets::commands;
pub const REPLICA: Target = targets::replica;
pub const ERAS: Target = targets::eras;
pub const NOTES: Target = targets::notes;
pub const BACKUP: Target = targets::backup;
pub const RECEIPT: Target = node::receipt;
pub const FILES: Target = node::files;
pub const STORE: Target = node::store;
pub const HTTP: Target = node::http;

#[cfg(fuzzing)]
pub const LINKS: Target = acool::actix_acool::transport::fuzz;
#[cfg(not(fuzzing))]
pub const LINKS: Target = |_| panic!("build this target with cargo fuzz");
