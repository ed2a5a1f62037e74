//! A member that runs from the files of the `acool` command, and its HTTP API, inside your own program.
//!
//! ```no_run
//! use acool::{Api, NodeFile};
//! use actix_web::{App, HttpServer};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let file = NodeFile::read("net/node0")?;
//! file.reload_on_hangup()?;
//! let max_connections = file.max_connections()?;
//! let node = file.builder()?.start().await?;
//! let api = Api::new(&file, node).await?;
//!
//! let server = HttpServer::new(move || App::new().service(api.scope("/acool")));
//! let server = server.workers(1).max_connections(max_connections).h1_allow_half_closed(false);
//! let server = match file.tls()? {
//!     Some(tls) => server.bind_rustls_0_23(file.http_address(), tls)?,
//!     None => server.bind(file.http_address())?,
//! };
//! println!("serving on {:?}", server.addrs());
//! server.run().await?;
//! # Ok(()) }
//! ```
//!
//! The node and its messages are those of [`actix_acool`].

/// The manual's examples are compiled with the tests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct EmbeddingPage;

mod api;
mod client;
mod commands;
mod config;
mod demo;
mod exit;
mod input;
mod logging;
mod output;
mod pinned;
mod process;
mod receipt;
mod server;
mod text;
mod units;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use actix::Addr;
use actix_acool::Node;
use clap::Parser;
pub use {actix_acool, actix_web, rustls};

pub use config::NodeFile;
pub use exit::Failure as Error;
pub use logging::Logging;
pub use receipt::parse_receipt;
pub use server::Api;

/// Starts the member of a `node.toml`, or of the directory that holds one, as `acool node` does but with no HTTP server.
///
/// ```no_run
/// # async fn example() -> Result<(), acool::Error> {
/// let node = acool::start("net/node0").await?;
/// let index = node.send(actix_acool::Append::new("entry")).await??;
/// # Ok(()) }
/// ```
pub async fn start(config: impl AsRef<Path>) -> Result<Addr<Node>, Error> {
    Ok(NodeFile::read(config)?.builder()?.start().await?)
}

/// Runs a command line of `acool`, such as `["acool", "init", "net"]`, with this process's input and output.
///
/// `node` and `demo` take the process over: they set up its logging, its signals and a runtime.
pub fn run_command(args: impl IntoIterator<Item: Into<OsString> + Clone>) -> ExitCode {
    match commands::Cli::try_parse_from(args) {
        Ok(command) => ExitCode::from(command.run().unwrap_or_else(|failure| failure.report(output::note)) as u8),
        Err(usage) => {
            // With the output closed there is nobody left to tell.
            let _ = usage.print();
            ExitCode::from(usage.exit_code() as u8)
        }
    }
}
