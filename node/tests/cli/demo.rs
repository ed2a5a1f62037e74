//! `acool demo`.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::harness::{Api, Sandbox, noise, wait_until};

/// Runs the demo on a file, and checks that it comes back byte for byte from every honest member.
fn agree(len: usize, options: &str) -> Value {
    let sandbox = Sandbox::new();
    let value = noise(len);
    sandbox.write("in", &value);
    let report = sandbox.run(&format!("demo in --out agreed --json {options}")).ok().json();
    assert!(sandbox.read("agreed") == value);
    for member in report["members"].as_array().unwrap().iter().filter(|member| member["honest"] == true) {
        assert_eq!(
            (&member["outcome"], &member["equals"], &member["bytes"]),
            (&json!("value"), &json!("in"), &json!(len))
        );
    }
    report
}

fn culprits(report: &Value) -> Vec<u64> {
    report["faults"].as_array().unwrap().iter().map(|faults| faults["member"].as_u64().unwrap()).collect()
}

#[test]
fn four_members_agree_on_20_mib_while_one_lies() {
    let report = agree(20 << 20, "");
    assert_eq!((&report["nodes"], &report["faulty"]), (&json!(4), &json!(1)));
    assert!(culprits(&report).iter().all(|&member| member == 3), "{report}");
    assert!(report["members"][0]["bytes_sent"].as_u64().unwrap() >= 20 << 20, "{report}");
}

#[test]
fn sixteen_members_agree_on_1_mib_while_five_lie() {
    let report = agree(1 << 20, "--nodes 16 --faulty 5");
    let culprits = culprits(&report);
    assert!(!culprits.is_empty() && culprits.iter().all(|&member| member >= 11), "{report}");
}

#[test]
fn a_mib_goes_through_by_gossip() {
    agree(1 << 20, "--delivery gossip");
}

#[test]
fn with_no_liar_nobody_is_blamed() {
    assert_eq!(agree(1000, "--nodes 5 --faulty 0")["faults"], json!([]));
}

#[test]
fn one_member_agrees_with_itself_on_the_empty_file() {
    agree(0, "--nodes 1");
}

#[test]
fn with_no_arguments_it_shows_the_stages_and_each_member() {
    let ended = Sandbox::new().run("demo").ok().prints("4 members on loopback, 1 lying").prints("Agreed on the sample");
    assert_eq!(ended.stderr, "");
    let lines: Vec<_> = ended.stdout.lines().collect();
    for stage in ["UA1", "ABBA", "BRBA"] {
        assert_eq!(lines.iter().filter(|line| line.contains(&format!("ms  {stage}"))).count(), 1, "{}", ended.stdout);
    }
    assert_eq!(lines.iter().filter(|line| line.contains("honest  the sample  the sample")).count(), 3);
}

#[test]
fn different_files_end_in_no_value_and_write_nothing() {
    let sandbox = Sandbox::new();
    for (name, text) in [("a", "alpha"), ("b", "a longer bravo"), ("c", "the longest one, which is charlie")] {
        sandbox.write(name, text);
    }
    let report = sandbox.run("demo a b c --out agreed --json").exits(3).json();
    assert_eq!((&report["outcome"], &report["members"][1]["input"]), (&json!("no-value"), &json!("b")));
    assert!(!sandbox.path("agreed").exists());
}

#[test]
fn a_value_passes_from_standard_input_to_standard_output() {
    let ended = Sandbox::new().shell("printf 'a\\0b' | acool demo - --out -").ok();
    assert_eq!(ended.bytes, b"a\0b");
    assert!(ended.stderr.contains("Agreed on"));
}

#[test]
fn bad_input_is_named() {
    let sandbox = Sandbox::new();
    sandbox.sparse("huge", (64 << 20) + 1);
    sandbox.write("a", "a");
    sandbox.run("demo --nodes 6 --faulty 2").fails(2, "n >= 3t+1");
    sandbox.run("demo --nodes 0").fails(2, "--nodes");
    sandbox.run("demo --nodes 257").fails(2, "limit of 256");
    sandbox.run("demo --delivery pigeon").fails(2, "auto, gossip");
    sandbox.run("demo a a a a").fails(2, "4 files are too many for 3 honest members");
    sandbox.run("demo absent").fails(1, "absent: No such file");
    sandbox.run("demo .").fails(1, "directory");
    sandbox.run("demo huge").fails(1, "over the limit of 67108864 bytes");
    sandbox.run("demo --out absent/agreed").fails(1, "absent/agreed: cannot write");
    sandbox.run("demo --timeout 0").fails(4, "timed out");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    sandbox.run(&format!("demo --serve={}", taken.local_addr().unwrap())).fails(1, "the port is in use");
}

#[test]
fn it_serves_the_status_page_and_goes_on_agreeing_until_interrupted() {
    let sandbox = Sandbox::new();
    let mut demo = sandbox.start("demo --serve --json");
    demo.await_output("}\n");
    let report: Value = serde_json::from_str(&demo.stdout()).unwrap();
    let (address, token) =
        report["url"].as_str().unwrap().strip_prefix("http://").unwrap().split_once("/#token=").unwrap();
    let api = Api::new(address, token);
    assert!(api.get("/").is(200).text().contains("Live instances"));
    assert!(api.get("/v1/agreements/round-0?wait=2m").is(200).text().starts_with("The value of round 0."));
    wait_until("the liar to be caught", || api.status()["faults"][0]["member"] == 3);
    assert!(api.metric("acool_faults_total{member=\"3\"}") > 0);
    demo.signal("INT").ok();
}
