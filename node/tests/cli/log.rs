//! `acool log`.

use std::time::{Duration, SystemTime};

use serde_json::json;

use crate::harness::{Net, entries, json_lines};

#[test]
fn every_member_reads_what_all_appended_at_the_acknowledged_indices() {
    let net = Net::running(5, "--tolerate 1");
    let lines = |member: usize| (0..50).map(move |line| format!("{member}:{line}"));
    let append = |member| {
        net.write(&format!("lines{member}"), lines(member).collect::<Vec<_>>().join("\n"));
        net.start_at(member, &format!("log append lines{member} --lines --timeout 2m"))
    };
    let acknowledged = [0, 1, 2, 3].map(append).map(|append| append.wait().ok().stdout);
    for reader in 0..5 {
        net.api(reader).get("/v1/log/199?wait=2m").is(200);
        let log = entries(&net.at(reader, "log read --json").ok().bytes);
        assert_eq!(log.len(), 200);
        for (member, indices) in acknowledged.iter().enumerate() {
            let indices: Vec<usize> = indices.lines().map(|index| index.parse().unwrap()).collect();
            assert!(indices.len() == 50 && indices.is_sorted());
            for (index, text) in indices.into_iter().zip(lines(member)) {
                assert_eq!(log[index], json!({ "index": index, "member": member, "text": text }));
            }
        }
    }
    net.at(4, "log append lines0").fails(1, "not a voter");
}

#[test]
fn an_entry_has_one_time_at_every_member_and_in_every_form() {
    let (net, before) = (Net::running(2, ""), SystemTime::now());
    net.api(0).send("POST", "/v1/log?wait=2m", "entry").is(200);
    let header = net.api(1).get("/v1/log/0?wait=2m").is(200).header("acool-time").parse().unwrap();
    let (time, skew) = (SystemTime::UNIX_EPOCH + Duration::from_millis(header), Duration::from_secs(2));
    assert!(before - skew < time && time < SystemTime::now() + skew);
    assert_eq!(json_lines(&net.api(0).get("/v1/log").bytes)[0]["time"], header);
    assert_eq!(net.at(1, "log read --json").ok().json()["time"], header);
    let line = format!("0\t{}\tmember 0\tentry\n", humantime::format_rfc3339_millis(time));
    assert_eq!(net.at(0, "log read --long").ok().stdout, line);
}

#[test]
fn entries_keep_their_bytes() {
    let net = Net::running(1, "");
    net.write("binary", b"\xff\0\n");
    net.write("lines", "a\r\n\n é \rb");
    net.write("empty", "");
    assert_eq!(net.at(0, "log read").ok().stdout, "");
    assert_eq!(net.at(0, "log append binary --json").ok().json(), json!({ "index": 0 }));
    assert_eq!(net.at(0, "log append lines --lines").ok().stdout, "1\n2\n3\n");
    assert_eq!(net.at(0, "log append empty --lines").ok().stdout, "");
    assert_eq!(net.at(0, "log append empty").ok().stdout, "4\n");
    assert_eq!(net.at(0, "log read").ok().bytes, [b"\xff\0\n\n", "a\n\n é \rb\n\n".as_bytes()].concat());
    assert_eq!(net.at(0, "log read --from 3").ok().stdout, " é \rb\n\n");
    assert_eq!(net.at(0, "log read --from 99").ok().stdout, "");
    assert_eq!(entries(&net.at(0, "log read --json").bytes)[0], json!({ "index": 0, "member": 0, "base64": "/wAK" }));
}

#[test]
fn a_repeat_with_the_same_key_appends_nothing() {
    let net = Net::running(1, "");
    net.write("two", "a\nb\n");
    net.write("three", "a\nb\nc\n");
    for _ in 0..2 {
        assert_eq!(net.at(0, "log append two --key a&b=%/é").ok().stdout, "0\n");
        assert_eq!(net.at(0, "log append two --key lines --lines").ok().stdout, "1\n2\n");
    }
    assert_eq!(net.at(0, "log append three --key lines --lines").ok().stdout, "1\n2\n3\n");
    net.at(0, &format!("log append two --key {}", "k".repeat(235))).fails(2, "1 to 234 bytes");
    assert_eq!(net.api(0).status()["log_length"], 4);
}

#[test]
fn many_lines_go_in_order_and_a_closed_pipe_is_no_failure() {
    let net = Net::running(1, "");
    let indices = net.shell("seq 0 19999 | tee lines | acool log append - --lines -c net/node0/node.toml --timeout 2m");
    assert!(indices.ok().stdout == net.text("lines") && net.at(0, "log read").ok().stdout == net.text("lines"));
    let head = net.shell("{ acool log read --follow -c net/node0/node.toml --json; echo exit $? >&2; } | head -1");
    assert_eq!(head.ok().prints("\"index\":0").stderr, "exit 0\n");
}

#[test]
fn a_long_line_stops_the_appending_after_the_lines_before_it() {
    let net = Net::running(1, "--max-value 8");
    net.write("lines", "12345678\r\n123456789\nlater\n");
    assert_eq!(net.at(0, "log append lines --lines").fails(1, "line 2 of lines is over the limit").stdout, "0\n");
    assert_eq!(net.at(0, "log read").ok().stdout, "12345678\n");
}

#[test]
fn a_follower_goes_on_through_a_restart() {
    let mut net = Net::running(1, "");
    net.api(0).send("POST", "/v1/log/lines", "skipped\nfirst").is(200);
    let mut follower = net.start_at(0, "log read --from 1 --follow --timeout 2m");
    follower.await_output("first\n");
    net.stop(0);
    net.boot([0]);
    net.api(0).send("POST", "/v1/log", "second").is(200);
    follower.await_output("second\n");
    assert_eq!(follower.stdout(), "first\nsecond\n");
}

#[test]
fn without_a_quorum_an_append_times_out_and_says_how_to_repeat_it() {
    let mut net = Net::init(4, "");
    net.write("entry", "entry");
    net.boot([0]);
    net.at(0, "log append entry --timeout 0").fails(4, "a repeat would append it twice");
    net.at(0, "log append entry --timeout 0 --key k").fails(4, "repeat the command");
    net.boot([1, 2]);
    assert_eq!(net.at(0, "log append entry --key k").ok().stdout, "1\n");
    assert_eq!(net.at(0, "log read").ok().stdout, "entry\nentry\n");
}

#[test]
fn lines_are_the_same_in_every_marked_form_of_unicode() {
    let net = Net::running(1, "--max-value 9");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    // In UTF-16 the second line has the bytes of an LF and a CR, and the first is over the limit.
    let marked = "\u{feff}123456789\r\n\u{a0d}🦀\n\nz";
    for bytes in [marked.into(), utf16(marked, u16::to_le_bytes), utf16(marked, u16::to_be_bytes)] {
        net.write("lines", bytes);
        assert_eq!(net.at(0, "log append lines --lines --key same").quiet().stdout, "0\n1\n2\n3\n");
    }
    assert_eq!(net.at(0, "log read").ok().stdout, "123456789\n\u{a0d}🦀\n\nz\n");

    net.write("cut", b"\xff\xfea\0\n\0b");
    net.at(0, "log append cut --lines").warns("line 2 of cut has the character U+FFFD");
    net.at(0, "log append cut").quiet();
    net.write("bytes", b"\xe9\n\xff\xfe\n");
    net.at(0, "log append bytes --lines").quiet();
    // With no mark, nothing says that this is UTF-16.
    net.write("unmarked", b"a\0b\0");
    net.at(0, "log append unmarked --lines").warns("line 1 of unmarked has a zero byte");
    let expected = ["a\n\u{fffd}\n".as_bytes(), b"\xff\xfea\0\n\0b\n\xe9\n\xff\xfe\na\0b\0\n"].concat();
    assert_eq!(net.at(0, "log read --from 4").ok().bytes, expected);
}

#[test]
fn a_cr_alone_ends_no_line_and_gets_one_warning() {
    let net = Net::running(1, "--max-value 8");
    net.write("lines", "a\r\nb\rc\nd\r");
    let appended = net.at(0, "log append lines --lines").warns("line 2 of lines has a CR with no LF");
    assert_eq!(appended.stderr.lines().count(), 1);
    assert_eq!(net.at(0, "log read").ok().stdout, "a\nb\rc\nd\r\n");
    net.write("long", "a\r".repeat(9));
    net.at(0, "log append long --lines").fails(1, "a CR with no LF").fails(1, "over the limit");
}
