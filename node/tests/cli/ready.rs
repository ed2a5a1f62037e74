//! `GET /ready`.

use crate::harness::{Api, Net, wait_until};

/// Waits until a stranger is told this.
#[track_caller]
fn becomes(net: &Net, member: usize, status: u16, text: &str) {
    let stranger = Api { authorization: None, ..net.api(member) };
    wait_until(text, || {
        let reply = stranger.get("/ready");
        assert!(reply.status == 200 || reply.json()["error"] == "not-ready", "{}", reply.text());
        reply.status == status && reply.text().contains(text)
    });
    stranger.get("/health").is(200);
}

#[test]
fn a_member_is_ready_only_while_a_quorum_answers() {
    let mut net = Net::init(5, "--tolerate 1");
    net.boot([0, 1, 4]);
    becomes(&net, 0, 503, "too few voters are linked: 2 of 4");
    net.boot([2]);
    for voter_or_observer in [0, 4] {
        becomes(&net, voter_or_observer, 200, "ready");
    }
    net.member(2).send("STOP");
    becomes(&net, 0, 503, "too few voters");
    net.member(2).send("CONT");
    becomes(&net, 0, 200, "ready");
}

#[test]
fn a_member_that_has_forgotten_or_was_removed_is_not_ready() {
    let mut net = Net::running(4, "");
    net.api(3).send("POST", "/v1/log?wait=2m", "entry").is(200);
    (0..3).for_each(|member| drop(net.api(member).get("/v1/log/0?wait=2m").is(200)));
    net.stop(3);
    std::fs::remove_dir_all(net.path("net/node3/data")).unwrap();
    net.boot([3]);
    becomes(&net, 3, 503, "waits to be readmitted");
    for member in 0..3 {
        assert!(net.api(member).send("POST", "/v1/members/remove?member=3&force=true&wait=0", "").status < 300);
    }
    becomes(&net, 3, 503, "was removed");
    becomes(&net, 0, 200, "ready");
}
