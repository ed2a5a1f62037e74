//! What a client can make a member hold.

use crate::harness::{Net, json_lines, noise, wait_until};

fn with_body_budget(bytes: usize) -> Net {
    let mut net = Net::init(1, "");
    net.edit("net/node0/node.toml", "[http]", &format!("[http]\nbody_budget = {bytes}"));
    net.boot([0]);
    net
}

#[test]
fn a_body_over_the_limit_is_refused_before_it_is_sent() {
    let net = Net::running(1, "--max-value 1000");
    let api = net.api(0);
    for target in ["PUT /v1/agreements/a", "PUT /v1/broadcasts/self/a", "POST /v1/log"] {
        assert_eq!(api.raw(target, "Content-Length: 1001\r\n").status(), 413);
        assert_eq!(api.raw(target, "Content-Length: 1000000000000\r\n").status(), 413);
        for (len, status) in [(1001, 413), (1000, 200)] {
            let mut chunked = api.raw(target, "Transfer-Encoding: chunked\r\n");
            chunked.write(format!("{len:x}\r\n{}\r\n0\r\n\r\n", "v".repeat(len)));
            assert_eq!(chunked.status(), status);
        }
    }
    api.send("POST", "/v1/log/lines", format!("a\n{}", "b".repeat(1001))).refuses(413, "too-large", "line 2");
    api.send("POST", "/v1/log/lines", "\n".repeat(8193)).refuses(413, "too-large", "8192 lines");
    assert_eq!(api.status()["log_length"], 1);
}

#[test]
fn an_unfinished_upload_holds_its_budget_until_its_client_goes_and_proposes_nothing() {
    let net = with_body_budget(1000);
    let api = net.api(0);
    let mut slow = api.raw("PUT /v1/agreements/a", "Content-Length: 900\r\n");
    slow.write("the start");
    wait_until("the upload to start", || api.metric("acool_http_upload_bytes") == 900);
    api.send("PUT", "/v1/agreements/b", noise(101)).refuses(503, "busy", "body_budget");
    api.send("PUT", "/v1/agreements/b", noise(100)).is(200);
    drop(slow);
    wait_until("the budget to be free", || api.metric("acool_http_upload_bytes") == 0);
    api.send("PUT", "/v1/agreements/a", noise(5000)).is(200);
}

#[test]
fn a_client_that_stops_reading_holds_up_only_large_answers() {
    let net = with_body_budget(1 << 20);
    let api = net.api(0);
    api.send("PUT", "/v1/agreements/large?wait=2m", noise(24 << 20)).is(200);
    let free = || wait_until("the budget to be free", || api.metric("acool_http_download_bytes") == 0);
    free();
    let mut stalled = api.raw("GET /v1/agreements/large", "");
    assert_eq!(stalled.status(), 200);
    api.get("/v1/agreements/large").refuses(503, "busy", "body_budget");
    api.send("PUT", "/v1/agreements/small", "value").is(200);
    drop(stalled);
    free();
}

#[test]
fn a_list_that_is_not_read_keeps_its_share_and_holds_up_only_large_entries() {
    let net = with_body_budget(1 << 20);
    let api = net.api(0);
    let (small, large) = ("s".repeat(1000), "l".repeat(100_000));
    // As JSON these zeros take 24 MiB, which no socket buffers.
    api.send("POST", "/v1/log?wait=2m", vec![0; 4 << 20]).is(200);
    api.send("POST", "/v1/log/lines?wait=2m", format!("{small}\n").repeat(300) + &large).is(200);
    let held = || api.metric("acool_http_download_bytes");
    for target in ["GET /v1/log", "GET /v1/log?follow=true"] {
        let mut stalled = api.raw(target, "");
        assert_eq!(stalled.status(), 200);
        api.get("/v1/log").refuses(503, "busy", "body_budget");
        let mut reader = api.follow("/v1/log?from=1");
        for index in 1..=300 {
            assert_eq!(reader.next().unwrap(), serde_json::json!({ "index": index, "member": 0, "text": small }));
        }
        assert_eq!(held() >> 20, 4);
        drop(stalled);
        assert!(reader.map(|entry| entry["text"].clone()).eq([large.as_str()]));
        wait_until("the budget to be free", || held() == 0);
    }
}

#[test]
fn the_decisions_are_listed_whole_while_the_budget_is_full() {
    let net = with_body_budget(1 << 20);
    let api = net.api(0);
    api.send("POST", "/v1/log?wait=2m", vec![0; 4 << 20]).is(200);
    let names: Vec<_> = (0..220).map(|number| format!("{number:0255}")).collect();
    let submit = |name: &String| api.raw(&format!("PUT /v1/agreements/{name}?wait=2m"), "Content-Length: 0\r\n");
    for names in names.chunks(20) {
        names.iter().map(submit).collect::<Vec<_>>().iter_mut().for_each(|raw| assert_eq!(raw.status(), 200));
    }
    let free = api.get("/v1/decisions").is(200).bytes;
    let mut stalled = api.raw("GET /v1/log", "");
    assert_eq!(stalled.status(), 200);
    assert!(api.get("/v1/decisions").is(200).bytes == free && json_lines(&free).len() == 220);
    assert_eq!(api.metric("acool_http_download_bytes") >> 20, 4);
}

#[test]
fn clients_cannot_take_the_open_files_that_the_journal_needs() {
    let net = Net::init(1, "");
    let mut member = net.start_shell("ulimit -n 100; exec acool node --config net/node0");
    member.await_output("the status page");
    let api = net.api(0);
    // A value of this size gets a file of its own.
    let mut upload = api.raw("PUT /v1/agreements/large?wait=2m", "Content-Length: 300000\r\n");
    let mut followers: Vec<_> = (0..110).map(|_| api.raw("GET /v1/log?follow=true", "")).collect();
    assert_eq!(followers[0].status(), 200);
    upload.write(noise(300_000));
    assert_eq!(upload.status(), 200);
    let mut last = followers.pop().unwrap();
    drop((upload, followers));
    assert_eq!(last.status(), 200);
    assert!(member.stderr().contains("the limit on open files is 100"), "{}", member.stderr());
}
