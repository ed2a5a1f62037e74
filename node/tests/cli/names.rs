//! Names are any UTF-8, and stay text wherever they go.

use crate::harness::{Net, json_lines};

const NAMES: [&str; 18] = [
    "a/b",
    "a%2Fb",
    "a//b/",
    "../../escaped",
    "..",
    ".",
    "a b",
    "a+b",
    "a?wait=0#b&c",
    "100%",
    "--json",
    "é",
    "e\u{301}",
    "木🙂",
    "<img src=x onerror=alert(1)>",
    "x\"} 1\nforged_metric 1",
    "\u{1b}[2J\r\nERROR forged",
    "\u{202e}gnp.exe",
];

#[test]
fn each_name_is_an_instance_of_its_own_and_reaches_no_path_terminal_log_or_metric() {
    let mut net = Net::running(1, "");
    let longest = "木".repeat(85);
    let names: Vec<&str> = NAMES.into_iter().chain([longest.as_str()]).collect();
    let run = |command, operands: &[&str]| {
        let options = [command, "--config", "net/node0/node.toml", "--timeout", "2m", "--"];
        net.start_with(options.iter().chain(operands).copied()).wait().ok()
    };
    let mut shown = String::new();
    for name in &names {
        net.write("value", name);
        shown += &run("propose", &[name, "value"]).stdout;
        shown += &run("status", &[]).stdout;
    }
    for name in &names {
        assert_eq!(run("get", &[name]).stdout, *name);
    }
    let decisions = json_lines(&net.api(0).get("/v1/decisions").is(200).bytes);
    assert_eq!(decisions.iter().map(|decision| &decision["name"]).collect::<Vec<_>>(), names);
    assert!(!net.api(0).get("/metrics").text().contains("forged"));
    assert_eq!(net.shell("find . -name '*escaped*'").ok().stdout, "");

    assert!(shown.contains("\\u{1b}[2J\\r\\nERROR forged"));
    shown += &net.stop(0).stderr;
    assert!(!shown.contains(['\u{1b}', '\r', '\u{202e}']) && !shown.contains("\nforged"), "{shown}");
}

#[test]
fn a_url_spells_a_name_in_percent_encoded_utf8() {
    let net = Net::running(1, "");
    let api = net.api(0);
    api.send("PUT", "/v1/agreements/a/b+%00%25", "value").is(200);
    assert_eq!(api.get("/v1/agreements/%61%2Fb%2B%00%25").is(200).text(), "value");
    api.send("PUT", "/v1/broadcasts/self/a/b", "broadcast").is(200);
    assert_eq!(api.get("/v1/broadcasts/0/a%2Fb").is(200).text(), "broadcast");
    assert_eq!(json_lines(&api.get("/v1/decisions").bytes)[0]["name"], "a/b+\0%");

    api.get("/v1/agreements/%ff").refuses(400, "bad-request", "UTF-8");
    api.send("POST", "/v1/log?key=%ff", "").refuses(400, "bad-request", "UTF-8");
    api.get("/v1/agreements/").refuses(400, "bad-request", "1 to 255 bytes");
    api.get(&format!("/v1/agreements/{}", "n".repeat(256))).refuses(400, "bad-request", "has 256");
    api.send("POST", "/v1/log?key=", "").refuses(400, "bad-request", "1 to 255 bytes");
}
