//! `acool log head`, `acool log trim` and retention.

use serde_json::json;

use crate::harness::{Net, noise, wait_until};

#[test]
fn a_trim_frees_the_disk_and_a_member_that_was_away_goes_on_from_there() {
    let mut net = Net::init(4, "");
    net.boot(0..3);
    net.write("large", noise(300_000));
    for _ in 0..3 {
        net.at(0, "log append large").ok();
    }
    assert_eq!(net.at(1, "log head").ok().stdout, "3\n");
    net.at(1, "log trim --before 4").fails(1, "past the end");
    net.at(0, "log trim --before 2").ok().prints("starts at 0 until");
    assert_eq!(net.api(1).send("DELETE", "/v1/log?before=2", "").is(200).json(), json!({ "start": 0 }));
    assert_eq!(net.at(2, "log trim --before 2 --json").ok().json(), json!({ "start": 2 }));
    wait_until("the values are deleted", || std::fs::read_dir(net.path("net/node0/data/values")).unwrap().count() == 1);

    net.boot([3]);
    assert_eq!(net.api(3).get("/v1/log/head?wait=2m").is(200).json(), json!({ "length": 3 }));
    for target in ["/v1/log/1", "/v1/log", "/v1/log?from=1&follow=true"] {
        assert_eq!(net.api(3).get(target).refuses(410, "trimmed", "starts at index 2").json()["start"], 2);
    }
    assert!(net.api(3).get("/v1/log/2").is(200).bytes == net.read("large"));
    net.at(3, "log read").fails(1, "starts at index 2");
    net.at(0, "status").ok().prints("log starts at 2; voted to trim before 2");
    assert_eq!(net.api(3).metric("acool_log_start"), 2);
    net.api(3).send("DELETE", "/v1/log", "").refuses(400, "bad-request", "before");

    net.stop(0);
    net.stop(1);
    net.at(3, "log head --timeout 200ms").fails(4, "too few voters");
    net.at(3, "log trim --before 3 --timeout 200ms").fails(4, "has not taken the release");
    net.api(3).send("DELETE", "/v1/log?before=4&wait=0s", "").refuses(503, "busy", "only 3 entries");
}

#[test]
fn a_trim_goes_on_when_nobody_waits_for_it() {
    let mut net = Net::init(1, "");
    net.boot([0]);
    let api = net.api(0);
    for length in 1..=20 {
        api.send("POST", "/v1/log", "entry").is(200);
        assert!(matches!(api.send("DELETE", &format!("/v1/log?before={length}&wait=0s"), "").status, 200 | 202));
        wait_until("the log is trimmed", || api.status()["log_start"] == length);
    }
}

#[test]
fn retention_bounds_the_log_and_the_values() {
    let mut net = Net::init(1, "");
    net.edit("net/node0/node.toml", "[limits]", "[limits]\nkeep_entries = 2\nkeep_value_bytes = 0");
    net.at(0, "node").fails(1, "0 would keep nothing");
    net.edit("net/node0/node.toml", "keep_value_bytes = 0", "keep_value_bytes = \"5 B\"");
    net.boot([0]);
    let api = net.api(0);
    api.send("POST", "/v1/log/lines", "a\nb\nc\nd\ne").is(200);
    for name in ["old", "new"] {
        api.send("PUT", &format!("/v1/agreements/{name}"), "value").is(200);
    }
    wait_until("both are cut", || api.status()["log_start"] == 3 && api.get("/v1/agreements/old").status == 410);
    api.get("/v1/agreements/new").is(200);
    assert_eq!(net.at(0, "log read --from 3").ok().stdout, "d\ne\n");
}

#[test]
fn what_a_voter_has_stored_is_shown_and_its_rate_can_be_limited() {
    let mut net = Net::init(2, "--max-value 1MiB");
    net.edit("net/node1/node.toml", "[limits]", "[limits]\nstore_rate = 10");
    net.at(1, "node").fails(1, "this is bytes a second");
    net.edit("net/node1/node.toml", "store_rate = 10", "store_rate = \"1 KiB\"");
    net.boot(0..2);
    let (api, value) = (net.api(1), vec![7; 1 << 20]);
    api.send("POST", "/v1/log?wait=2m&key=k", &value).is(200);
    api.send("PUT", "/v1/broadcasts/self/first?wait=2m", &value[..900_000]).is(200);
    api.send("POST", "/v1/log", &value).refuses(503, "busy", "store_rate");
    api.send("PUT", "/v1/broadcasts/self/second", &value).refuses(503, "busy", "store_rate");
    // Repeats store nothing.
    api.send("POST", "/v1/log?wait=2m&key=k", &value).is(200);
    api.send("PUT", "/v1/broadcasts/self/first?wait=2m", &value[..900_000]).is(200);

    let other = net.api(0);
    other.get("/v1/broadcasts/1/first?wait=2m").is(200);
    other.get("/v1/log/0?wait=2m").is(200);
    let stored = other.metric("acool_stored_bytes_total{member=\"1\"}");
    assert!((1_948_576..1_950_000).contains(&stored), "{stored}");
    assert!(other.metric("acool_stored_bytes_total{member=\"0\"}") < 1000);
    assert_eq!(other.status()["members"][1]["stored_bytes"], stored);
    net.at(0, "status").ok().prints("  stored  ").prints("1.86 MiB");
}
