//! Where a node keeps its journal.

pub(crate) mod disk;
