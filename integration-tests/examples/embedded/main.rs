//! A member that embeds the library, for the kinds of instance that `acool node` never starts.
//!
//! `embedded node --config FILE` runs from the files of `acool init`, and serves as much of the HTTP API as the harness
//! uses. `.ci/compatibility` builds it against the first release too, so it may use nothing that came later.

mod api;
mod files;

use std::path::Path;
use std::{env, io};

use actix::System;
use actix_acool::Shutdown;
use actix_web::web::{Data, PayloadConfig};
use actix_web::{App, HttpServer};
use tracing_subscriber::fmt;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

#[cfg(unix)]
fn main() -> Result<()> {
    use tokio::signal::unix::{SignalKind, signal};

    fmt().with_env_filter("error,actix_http=off,actix_acool=info").with_writer(io::stderr).with_ansi(false).init();
    let config = env::args().nth(3).ok_or("usage: embedded node --config FILE")?;
    let (builder, http) = files::read(Path::new(&config))?;
    System::new().block_on(async {
        let mut termination = signal(SignalKind::terminate())?;
        let node = Data::new(builder.start().await?);
        let shared = node.clone();
        let app =
            move || App::new().app_data(shared.clone()).app_data(PayloadConfig::new(usize::MAX)).configure(api::routes);
        actix::spawn(HttpServer::new(app).workers(1).disable_signals().bind(http)?.run());
        termination.recv().await;
        Ok(node.send(Shutdown).await??)
    })
}

#[cfg(not(unix))]
fn main() -> Result<()> {
    Err("the tests that use this need Linux".into())
}
