//! What a client can make a member hold.

use crate::harness::{Net, noise, wait_until};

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
    let mut net = Net::init(1, "");
    net.edit("net/node0/node.toml", "[http]", "[http]\nbody_budget = 1000");
    net.boot([0]);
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
    let mut net = Net::init(1, "");
    net.edit("net/node0/node.toml", "[http]", "[http]\nbody_budget = \"1 MiB\"");
    net.boot([0]);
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
