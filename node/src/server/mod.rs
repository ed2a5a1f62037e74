//! The HTTP API and the status page of one member. `docs/http-api.md` is the reference.

mod backup;
mod body;
mod budget;
mod decisions;
mod endpoint;
mod entry;
mod exposition;
mod guard;
mod instances;
mod log;
mod members;
mod methods;
mod metrics;
mod openapi;
mod page;
mod ready;
mod receipts;
mod refusal;
mod request;
mod routes;
mod state;
mod status;
mod stream;

use std::net::TcpListener;
use std::time::Duration;

use actix::Addr;
use actix_acool::{Committee, GetStatus, Node};
use actix_web::dev::{HttpServiceFactory, ServerHandle};
use actix_web::middleware::from_fn;
use actix_web::{App, HttpServer, web};
use rustls::ServerConfig;

use crate::config::{Current, HttpSettings, NodeFile, Tokens};
use crate::exit::Failure;
use state::State;

/// How long a refused upload is drained, so that a client that writes before it reads still sees the answer.
const LINGER: Duration = Duration::from_secs(5);

/// How long answers in progress get to finish when the server stops.
const SHUTDOWN_SECONDS: u64 = 2;

/// How many clients beyond `max_connections` can wait to be accepted, if the system allows as many. They take no file.
const BACKLOG: i32 = 4096;

/// How many unsent bytes the system takes for a client. By default it takes 4 MiB, even for one that reads nothing.
#[cfg(target_os = "linux")]
const UNSENT: u32 = 128 << 10;

/// A member's HTTP API and status page, for an actix-web server of your own.
///
/// Make one, and clone it into each worker: the clones share `body_budget` and the metrics. The limit on connections is
/// the server's: give it [`NodeFile::max_connections`]. Also give it `h1_allow_half_closed(false)`, or a long poll goes
/// on after its client has left.
#[derive(Clone)]
pub struct Api(web::Data<State>);

impl std::fmt::Debug for Api {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Api").finish_non_exhaustive()
    }
}

impl Api {
    /// The API of the node that was started from this file, behind the file's tokens.
    pub async fn new(file: &NodeFile, node: Addr<Node>) -> Result<Self, Failure> {
        Self::of(node, file.committee()?, file.tokens()?, file.http()).await
    }

    async fn of(
        node: Addr<Node>,
        committee: Committee,
        tokens: Current<Tokens>,
        settings: HttpSettings,
    ) -> Result<Self, Failure> {
        let member = node.send(GetStatus).await??.member;
        Ok(Self(web::Data::new(State::new(node, committee, member, tokens, settings.body_budget))))
    }

    /// Every route under a prefix such as `/acool`. Its token and headers apply to no other route.
    ///
    /// It answers every path under the prefix. So with the prefix `/`, which is where the `acool` command looks, add it
    /// after your own routes.
    pub fn scope(&self, prefix: &str) -> impl HttpServiceFactory + use<> {
        let scope = web::scope(prefix.trim_end_matches('/')).app_data(self.0.clone()).configure(routes::configure);
        scope.wrap(from_fn(methods::explain_wrong)).wrap(guard::headers()).wrap(from_fn(metrics::count))
    }
}

/// The API's socket, bound but not yet served.
pub(crate) struct Listener {
    socket: TcpListener,
    settings: HttpSettings,
    tokens: Current<Tokens>,
    tls: Option<ServerConfig>,
}

impl Listener {
    pub(crate) fn bind(
        mut settings: HttpSettings,
        tokens: Current<Tokens>,
        tls: Option<ServerConfig>,
    ) -> Result<Self, Failure> {
        let bound = TcpListener::bind(settings.listen).and_then(|socket| {
            socket2::SockRef::from(&socket).listen(BACKLOG)?;
            // Connections inherit it. A system that lacks the option only buffers more.
            #[cfg(target_os = "linux")]
            let _ = socket2::SockRef::from(&socket).set_tcp_notsent_lowat(UNSENT);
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
        if tls.is_none() && !address.ip().is_loopback() {
            tracing::warn!("the HTTP API on {address} has no TLS: whoever can read this network can read its token");
        }
        settings.listen = address;
        Ok(Self { socket, settings, tokens, tls })
    }

    /// Where the status page is, with the port that was bound.
    pub(crate) fn url(&self) -> String {
        format!("{}://{}/", if self.tls.is_some() { "https" } else { "http" }, self.settings.listen)
    }

    /// Serves until the handle stops it.
    pub(crate) async fn serve(self, node: Addr<Node>, committee: Committee) -> Result<ServerHandle, Failure> {
        let api = Api::of(node, committee, self.tokens, self.settings).await?;
        let server = HttpServer::new(move || App::new().service(api.scope("/")))
            // Handlers only move bytes, and every worker would cost a thread and its buffers.
            .workers(1)
            .max_connections(self.settings.max_connections)
            // This is what ends the long poll of a client that has gone. One that only closes its sending half sends
            // the same FIN, so it cannot be told apart.
            .h1_allow_half_closed(false)
            .client_disconnect_timeout(LINGER)
            .shutdown_timeout(SHUTDOWN_SECONDS)
            .disable_signals();
        let server = match self.tls {
            Some(tls) => server.listen_rustls_0_23(self.socket, tls),
            None => server.listen(self.socket),
        };
        let server = server.map_err(|error| Failure::new(format_args!("cannot serve HTTP: {error}")))?.run();
        let handle = server.handle();
        actix::spawn(server);
        Ok(handle)
    }
}
