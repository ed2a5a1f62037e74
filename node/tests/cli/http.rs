//! The HTTP API's routes, its token and its refusals.

use serde_json::json;

use crate::harness::{Api, Net, noise, wait_until};

#[test]
fn only_health_and_the_page_need_no_token() {
    let net = Net::running(1, "");
    let api = net.api(0);
    let right = api.authorization.clone().unwrap();
    let wrong = [
        None,
        Some("Bearer".into()),
        Some(format!("{right}0")),
        Some(right[..40].into()),
        Some(right.replace("Bearer", "Basic")),
    ];
    for authorization in wrong {
        let stranger = Api { authorization, ..api.clone() };
        for (method, target) in [
            ("GET", "/metrics"),
            ("GET", "/v1/status"),
            ("GET", "/v1/agreements/a"),
            ("PUT", "/v1/agreements/a"),
            ("DELETE", "/v1/agreements/a"),
            ("POST", "/v1/broadcasts/self/a"),
            ("GET", "/v1/decisions"),
            ("DELETE", "/v1/decisions?before=1"),
            ("GET", "/v1/log"),
            ("POST", "/v1/log"),
            ("POST", "/v1/log/lines"),
            ("GET", "/v1/log/0"),
            ("GET", "/unknown"),
        ] {
            let refusal = stranger.send(method, target, "").refuses(401, "unauthorized", "api.token");
            assert_eq!(refusal.header("www-authenticate"), "Bearer");
        }
        assert_eq!(stranger.get("/health").is(200).text(), "ok\n");
        for file in ["/", "/style.css", "/icon.svg", "/main.js", "/view.js", "/plot.js"] {
            assert!(stranger.get(file).is(200).header("content-security-policy").starts_with("default-src 'none'"));
        }
    }
    let status = Api { authorization: Some(right.replace("Bearer", "bearer")), ..api.clone() }.status();
    assert_eq!((&status["next_cursor"], &status["live"]), (&json!(0), &json!(0)));
    assert_eq!(api.metric("acool_http_responses_total{code=\"401\"}"), 65);
}

#[test]
fn values_go_in_and_out_as_raw_bytes() {
    let net = Net::running(1, "");
    let api = net.api(0);
    for (method, target, value) in [
        ("PUT", "/v1/agreements/binary", noise(200_000)),
        ("POST", "/v1/agreements/empty", Vec::new()),
        ("PUT", "/v1/broadcasts/self/page", b"<script>".into()),
    ] {
        api.get(target).is(202);
        assert!(api.send(method, target, &value).is(200).bytes == value);
        let reply = api.get(target).is(200);
        assert!(reply.bytes == value);
        assert_eq!(
            [reply.header("content-type"), reply.header("x-content-type-options")],
            ["application/octet-stream", "nosniff"]
        );
        api.send(method, target, "other").refuses(409, "conflict", "already used");
    }
    assert_eq!(api.metric("acool_decisions_total"), 3);

    assert_eq!(api.send("POST", "/v1/log?key=k", noise(9)).is(200).json(), json!({ "index": 0 }));
    let entry = api.get("/v1/log/0").is(200);
    assert_eq!((entry.header("acool-member"), &entry.bytes), ("0", &noise(9)));
    api.get("/v1/log/1?wait=10ms").is(202);
    assert_eq!(api.send("POST", "/v1/log/lines", "a\r\nb\n").is(200).json(), json!({ "indices": [1, 2] }));
    assert_eq!(api.send("POST", "/v1/log/lines", "").is(200).json(), json!({ "indices": [] }));
    assert_eq!(api.metric("acool_log_entries"), 3);
}

#[test]
fn a_long_poll_ends_with_the_outcome_or_with_its_client() {
    let net = Net::running(1, "");
    let api = net.api(0);
    let waiting = |count| wait_until("the long polls", || api.metric("acool_http_waiting_requests") == count);
    let [mut outcome, mut entry, gone] =
        ["agreements/a", "log/0", "agreements/b"].map(|path| api.raw(&format!("GET /v1/{path}?wait=10m"), ""));
    waiting(3);
    drop(gone);
    waiting(2);
    api.send("PUT", "/v1/agreements/a", "value").is(200);
    api.send("POST", "/v1/log", "entry").is(200);
    assert_eq!([outcome.status(), entry.status()], [200, 200]);
    api.get("/v1/agreements/b?wait=10ms").is(202);
}

#[test]
fn a_bad_request_is_told_what_is_wrong() {
    let net = Net::running(1, "");
    let api = net.api(0);
    for (method, target, cause) in [
        ("GET", "/v1/agreements/a?wait=soon", "`wait`: \"soon\" is not a duration"),
        ("GET", "/v1/agreements/a?timeout=1s", "`timeout`"),
        ("PUT", "/v1/agreements/a?dispersal=whole", "only a broadcast"),
        ("PUT", "/v1/broadcasts/self/a?dispersal=wide", "`balanced` or `whole`"),
        ("GET", "/v1/broadcasts/1/a", "a voter from 0 to 0"),
        ("GET", "/v1/broadcasts/me/a", "\"self\""),
        ("GET", "/v1/log/first", "whole number"),
        ("GET", "/v1/log?from=-1", "`from`: invalid digit"),
        ("GET", "/v1/log?from=1&limit=", "`limit`: cannot parse integer"),
        ("GET", "/v1/log?from=1&from=2", "duplicate field `from`"),
        ("POST", "/v1/log/lines?offset=x", "`offset`: invalid digit"),
        ("POST", "/v1/log?key=", "`key`: "),
        ("POST", "/v1/log?wait=1&key=%ff", "`key`: the URL does not decode"),
        ("DELETE", "/v1/decisions?before=last", "`before`: invalid digit"),
        ("GET", "/v1/decisions?follow=maybe", "`follow`: provided string was not `true` or `false`"),
        ("DELETE", "/v1/decisions", "`before`"),
    ] {
        api.send(method, target, "").refuses(400, "bad-request", cause);
    }
    api.get("/v2/status").refuses(404, "not-found", "/v1/status");
    for (target, allowed) in [
        ("/", "GET, HEAD"),
        ("/health", "GET, HEAD"),
        ("/v1/status", "GET, HEAD"),
        ("/v1/log/lines", "POST"),
        ("/v1/agreements/a", "GET, HEAD, PUT, POST, DELETE"),
    ] {
        let refusal = api.send("PATCH", target, "").refuses(405, "method-not-allowed", allowed);
        assert_eq!([refusal.header("allow"), refusal.header("x-content-type-options")], [allowed, "nosniff"]);
    }
    assert_eq!(api.raw("PUT /v1/agreements/a", "Content-Encoding: gzip\r\nContent-Length: 0\r\n").status(), 415);
    assert_eq!(api.status()["next_cursor"], 0);
}

#[test]
fn head_gives_the_headers_of_get_and_no_body() {
    let net = Net::running(1, "");
    let api = net.api(0);
    api.send("PUT", "/v1/agreements/a", noise(100_000)).is(200);
    api.send("PUT", "/v1/broadcasts/self/a", "value").is(200);
    api.send("POST", "/v1/log", "entry").is(200);
    let sized = ["/", "/main.js", "/health", "/v1/agreements/a", "/v1/agreements/b", "/v1/broadcasts/0/a", "/v1/log/0"];
    for target in sized.into_iter().chain(["/metrics", "/v1/status", "/v1/log", "/v1/decisions", "/v1/log?from=x"]) {
        let (head, get) = (api.send("HEAD", target, ""), api.get(target));
        assert_eq!((head.status, head.header("content-type")), (get.status, get.header("content-type")), "{target}");
        if sized.contains(&target) {
            assert_eq!(head.header("content-length"), get.bytes.len().to_string(), "{target}");
        }
    }
    for target in ["/v1/agreements/a", "/v1/log?follow=true", "/v1/decisions?follow=true"] {
        let answer = api.raw(&format!("HEAD {target}"), "Connection: close\r\n").rest();
        assert!(answer.starts_with("HTTP/1.1 200") && answer.split_once("\r\n\r\n").unwrap().1.is_empty(), "{answer}");
    }
}

#[test]
fn metrics_come_in_the_format_that_the_scraper_prefers() {
    let net = Net::running(1, "");
    let scrape =
        |accept: &str| net.api(0).raw("GET /metrics", &format!("Accept: {accept}\r\nConnection: close\r\n")).rest();
    for accept in [
        "*/*",
        "nonsense",
        "text/plain",
        "text/plain;version=0.0.4;q=1,*/*;q=0.1",
        "application/vnd.google.protobuf;encoding=delimited;q=0.7,text/plain;version=0.0.4;q=0.3",
        "application/openmetrics-text;q=0.2, text/plain;q=0.3",
    ] {
        let answer = scrape(accept);
        for part in [
            "content-type: text/plain; version=0.0.4",
            "# HELP acool_decisions_total Decisions since the start.\n# TYPE acool_decisions_total counter\n\
             acool_decisions_total 0\n",
            "# TYPE acool_node_info gauge\nacool_node_info{version=",
            "# TYPE acool_log_entries gauge\nacool_log_entries 0\n",
        ] {
            assert!(answer.contains(part) && !answer.contains("# EOF"), "no {part:?} for {accept} in:\n{answer}");
        }
    }
    for accept in [
        "application/openmetrics-text",
        "text/plain;q=0,application/*",
        "application/openmetrics-text;version=1.0.0;q=0.5,text/plain;version=0.0.4;q=0.3,*/*;q=0.2",
    ] {
        let answer = scrape(accept);
        assert!(answer.contains("application/openmetrics-text") && answer.ends_with("# EOF\n"), "{accept}: {answer}");
    }
}

#[test]
fn closing_the_sending_half_cancels_the_wait_but_not_the_work() {
    let mut net = Net::init(4, "");
    net.boot([0]);
    let api = net.api(0);
    let waiting = |count| wait_until("the long poll", || api.metric("acool_http_waiting_requests") == count);
    let mut proposal = api.raw("PUT /v1/agreements/a?wait=10m", "Content-Length: 0\r\n");
    waiting(1);
    proposal.close_sending_half();
    assert_eq!(proposal.rest(), "");
    waiting(0);
    assert_eq!(api.status()["live"], 1);
}

#[test]
fn the_read_token_reads_everything_and_changes_nothing() {
    let mut net = Net::running(1, "");
    let api = net.api(0);
    let reader = Api::new(&api.address, net.text("net/node0/read.token").trim());
    api.send("PUT", "/v1/agreements/a", "value").is(200);
    api.send("POST", "/v1/log", "entry").is(200);
    for target in ["/metrics", "/v1/status", "/v1/members", "/v1/agreements/a", "/v1/decisions", "/v1/log", "/v1/log/0"]
    {
        reader.get(target).is(200);
        reader.send("HEAD", target, "").is(200);
    }
    for (method, target) in [
        ("PUT", "/v1/agreements/b"),
        ("DELETE", "/v1/agreements/b"),
        ("POST", "/v1/broadcasts/self/b"),
        ("DELETE", "/v1/decisions?before=1"),
        ("POST", "/v1/log"),
        ("POST", "/v1/log/lines"),
        ("DELETE", "/v1/log?before=1"),
        ("POST", "/v1/members/remove?member=0"),
        ("DELETE", "/v1/members/remove?member=0"),
    ] {
        reader.send(method, target, "").refuses(403, "read-only", "api.token");
    }

    net.shell("cp net/node0/api.token net/node0/read.token").ok();
    net.member(0).hang_up("give the read token its own text");
    net.shell("rm net/node0/read.token").ok();
    net.member(0).hang_up("reloaded the tokens");
    reader.get("/metrics").is(401);
    net.stop(0);
    net.edit("net/node0/node.toml", "# read_token_file", "read_token_file");
    net.at(0, "node").fails(1, "read.token: No such file");
}

#[test]
fn histograms_count_each_answered_request_with_the_time_that_it_took() {
    let mut net = Net::init(2, "");
    net.boot([0]);
    let (api, start) = (net.api(0), std::time::Instant::now());
    let mut append = api.raw("POST /v1/log?wait=2m", "Content-Length: 0\r\n");
    wait_until("the append to wait", || api.metric("acool_http_waiting_requests") == 1);
    std::thread::sleep(std::time::Duration::from_millis(300));
    net.boot([1]);
    assert_eq!(append.status(), 200);
    let seconds = api.status()["append_seconds"].as_f64().unwrap();
    assert!((0.3..start.elapsed().as_secs_f64()).contains(&seconds), "{seconds}");
    assert_eq!(api.metric("acool_append_duration_seconds_bucket{le=\"0.25\"}"), 0);
    assert_eq!(api.metric("acool_append_duration_seconds_bucket{le=\"+Inf\"}"), 1);

    api.send("POST", "/v1/log/lines?wait=2m", "a\nb\n").is(200);
    net.api(1).send("PUT", "/v1/agreements/a?wait=0", "value").is(202);
    api.send("PUT", "/v1/agreements/a?wait=2m", "value").is(200);
    api.send("PUT", "/v1/agreements/a", "other").is(409);
    api.get("/v1/agreements/a").is(200);
    let count = |name| api.metric(&format!("acool_{name}_duration_seconds_count"));
    assert_eq!(["append", "agreement", "command"].map(count), [2, 1, 0]);
    assert!(count("sync") >= 3);
}
