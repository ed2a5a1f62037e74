//! What a client can make a member hold.

use crate::harness::{Net, json_lines, noise, untimed, wait_until};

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
    let net = with_body_budget(1_000_000);
    let api = net.api(0);
    let mut slow = api.raw("PUT /v1/agreements/a", "Content-Length: 990000\r\n");
    slow.write(noise(900_000));
    wait_until("the upload to start", || api.metric("acool_http_upload_bytes") == 900_000);
    assert_eq!(api.raw("PUT /v1/agreements/b", "Content-Length: 100001\r\n").status(), 503);
    api.send("PUT", "/v1/agreements/b", noise(100_000)).is(200);
    slow.write(noise(89_999));
    wait_until("the upload to go on", || api.metric("acool_http_upload_bytes") == 989_999);
    api.send("PUT", "/v1/agreements/b", noise(100_000)).refuses(503, "busy", "body_budget");
    api.send("POST", "/v1/log", noise(64 << 10)).is(200);
    drop(slow);
    wait_until("the budget to be free", || api.metric("acool_http_upload_bytes") == 0);
    api.send("PUT", "/v1/agreements/a?wait=2m", noise(2_000_000)).is(200);
}

#[test]
fn uploads_that_declare_much_and_send_little_hold_up_nobody() {
    let net = with_body_budget(1 << 20);
    let api = net.api(0);
    let declare = |_| {
        let mut upload = api.raw("POST /v1/log", "Content-Length: 67108864\r\nExpect: 100-continue\r\n");
        assert_eq!(upload.status(), 100);
        upload.write("x");
        upload
    };
    let _uploads = [(); 3].map(declare);
    for len in [1, 500_000, 2 << 20] {
        api.send("POST", "/v1/log?wait=2m", noise(len)).is(200);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn clients_that_wake_together_and_read_nothing_stay_within_the_budget() {
    const CLIENTS: usize = 400;

    let mut net = with_body_budget(8 << 20);
    let api = net.api(0);
    let targets = ["GET /v1/log?follow=true", "GET /v1/log?wait=10m", "GET /v1/log/0?wait=10m"];
    let mut clients: Vec<_> = targets.iter().cycle().take(CLIENTS).map(|target| api.raw(target, "")).collect();
    wait_until("all to wait", || api.metric("acool_http_waiting_requests") == CLIENTS as u64);
    let before = net.member(0).peak_memory();
    // Short entries are quick to read from the journal and slow to send, so answers could pile up in between.
    let lines = format!("{:0100}\n", 0).repeat(8000);
    for _ in 0..2 {
        api.send("POST", "/v1/log/lines?wait=2m", &lines).is(200);
    }
    clients.iter_mut().for_each(|client| assert_eq!(client.status(), 200));
    assert_eq!(json_lines(&api.get("/v1/log?from=15000").is(200).bytes).len(), 1000);
    let grown = net.member(0).peak_memory() - before;
    assert!(grown < 8 + 32 + CLIENTS / 4, "the member took {grown} MiB more");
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
            assert_eq!(
                untimed(reader.next().unwrap()),
                serde_json::json!({ "index": index, "member": 0, "text": small })
            );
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

#[cfg(target_os = "linux")]
#[test]
fn the_system_buffers_little_for_a_client_that_reads_nothing() {
    let net = Net::running(1, "");
    let api = net.api(0);
    api.send("POST", "/v1/log?wait=2m", noise(8 << 20)).is(200);
    let mut stalled = api.raw("GET /v1/log/0", "");
    assert_eq!(stalled.status(), 200);
    // The server's one thread has filled that socket by the time that it has served the whole entry to another.
    api.get("/v1/log/0").is(200);
    let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
    let own_port = format!(":{:04X}", net.ports.base + 1);
    let rows =
        sockets.lines().map(|row| Vec::from_iter(row.split_whitespace())).filter(|row| row[1].ends_with(&own_port));
    let queued = rows.map(|row| usize::from_str_radix(&row[4][..8], 16).unwrap()).max().unwrap();
    assert!((1..512 << 10).contains(&queued), "{queued} bytes");
}
