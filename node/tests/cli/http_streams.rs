//! The decisions and the log, read from a position.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use crate::harness::{Net, entries, json_lines, noise, untimed, wait_until};

#[test]
fn the_stream_of_decisions_resumes_from_a_cursor_after_a_restart() {
    let mut net = Net::running(1, "");
    let api = net.api(0);
    let mut stream = api.follow("/v1/decisions?follow=true");
    api.send("PUT", "/v1/agreements/first", "12345").is(200);
    let first = json!({ "cursor": 0, "kind": "agreement", "name": "first", "leader": null, "bytes": 5 });
    assert_eq!(stream.next().unwrap(), first);
    drop(stream);
    api.send("POST", "/v1/log", "the log's own decisions are left out").is(200);
    api.send("PUT", "/v1/broadcasts/self/second", "").is(200);
    net.stop(0);
    net.boot([0]);

    let mut stream = api.follow("/v1/decisions?from=1&follow=true");
    let second = stream.next().unwrap();
    assert_eq!((&second["name"], &second["leader"], &second["bytes"]), (&json!("second"), &json!(0), &json!(0)));
    api.send("PUT", "/v1/agreements/third", "").is(200);
    let third = stream.next().unwrap();
    assert_eq!(third["name"], "third");
    api.send("POST", "/v1/log", "also at the end").is(200);
    let read = |query: &str| json_lines(&api.get(&format!("/v1/decisions?{query}")).is(200).bytes);
    assert_eq!(read(""), [first.clone(), second.clone(), third]);
    assert_eq!(read("limit=2"), [first, second]);
    assert!(read("from=1000").is_empty() && read("limit=0").is_empty() && read("from=1000&wait=10ms").is_empty());
    assert!(read(&format!("from={}", u64::MAX)).is_empty());
}

#[test]
fn the_log_is_read_in_pages_or_followed() {
    let net = Net::running(1, "");
    let api = net.api(0);
    let entry = |index: usize| json!({ "index": index, "member": 0, "text": format!("{index:01000}") });
    let lines: String = (0..3000).map(|index| format!("{index:01000}\n")).collect();
    api.send("POST", "/v1/log/lines?wait=2m", lines).is(200);
    let read = |query: &str| entries(&api.get(&format!("/v1/log?{query}")).is(200).bytes);
    assert!(read("") == (0..3000).map(entry).collect::<Vec<_>>());
    assert_eq!(read("from=7&limit=2"), [entry(7), entry(8)]);
    assert!(read(&format!("from={}", u64::MAX)).is_empty());

    let follower = api.follow("/v1/log?from=2999&follow=true&limit=2");
    std::thread::scope(|scope| {
        let poll = scope.spawn(|| read("from=3000&wait=2m"));
        wait_until("both to wait", || api.metric("acool_http_waiting_requests") == 2);
        api.send("POST", "/v1/log", format!("{:01000}", 3000)).is(200);
        assert_eq!(poll.join().unwrap(), [entry(3000)]);
    });
    assert_eq!(follower.map(untimed).collect::<Vec<_>>(), [entry(2999), entry(3000)]);
}

#[test]
fn an_entry_that_takes_many_chunks_is_listed_exactly() {
    let net = Net::running(1, "");
    let api = net.api(0);
    let text = "é\"木\n🦀\0\\".repeat(20_000);
    let cut_short = text.as_bytes().strip_suffix(b"\x80\0\\").unwrap();
    let mut expected = Vec::new();
    for (index, bytes) in [text.as_bytes(), b"", cut_short, &noise(100_001)].into_iter().enumerate() {
        api.send("POST", "/v1/log?wait=2m", bytes).is(200);
        expected.push(match str::from_utf8(bytes) {
            Ok(text) => json!({ "index": index, "member": 0, "text": text }),
            Err(_) => json!({ "index": index, "member": 0, "base64": BASE64_STANDARD.encode(bytes) }),
        });
    }
    assert!(entries(&api.get("/v1/log").is(200).bytes) == expected);
}
