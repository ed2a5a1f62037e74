//! The present build beside the first release: on its files, in its committees, and with its commands.
//!
//! The first release is built from git, so these tests are ignored except by `.ci/compatibility`.

#![cfg(target_os = "linux")]

mod commands;
mod config;
mod data;
mod load;
mod members;
mod program;
mod upgrade;
