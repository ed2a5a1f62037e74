//! The `acool` command: a member of a committee, its HTTP API, and the tools around them.

mod api;
mod client;
mod commands;
mod config;
mod demo;
mod exit;
mod input;
mod output;
mod process;
mod server;
mod text;
mod units;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    ExitCode::from(commands::Cli::parse().run().unwrap_or_else(exit::Failure::report) as u8)
}
