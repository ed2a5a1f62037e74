//! `acool log receipt`, `get --receipt`, `verify` and `voters`, and the routes behind them.

use serde_json::{Value, json};

use crate::harness::{Net, noise};

const COMMITTEE: &str = "--committee net/committee.toml";

#[test]
fn an_entry_is_proved_offline_with_a_voter_down_and_nothing_else_is() {
    let mut net = Net::init(4, "");
    net.boot(1..4);
    net.write("sent", noise(100_000));
    net.at(2, "log append sent").ok();
    let receipt = net.at(1, "log receipt 0 --out entry").quiet().stdout;
    let time = net.at(1, "log read --json").ok().json()["time"].clone();
    net.at(1, "log receipt 1 --timeout 100ms").fails(4, "entry 1 has no receipt yet");
    (1..4).for_each(|member| drop(net.stop(member)));

    let verify = |receipt: &[u8], rest: &str| {
        net.write("receipt.json", receipt);
        net.run(&format!("verify receipt.json {rest}"))
    };
    let (genuine, entry) = (receipt.as_bytes(), format!("entry {COMMITTEE}"));
    let proved = verify(genuine, &entry).quiet();
    proved.prints("proved: entry 0 of the log is the bytes of entry; it came from member 2").prints("by members 1, ");
    let fact = verify(genuine, &format!("sent {COMMITTEE} --json")).ok().json();
    assert_eq!(
        [&fact["kind"], &fact["index"], &fact["member"], &fact["time"]],
        [&json!("entry"), &json!(0), &json!(2), &time]
    );
    let saved = format!("\u{feff}{:#}\n", serde_json::from_str::<Value>(&receipt).unwrap()).replace('\n', "\r\n");
    verify(saved.as_bytes(), &entry).ok();
    verify(&Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes)), &entry).ok();

    net.write("other", "other");
    net.write("echoed", [&net.read("sent")[..], b"\n"].concat());
    net.run("init foreign --nodes 4").ok();
    verify(genuine, &format!("other {COMMITTEE}")).fails(1, "other: the receipt is for other bytes");
    verify(genuine, &format!("echoed {COMMITTEE}")).fails(1, "would match without its final line end");
    verify(genuine, COMMITTEE).fails(1, "pass their file");
    verify(genuine, "entry --committee foreign/committee.toml").fails(1, "the receipt is of committee");
    verify(receipt.replace("\"index\":0", "\"index\":1").as_bytes(), &entry).fails(1, "altered or forged");
    verify(&genuine[..100], &entry).fails(1, "it is not a receipt: EOF");
    verify((receipt.clone() + &" ".repeat(70_000)).as_bytes(), &entry).fails(1, "no receipt has more than 65536");
    for (old, new, cause) in [
        ("\"index\"", "\"text\":\"unsigned\",\"index\"", "unknown field `text`"),
        ("\"index\"", "\"index\":9,\"index\"", "duplicate field `index`"),
        ("\"era\"", "\"\\u001b\":0,\"era\"", r"unknown field `\u{1b}`"),
        ("\"signature\":\"", "\"signature\":\"0", "expected 128 hexadecimal digits"),
        ("\"version\":1", "\"version\":2,\"new\":0", "has version 2"),
        ("]}", "]}{}", "trailing characters"),
    ] {
        verify(receipt.replacen(old, new, 1).as_bytes(), &entry).fails(1, cause);
    }
    net.sparse("huge", 1 << 40);
    net.run(&format!("verify huge {entry}")).fails(1, "over the limit");
}

#[test]
fn outcomes_are_proved_with_or_without_a_value() {
    let net = Net::running(4, "");
    net.api(2).send("PUT", "/v1/broadcasts/self/a%2Fb%0A%1B?wait=2m", "sent").is(200);
    for voter in 0..4 {
        net.api(voter).send("PUT", "/v1/agreements/same?wait=0", "value");
        net.api(voter).send("PUT", "/v1/agreements/split?wait=0", voter.to_string());
    }
    assert_eq!(net.at(0, "get same --receipt same.json").quiet().stdout, "value");
    net.at(1, "get split --receipt split.json").exits(3);
    net.at(1, "get same --receipt value --out value").fails(2, "a file of its own");
    net.write("sent.json", net.api(3).get("/v1/receipts/broadcasts/2/a/b%0A%1B?wait=2m").is(200).bytes);
    ["value", "sent"].into_iter().for_each(|file| net.write(file, file));

    let verify = |files: &str| net.run(&format!("verify {files} {COMMITTEE}"));
    verify("same.json value").ok().prints("proved: agreement \"same\" decided the bytes of value\n");
    verify("split.json").ok().prints("proved: agreement \"split\" decided no value\n");
    verify("split.json value").fails(1, "agreed on no value");
    verify("sent.json sent").ok().prints(r#"broadcast "a/b\n\u{1b}" by member 2 delivered"#);

    let reader = crate::harness::Api::new(&net.api(0).address, net.text("net/node0/read.token").trim());
    reader.get("/v1/receipts/agreements/same?wait=2m").is(200);
    reader.get("/v1/receipts/agreements/unknown?wait=10ms").is(202);
    reader.get("/v1/receipts/log/x").refuses(400, "bad-request", "whole number");
    net.api(0).send("DELETE", "/v1/decisions?before=1000000", "").is(200);
    reader.get("/v1/receipts/agreements/same").refuses(410, "pruned", "pruned");
}

#[test]
fn after_a_change_of_members_an_old_entry_is_proved_with_the_exported_file() {
    let mut net = Net::running(5, "");
    net.api(0).send("POST", "/v1/log?wait=2m", "old").is(200);
    net.write("old.json", net.at(0, "log receipt 0 --out entry").ok().bytes);
    let approvals = [1, 2, 3, 4].map(|voter| net.start_at(voter, "member remove 0 --force --timeout 2m"));
    approvals.into_iter().for_each(|approval| drop(approval.wait().ok()));
    net.stop(0);
    net.write("new.json", net.at(1, "log receipt 0").ok().bytes);
    net.at(1, "member export --out new.toml").ok();

    net.run("verify new.json entry --committee new.toml").ok().prints("from member 0").prints("in era 1");
    net.run(&format!("verify old.json entry {COMMITTEE}")).ok().prints("in era 0");
    net.run(&format!("verify new.json entry {COMMITTEE}")).fails(1, "signed in era 1");
    let (voters, status) = (net.run("voters new.toml").ok().json(), net.api(1).status());
    let members = status["members"].as_array().unwrap().iter();
    let keys: Value = members.map(|member| (member["member"].to_string(), member["key"].clone())).collect();
    assert_eq!(voters, json!({ "committee": status["committee"]["id"], "era": 1, "tolerate": 1, "voters": keys }));
}
