//! A replicated key-value service: one process for each member, each with a directory of its own.
//!
//! ```sh
//! cargo run -p acool-examples --bin key-value -- start store    # until Ctrl-C
//! curl -X PUT -d blue http://127.0.0.1:7404/kv/colour
//! curl http://127.0.0.1:7407/kv/colour
//! curl -X PUT -d mine 'http://127.0.0.1:7404/kv/lock?ttl=10'    # expires after 10 s
//! curl -N 'http://127.0.0.1:7407/watch?prefix=lock'             # a line for each change
//! ```
//!
//! On a host of its own, a member is `key-value node --config DIR`. The `acool` commands work with it.

mod routes;
mod store;

use std::path::Path;
use std::process::{self, ExitCode};
use std::time::{Duration, SystemTime};
use std::{env, io, thread};

use acool::{Api, Logging, NodeFile};
use acool_examples::Result;
use actix::Addr;
use actix_acool::{AwaitStop, Command, Query, Replicated, Shutdown};
use actix_web::{App, HttpServer, web};
use tokio::signal;

use crate::store::{Change, Question, Store};

#[actix::main]
async fn main() -> Result<ExitCode> {
    let logging = Logging::start("warn")?;
    let args: Vec<String> = env::args_os().skip(1).map(|arg| arg.to_string_lossy().into()).collect();
    let result = match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["start", dir, ref options @ ..] => start(dir, options),
        ["node", "--config", config] => serve(config).await,
        _ => Err("usage: key-value start DIR [OPTIONS OF acool init], or key-value node --config DIR".into()),
    };
    let result = result.inspect_err(|error| logging.line(format_args!("error: {error}")));
    Ok(result.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS))
}

/// Runs a process for each member in `dir`. The first run makes their files.
fn start(dir: &str, options: &[&str]) -> Result {
    let member = |number| Path::new(dir).join(format!("node{number}"));
    if !member(0).exists() && acool::run_command([&["acool", "init", dir], options].concat()) != ExitCode::SUCCESS {
        return Err("there is no committee to start".into());
    }
    let mut processes = Vec::new();
    for config in (0..).map(member).take_while(|config| config.exists()) {
        processes.push(process::Command::new(env::current_exe()?).args(["node", "--config"]).arg(config).spawn()?);
    }
    let endings: io::Result<Vec<_>> = processes.iter_mut().map(process::Child::wait).collect();
    if endings?.iter().all(|ending| ending.success()) { Ok(()) } else { Err("a member failed".into()) }
}

/// Runs one member, until it is told to end or fails.
async fn serve(config: &str) -> Result {
    let file = NodeFile::read(config)?;
    file.reload_on_hangup()?;
    let max_connections = file.max_connections()?;
    let node = file.builder()?.start().await?;
    let store = Replicated::builder(Store::default()).start(&node).await?;
    let api = Api::new(&file, node.clone()).await?;
    actix::spawn(expire_keys(store.clone()));

    let store = web::Data::new(store);
    let app = move || App::new().app_data(store.clone()).configure(routes::add).service(api.scope("/"));
    // The server's own handling of signals would stop the node's threads before it has shut down.
    let server =
        HttpServer::new(app).workers(1).max_connections(max_connections).h1_allow_half_closed(false).disable_signals();
    let server = match file.tls()? {
        Some(tls) => server.bind_rustls_0_23(file.http_address(), tls)?,
        None => server.bind(file.http_address())?,
    };
    for (address, scheme) in server.addrs_with_scheme() {
        let line = format!("process {} serves {config} at {scheme}://{address}/kv", process::id());
        // The service must not wait for whoever reads this.
        thread::spawn(move || println!("{line}"));
    }
    // If only the state machine stops, the others still need this member's vote. Its log and its status say why.
    tokio::select! {
        served = server.run() => served?,
        ending = node.send(AwaitStop) => ending??,
        caught = termination() => caught?,
    }
    Ok(node.send(Shutdown).await??)
}

/// The log's time moves only with its entries, so a member appends one when its own clock says that a key is due.
async fn expire_keys(store: Addr<Replicated<Store>>) {
    loop {
        let is_due = matches!(store.send(Query::local(Question::Due(SystemTime::now()))).await, Ok(Ok(Some(_))));
        let answer =
            if is_due { store.send(Command::new(Change::Expire)).await.ok().and_then(|it| it.ok()) } else { None };
        if store::expired(answer.flatten()).is_empty() {
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }
}

/// Waits for Ctrl-C or SIGTERM.
async fn termination() -> io::Result<()> {
    #[cfg(unix)]
    let mut terminate = signal::unix::signal(signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = signal::windows::ctrl_close()?;
    tokio::select! {
        interrupted = signal::ctrl_c() => interrupted,
        _ = terminate.recv() => Ok(()),
    }
}
