//! The `acool` command.

fn main() {}
