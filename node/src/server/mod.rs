//! The HTTP API and the status page of one member. `docs/http-api.md` is the reference.

mod body;
mod budget;
mod decisions;
mod entry;
mod exposition;
mod guard;
mod instances;
mod log;
mod methods;
mod metrics;
mod page;
mod refusal;
mod request;
mod state;
mod status;
mod stream;

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use actix::Addr;
use actix_acool::{Committee, GetStatus, Node};
use actix_web::dev::ServerHandle;
use actix_web::middleware::from_fn;
use actix_web::{App, HttpServer, web};

use crate::api::Decision;
use crate::config::{HttpSettings, Token};
use crate::exit::Failure;
use entry::EntryWriter;
use methods::readable;
use refusal::Refusal;
use state::State;

/// How long a refused upload is drained, so that a client that writes before it reads still sees the answer.
const LINGER: Duration = Duration::from_secs(5);

/// How long answers in progress get to finish when the server stops.
const SHUTDOWN_SECONDS: u64 = 2;

/// How many clients beyond `max_connections` can wait to be accepted, if the system allows as many. They take no file.
const BACKLOG: i32 = 4096;

/// The API's socket, bound but not yet served.
pub(crate) struct Listener {
    socket: TcpListener,
    settings: HttpSettings,
    token: Token,
}

impl Listener {
    pub(crate) fn bind(mut settings: HttpSettings, token: Token) -> Result<Self, Failure> {
        let bound = TcpListener::bind(settings.listen).and_then(|socket| {
            socket2::SockRef::from(&socket).listen(BACKLOG)?;
            Ok((socket.local_addr()?, socket))
        });
        let (address, socket) = bound.map_err(|error| {
            let cause = match error.kind() {
                std::io::ErrorKind::AddrInUse => {
                    "the port is in use; stop the process that holds it, or choose another port".into()
                }
                _ => error.to_string(),
            };
            Failure::new(format_args!("cannot serve HTTP on {}: {cause}", settings.listen))
        })?;
        if !address.ip().is_loopback() {
            tracing::warn!("the HTTP API on {address} has no TLS: whoever can read this network can read its token");
        }
        settings.listen = address;
        Ok(Self { socket, settings, token })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.settings.listen
    }

    /// Serves until the handle stops it.
    pub(crate) async fn serve(self, node: Addr<Node>, committee: Committee) -> Result<ServerHandle, Failure> {
        let member = node.send(GetStatus).await??.member;
        let state = web::Data::new(State::new(node, committee, member, self.token, self.settings.body_budget));
        let server = HttpServer::new(move || {
            let app = App::new().app_data(state.clone()).wrap(from_fn(methods::explain_wrong));
            app.wrap(guard::headers()).wrap(from_fn(metrics::count)).configure(routes)
        });
        let server = server
            // Handlers only move bytes, and every worker would cost a thread and its buffers.
            .workers(1)
            .max_connections(self.settings.max_connections)
            // This is what ends the long poll of a client that has gone. One that only closes its sending half sends
            // the same FIN, so it cannot be told apart.
            .h1_allow_half_closed(false)
            .client_disconnect_timeout(LINGER)
            .shutdown_timeout(SHUTDOWN_SECONDS)
            .disable_signals()
            .listen(self.socket)
            .map_err(|error| Failure::new(format_args!("cannot serve HTTP: {error}")))?
            .run();
        let handle = server.handle();
        actix::spawn(server);
        Ok(handle)
    }
}

fn routes(app: &mut web::ServiceConfig) {
    let instance = |path: &str| {
        // curl sends a file with PUT for -T and with POST for --data-binary.
        readable(path, instances::get).put(instances::submit).post(instances::submit).delete(instances::abandon)
    };
    let private = web::scope("")
        .wrap(from_fn(guard::require_token))
        .service(readable("/metrics", metrics::get))
        .service(readable("/v1/status", status::get))
        .service(instance("/v1/agreements/{name}*"))
        .service(instance("/v1/broadcasts/{leader}/{name}*"))
        .service(readable("/v1/decisions", stream::read::<Decision>).delete(decisions::prune))
        .service(readable("/v1/log", stream::read::<EntryWriter>).post(log::append))
        .service(web::resource("/v1/log/lines").post(log::append_lines))
        .service(readable("/v1/log/{index}", log::entry))
        .default_service(web::to(async || Err::<&str, _>(Refusal::no_route())));
    app.configure(page::routes).service(readable("/health", status::health)).service(private);
}
