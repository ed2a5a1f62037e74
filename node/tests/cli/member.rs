//! `acool node`: starting, stopping, and what stands in the way.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::thread;

use crate::harness::{Net, wait_until};

#[test]
fn outcomes_and_the_log_outlast_a_restart_and_no_secret_is_logged() {
    let mut net = Net::init(1, "");
    net.write("value", "kept");
    let mut member = net.start_tracing("node --config net/node0");
    member.await_output("the status page");
    net.at(0, "propose name value").ok();
    net.at(0, "log append value").ok();
    let log = member.signal("TERM").ok().stderr;
    assert!(log.contains("TRACE") && log.contains("shutting down"), "{log}");
    for secret in ["identity.key", "coin.share", "api.token"] {
        assert!(!log.contains(net.text(&format!("net/node0/{secret}")).trim().rsplit(':').next().unwrap()), "{secret}");
    }
    net.boot([0]);
    assert_eq!(net.at(0, "get name --timeout 0").ok().stdout, "kept");
    assert_eq!(net.at(0, "log read").ok().stdout, "kept\n");
    let log = net.stop(0).stderr;
    assert!(!log.contains("WARN") && !log.contains("ERROR"), "{log}");
}

#[test]
fn a_waiting_request_is_told_that_the_member_stops() {
    let mut net = Net::running(1, "");
    let api = net.api(0);
    let mut waiting = api.raw("GET /v1/agreements/never?wait=10m", "");
    wait_until("the request to wait", || api.metric("acool_http_waiting_requests") == 1);
    net.stop(0);
    assert_eq!(waiting.status(), 503);
}

#[test]
fn a_port_in_use_is_named() {
    let net = Net::init(1, "");
    for port in [net.ports.base, net.ports.base + 1] {
        let _taken = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).unwrap();
        net.at(0, "node").fails(1, "in use").fails(1, &port.to_string());
    }
}

#[test]
fn a_data_directory_serves_one_process_of_one_committee() {
    let mut net = Net::running(1, "");
    net.at(0, "node").fails(1, "another process");
    net.at(0, "status").ok();
    net.stop(0);
    net.edit("net/committee.toml", "64 MiB", "1 MiB");
    net.at(0, "node").fails(1, "another committee");
}

#[test]
fn a_command_says_that_the_member_is_not_running_or_not_its_own() {
    let mut net = Net::init(1, "");
    net.at(0, "status --timeout 0").fails(1, "start it with `acool node`");
    net.boot([0]);
    net.write("net/node0/api.token", "another-token-of-enough-length");
    net.at(0, "status").fails(1, "does not accept this token");
}

#[test]
fn a_command_repeats_a_request_that_the_member_did_not_read_in_time() {
    let net = Net::init(1, "");
    let waking = TcpListener::bind((Ipv4Addr::LOCALHOST, net.ports.base + 1)).unwrap();
    let command = net.start_at(0, "get name --timeout 2m");
    thread::spawn(move || {
        for (status, body) in [("408 Request Timeout", ""), ("200 OK", "kept")] {
            let (stream, _) = waking.accept().unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            let length = body.len();
            write!(&stream, "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}")
                .unwrap();
        }
    });
    assert_eq!(command.wait().ok().stdout, "kept");
}

#[test]
fn members_with_different_committee_files_are_told_so() {
    let mut net = Net::init(4, "");
    net.write("net/node1/own.toml", net.text("net/committee.toml").replace("64 MiB", "32 MiB"));
    net.edit("net/node1/node.toml", "../committee.toml", "own.toml");
    net.boot([0, 1]);
    for (member, other) in [(0, 1), (1, 0)] {
        let problem = || net.api(member).status()["members"][other]["problem"].to_string();
        wait_until("the cause to be known", || problem().contains("committee"));
        net.at(member, "status").ok().prints(problem().trim_matches('"'));
    }
    let log = net.stop(0).stderr;
    assert!(log.lines().any(|line| line.contains("WARN") && line.contains("committee")), "{log}");
}

#[test]
fn a_member_whose_key_another_process_uses_warns_in_its_log_and_its_status() {
    let mut net = Net::init(2, "");
    for secret in ["identity.key", "coin.share"] {
        net.write(&format!("net/node1/{secret}"), net.read(&format!("net/node0/{secret}")));
    }
    net.edit("net/node0/node.toml", "bootstrap =", "# bootstrap =");
    net.boot([0, 1]);
    let warning = "another process uses the key of member 0";
    wait_until("the warning", || net.api(0).status()["warnings"].to_string().contains(warning));
    net.at(0, "status").ok().prints(&format!("warning: {warning}"));
    assert_eq!(net.stop(0).stderr.matches(warning).count(), 1);
}

#[test]
fn a_secret_that_everyone_can_read_gets_a_warning() {
    let mut net = Net::init(1, "");
    net.shell("chmod 644 net/node0/identity.key").ok();
    net.boot([0]);
    assert!(net.stop(0).stderr.contains("run chmod 600"));
}

/// Starts member 0 with its output on a pipe that is full, and that stays open with nobody reading it.
#[cfg(target_os = "linux")]
fn start_unheard(net: &Net) -> crate::harness::Running {
    net.start_shell(
        "mkfifo pipe; exec 3<>pipe; dd if=/dev/zero of=pipe bs=1 oflag=nonblock 2>/dev/null || true
         ACOOL_LOG=trace exec acool node --config net/node0 >&3 2>&3",
    )
}

#[cfg(target_os = "linux")]
#[test]
fn a_member_whose_log_nobody_reads_serves_and_stops() {
    let mut net = Net::init(2, "");
    let member = start_unheard(&net);
    net.boot([1]);
    wait_until("the member to serve", || std::net::TcpStream::connect(net.api(0).address).is_ok());
    net.api(0).send("POST", "/v1/log?wait=2m", "entry").is(200);
    member.signal("TERM").ok();
}

#[cfg(target_os = "linux")]
#[test]
fn a_member_whose_log_nobody_reads_ends_when_it_fails() {
    let net = Net::init(1, "");
    net.write("net/node0/identity.key", "");
    start_unheard(&net).wait().exits(1);
}

#[test]
fn sighup_brings_in_new_tokens_and_ends_answers_to_old_ones() {
    let mut net = Net::running(1, "");
    let old = net.api(0);
    let mut follower = old.raw("GET /v1/log?follow=true", "");
    assert_eq!(follower.status(), 200);

    net.write("net/node0/api.token", "short");
    net.member(0).hang_up("cannot reload the tokens, so the member keeps what it had: net/node0/api.token: a token is");
    old.status();

    net.write("net/node0/api.token", "another-token-of-enough-length");
    net.member(0).hang_up("reloaded the tokens");
    old.get("/v1/status").is(401);
    net.api(0).send("POST", "/v1/log?wait=2m", "not for the old token").is(200);
    assert!(!follower.rest().contains("not for"));
    net.stop(0);
}

#[test]
fn followers_at_a_removed_member_are_told() {
    let net = Net::running(4, "");
    net.api(3).send("POST", "/v1/log?wait=2m", "before").is(200);
    let mut command = net.start_at(3, "log read --follow --timeout 2m");
    command.await_output("before\n");
    let mut decisions = net.api(3).raw("GET /v1/decisions?follow=true", "");
    assert_eq!(decisions.status(), 200);
    for member in 0..3 {
        assert!(net.api(member).send("POST", "/v1/members/remove?member=3&force=true&wait=0", "").status < 300);
    }
    assert_eq!(command.wait().fails(1, "removed").stdout, "before\n");
    assert!(!decisions.rest().ends_with("0\r\n\r\n"), "the answer must break off");
    for target in
        ["/v1/log?from=1&follow=true", "/v1/decisions?follow=true", "/v1/log?from=1&wait=2m", "/v1/log/1?wait=2m"]
    {
        net.api(3).get(target).refuses(410, "removed", "removed");
    }
    assert_eq!(net.at(3, "log read --follow").fails(1, "removed").stdout, "before\n");
    assert_eq!(net.at(3, "log read").ok().stdout, "before\n");
}
