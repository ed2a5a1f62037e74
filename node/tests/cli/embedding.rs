//! The library, on the files that the command writes.

use std::net::TcpStream;

use acool::NodeFile;
use acool::actix_acool::actix::System;
use acool::actix_acool::{GetOutcome, GetStatus, InstanceId, Outcome, Propose, Shutdown};
use acool::actix_web::middleware::{Condition, NormalizePath};
use acool::actix_web::{App, HttpServer, web};

use crate::harness::{Api, Net, Sandbox};

#[test]
fn one_call_starts_a_member_that_decides_with_processes() {
    let mut net = Net::init(4, "");
    net.boot(1..3);
    (1..3).for_each(|member| drop(net.api(member).send("PUT", "/v1/agreements/name?wait=0s", "value").is(202)));
    System::new().block_on(async {
        let node = acool::start(net.path("net/node0")).await.unwrap();
        assert_eq!(node.send(Propose::new("name", "value")).await.unwrap(), Ok(Outcome::Value("value".into())));
        node.send(Shutdown).await.unwrap().unwrap();
    });
    net.boot([0]);
    assert_eq!(net.api(0).get("/v1/agreements/name").is(200).text(), "value");
}

/// One member from `keygen` and `assemble`, which takes any free ports.
fn lone_member() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("keygen . --listen 127.0.0.1:0 --http 127.0.0.1:0").ok();
    sandbox.run("assemble identity.pub --out committee.toml").ok();
    sandbox
}

#[test]
fn port_0_is_told() {
    let sandbox = lone_member();
    let mut node = sandbox.start("node");
    node.await_output("the status page");
    let log = node.stderr();
    let address = log.split_once("are at http://").unwrap().1.split('/').next().unwrap();
    let status = Api::new(address, sandbox.text("api.token").trim()).status();
    let port = status["listen"][0].as_str().unwrap().strip_prefix("/ip4/127.0.0.1/tcp/").unwrap();
    TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    sandbox.run("status").fails(1, "commands need a fixed one");
}

#[test]
fn a_missing_file_is_named() {
    let sandbox = lone_member();
    std::fs::remove_file(sandbox.path("identity.key")).unwrap();
    let error = System::new().block_on(acool::start(sandbox.path("node.toml"))).unwrap_err();
    assert!(error.to_string().contains("identity.key"), "{error}");
}

#[test]
fn the_api_and_the_page_work_under_any_prefix() {
    for (mounted, prefix, trims) in [("/a/v1/", "/a/v1", false), ("/{tenant}/acool", "/x%20y/acool", true)] {
        let sandbox = lone_member();
        System::new().block_on(async {
            let file = NodeFile::read(sandbox.path("")).unwrap();
            let node = file.builder().unwrap().start().await.unwrap();
            let api = acool::Api::new(&file, node.clone()).await.unwrap();
            let server = HttpServer::new(move || {
                let app = App::new().wrap(Condition::new(trims, NormalizePath::trim()));
                app.service(api.scope(mounted)).route("/own", web::get().to(async || "own"))
            });
            let server = server.workers(1).disable_signals().bind(file.http_address()).unwrap();
            let client = Api::new(&server.addrs()[0].to_string(), sandbox.text("api.token").trim());
            let server = server.run();
            let handle = server.handle();
            actix::spawn(server);

            web::block(move || visit(&client, prefix)).await.unwrap();
            let outcome = node.send(GetOutcome::new(InstanceId::agreement("a/b/c%").unwrap())).await.unwrap();
            assert_eq!(outcome, Ok(Some(Outcome::Value("value".into()))));
            assert_eq!(node.send(GetStatus).await.unwrap().unwrap().decided, 2);
            handle.stop(false).await;
            node.send(Shutdown).await.unwrap().unwrap();
        });
    }
}

fn visit(client: &Api, prefix: &str) {
    let stranger = Api { authorization: None, ..client.clone() };
    assert_eq!(stranger.get("/own").is(200).header("content-security-policy"), "");
    stranger.get(&format!("{prefix}/v1/status")).is(401);

    // The client follows the redirect.
    let page = stranger.get(prefix).is(200);
    assert!(page.header("content-security-policy").contains("default-src 'none'"));
    let page = page.text();
    let links: Vec<_> = ["src=\"", "href=\""].iter().flat_map(|attribute| page.split(attribute).skip(1)).collect();
    assert!(links.len() >= 3);
    for link in links {
        stranger.get(&format!("{prefix}/{}", link.split('"').next().unwrap())).is(200);
    }

    client.send("PUT", &format!("{prefix}/v1/agreements/a/b%2Fc%25"), "value").is(200);
    client.send("PUT", &format!("{prefix}/v1/broadcasts/self/news"), "value").is(200);
    assert_eq!(client.get(&format!("{prefix}/v1/status")).is(200).json()["recent"][0]["name"], "news");
    client.send("PUT", &format!("{prefix}/v1/status"), "").refuses(405, "method-not-allowed", "GET");
    client.get(&format!("{prefix}/v2")).refuses(404, "not-found", "no such route");
}

/// No library call can set it for the user, and without it every abandoned long poll keeps its connection.
#[test]
fn every_server_that_users_copy_ends_long_polls_with_their_clients() {
    for source in [
        "docs/embedding.md",
        "node/src/lib.rs",
        "examples/src/bin/web-service.rs",
        "examples/src/bin/key-value/main.rs",
    ] {
        let text = std::fs::read_to_string(format!("{}/../{source}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert_eq!(
            text.matches("HttpServer::new(").count(),
            text.matches(".h1_allow_half_closed(false)").count(),
            "{source}"
        );
    }
}
