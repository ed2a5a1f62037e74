//! A member that embeds the library, for the kinds of instance that `acool node` never starts.
//!
//! `embedded node --config FILE` serves the HTTP API and its own routes, until it is killed.

mod routes;

use std::{env, io};

use acool::{Api, NodeFile};
use actix::System;
use actix_web::web::Data;
use actix_web::{App, HttpServer};
use tracing_subscriber::fmt;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    fmt().with_env_filter("error,actix_http=off,actix_acool=info").with_writer(io::stderr).with_ansi(false).init();
    let file = NodeFile::read(env::args().nth(3).ok_or("usage: embedded node --config FILE")?)?;
    System::new().block_on(async {
        let node = file.builder()?.start().await?;
        let (api, node) = (Api::new(&file, node.clone()).await?, Data::new(node));
        let app = move || App::new().app_data(node.clone()).configure(routes::add).service(api.scope("/"));
        Ok(HttpServer::new(app).workers(1).disable_signals().bind(file.http_address())?.run().await?)
    })
}
