//! An actix-web service that embeds a member. Four of them start here, each on a port of its own.
//!
//! `cargo run -p acool-examples --bin web-service`

use std::net::TcpListener;

use acool_examples::{Result, start_all};
use actix::{Addr, System};
use actix_acool::{Node, Outcome, Propose};
use actix_web::dev::Server;
use actix_web::error::{ErrorBadRequest, ErrorServiceUnavailable};
use actix_web::web::{self, Bytes, Data, Path};
use actix_web::{App, HttpResponse, HttpServer};

async fn agree(node: Data<Addr<Node>>, name: Path<String>, value: Bytes) -> actix_web::Result<HttpResponse> {
    let answer = node.send(Propose::new(&*name, value)).await.map_err(ErrorServiceUnavailable)?;
    Ok(match answer.map_err(ErrorBadRequest)? {
        Outcome::Value(agreed) => HttpResponse::Ok().content_type("application/octet-stream").body(agreed),
        Outcome::NoValue => HttpResponse::NoContent().finish(),
    })
}

fn serve(node: Addr<Node>, listener: TcpListener) -> Result<Server> {
    let app = move || App::new().app_data(Data::new(node.clone())).route("/agree/{name}", web::put().to(agree));
    // With half-closed connections allowed, a request would go on waiting after its client has left.
    Ok(HttpServer::new(app).workers(1).h1_allow_half_closed(false).listen(listener)?.run())
}

fn main() -> Result {
    System::new().block_on(async {
        let mut servers = Vec::new();
        println!("Run any three of these, and each answers with the agreed value:");
        for node in start_all(|_, builder| builder).await? {
            let listener = TcpListener::bind("127.0.0.1:0")?;
            println!("curl -X PUT -d blue http://{}/agree/colour &", listener.local_addr()?);
            servers.push(serve(node, listener)?);
        }
        futures::future::try_join_all(servers).await?;
        Ok(())
    })
}
