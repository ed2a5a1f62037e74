//! Byzantine agreement as supervised actors.
