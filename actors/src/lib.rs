//! Byzantine agreement as supervised actors.

#[cfg(test)]
mod journal;
