//! `acool propose`, `broadcast`, `get`, `status`, `abandon` and `prune`.

use serde_json::json;

use crate::harness::{Api, Net, noise, wait_until};

#[test]
fn a_minority_and_an_observer_learn_the_value_of_the_majority() {
    let net = Net::running(5, "--tolerate 1");
    let value = noise(300_000);
    net.write("value", &value);
    net.write("other", "another value");
    let majority = [0, 1, 2].map(|member| net.start_at(member, "propose release value --json --timeout 2m"));
    let agreed = json!({
        "kind": "agreement", "name": "release", "leader": null, "outcome": "value", "bytes": 300_000, "own_value": true,
    });
    for proposal in majority {
        assert_eq!(proposal.wait().ok().json(), agreed);
    }
    net.at(3, "propose release other --out agreed").ok().prints("300000 bytes, not the one proposed here");
    assert!(net.read("agreed") == value && net.at(4, "get release").ok().bytes == value);

    assert_eq!(net.at(0, "propose release value --json").ok().json(), agreed);
    net.at(0, "propose release other").fails(1, "already used that name");
    net.at(4, "propose new value").fails(1, "not a voter");
    net.at(4, "broadcast new value").fails(1, "not a voter");
    net.api(4).send("PUT", "/v1/agreements/new", "").refuses(403, "not-a-voter", "member 4");
}

#[test]
fn different_values_end_in_no_value_and_leave_the_output_alone() {
    let net = Net::running(4, "");
    net.write("agreed", "what was there");
    let propose = |member: usize| {
        net.write(&format!("value{member}"), noise(100 * (member + 1)));
        net.start_at(member, &format!("propose split value{member} --out agreed --timeout 2m"))
    };
    for proposal in [0, 1, 2, 3].map(propose) {
        proposal.wait().exits(3).prints("agreed on no value");
    }
    assert_eq!(net.text("agreed"), "what was there");
    assert_eq!(net.at(0, "get split").exits(3).stdout, "");
    assert_eq!(net.at(0, "get split --json").exits(3).json()["outcome"], "no-value");
    net.api(0).get("/v1/agreements/split").is(204);
}

#[test]
fn each_leader_has_its_own_broadcast_of_a_name() {
    let net = Net::running(4, "--delivery gossip");
    net.shell("printf zero | acool broadcast notes - --dispersal whole -c net/node0/node.toml --timeout 2m").ok();
    net.write("one", "one");
    net.at(1, "broadcast notes one --dispersal balanced").ok().prints("broadcast \"notes\" by member 1");
    assert_eq!(net.at(3, "get notes --from 0").ok().stdout, "zero");
    assert_eq!(net.at(3, &format!("get notes --from {}", net.text("net/node1/identity.pub"))).ok().stdout, "one");
    net.at(3, "get notes --timeout 0")
        .fails(4, "agreement \"notes\" has no outcome yet; for the broadcast of that name, pass --from");
    net.at(3, "get notes --from 4").fails(2, "from 0 to 3");
    net.at(0, "broadcast notes one").fails(1, "already used that name");
    net.api(3).send("PUT", "/v1/broadcasts/0/forged", "").refuses(400, "bad-request", "only its own");
    assert_eq!(net.api(3).status()["members"][0]["route"], "gossip");
}

#[test]
fn status_says_whom_an_instance_waits_for_until_they_come() {
    let mut net = Net::init(4, "");
    net.write("value", "value");
    // A voter speaks only once a quorum has vouched for its journal.
    net.boot(0..3);
    (0..2).for_each(|member| _ = net.at(member, "log head").ok());
    net.stop(2);
    let api = net.api(0);
    wait_until("member 2 to be missed", || api.status()["members"][2]["route"] == "down");
    assert_eq!(net.at(1, "propose late value --timeout 0 --json").exits(4).json()["outcome"], "pending");
    net.at(0, "propose late value --timeout 100ms").fails(4, "in UA1");
    wait_until("member 1 to be heard", || api.status()["instances"][0]["waiting_for"] == json!([2, 3]));
    let status = net.at(0, "status --json").ok().json();
    let routes: Vec<_> = status["members"].as_array().unwrap().iter().map(|member| &member["route"]).collect();
    assert_eq!(routes, ["self", "direct", "down", "down"]);
    let reason = status["instances"][0]["reason"].as_str().unwrap();
    net.at(0, "status").ok().prints("agreement \"late\"  UA1    2, 3").prints(reason);
    assert_eq!([1, 2].map(|member| api.metric(&format!("acool_link_up{{member=\"{member}\"}}"))), [1, 0]);
    assert_eq!(api.metric("acool_live_instances"), 1);

    net.boot([2]);
    net.at(2, "propose late value").ok();
    assert_eq!(net.at(0, "get late").ok().stdout, "value");
    net.at(0, "status").ok().prints("recent decision");
}

#[test]
fn a_full_member_is_busy_until_an_instance_is_abandoned() {
    let mut net = Net::init(4, "");
    net.edit("net/node0/node.toml", "[limits]", "[limits]\nopen_proposals = 1");
    net.write("value", "value");
    net.boot([0]);
    net.at(0, "propose typo value --timeout 0").exits(4);
    net.at(0, "propose next value --timeout 200ms").fails(4, "stayed busy");
    let busy = net.api(0).send("PUT", "/v1/agreements/next", "value").refuses(503, "busy", "limit");
    assert_eq!(busy.header("retry-after"), "1");

    net.at(0, "abandon typo").quiet().prints("abandoned agreement \"typo\"");
    net.at(0, "propose next value --timeout 0").fails(4, "no outcome yet");
    net.at(0, "propose typo value").fails(1, "abandoned");
    net.api(0).get("/v1/agreements/typo").refuses(410, "abandoned", "cannot be used again");
    net.api(0).send("DELETE", "/v1/agreements/next", "").is(204);
    net.api(0).send("PUT", "/v1/broadcasts/self/own?wait=0", "value").is(202);
    net.api(0).send("DELETE", "/v1/broadcasts/self/own", "").refuses(409, "not-abandonable", "always finish");
}

#[test]
fn a_pruned_value_is_gone_and_its_name_stays_used() {
    let net = Net::running(1, "");
    net.write("value", "value");
    for name in ["old", "new"] {
        net.at(0, &format!("propose {name} value")).ok();
    }
    net.at(0, "abandon new").fails(1, "has decided");
    assert_eq!(net.at(0, "prune --before 1 --json").ok().json(), json!({ "pruned": 1 }));
    net.at(0, "prune --before 1").ok().prints("pruned 0 values");
    net.at(0, "get old").fails(1, "pruned");
    net.api(0).send("PUT", "/v1/agreements/old", "value").refuses(410, "pruned", "pruned");
    let piped = net.at(0, "get new").ok();
    assert_eq!([piped.stdout, piped.stderr], ["value", ""]);
}

#[test]
fn the_limit_is_agreed_and_a_byte_more_is_refused() {
    let net = Net::running(1, "--max-value 100KiB");
    net.write("full", noise(102_400));
    net.write("over", noise(102_401));
    net.sparse("vast", 1 << 40);
    assert!(net.at(0, "propose full full --out -").ok().bytes == noise(102_400));
    for command in ["propose a over", "broadcast a over", "log append over", "propose a vast", "propose a /dev/zero"] {
        net.at(0, command).fails(1, "over the limit of 102400 bytes");
    }
    net.at(0, "propose a absent").fails(1, "absent: No such file");
    net.at(0, "get full --out absent/file").fails(1, "`acool get` gives it again");
    assert_eq!(net.api(0).status()["next_cursor"], 1);
}

#[test]
fn a_time_out_says_when_too_few_voters_are_linked() {
    let mut net = Net::init(5, "--tolerate 1");
    net.edit("net/node0/node.toml", "[limits]", "[limits]\nopen_proposals = 1");
    net.write("value", "value");
    net.boot([0, 1, 4]);
    let api = net.api(0);
    let linked =
        |api: &Api, member: usize| wait_until("a link", || api.status()["members"][member]["route"] == "direct");
    for (member, peer) in [(0, 1), (0, 4), (4, 0), (4, 1)] {
        linked(&net.api(member), peer);
    }
    let cause = "too few voters are linked: 2 of 4, and a decision takes 3 (down: 2, 3)";
    for command in ["propose a value", "propose busy value", "broadcast a value", "get b", "log append value"] {
        net.at(0, &format!("{command} --timeout 0")).fails(4, cause);
    }
    net.at(4, "get b --timeout 0").fails(4, cause);
    for (method, target, status) in [
        ("PUT", "agreements/a", 202),
        ("GET", "agreements/b", 202),
        ("POST", "log", 202),
        ("POST", "log/lines", 202),
        ("GET", "log/0", 202),
        ("GET", "log", 200),
        ("GET", "decisions", 200),
    ] {
        // A member that is slow to give its status answers without the header.
        wait_until(target, || {
            let reply = api.send(method, &format!("/v1/{target}?wait=1ms"), if method == "GET" { "" } else { "value" });
            assert_eq!((reply.status, reply.text()), (status, String::new()), "{target}");
            reply.header("acool-warning") == cause
        });
    }
    net.boot([2]);
    linked(&api, 2);
    assert!(!net.at(0, "get b --timeout 0").exits(4).stderr.contains("linked"));
    assert_eq!(api.get("/v1/agreements/b?wait=1ms").is(202).header("acool-warning"), "");
}

#[test]
fn abandoning_a_name_that_is_not_live_gets_a_warning() {
    let mut net = Net::init(4, "");
    net.boot([0]);
    let api = net.api(0);
    let propose = |name: &str| drop(api.send("PUT", &format!("/v1/agreements/{name}?wait=0"), "").is(202));
    let abandon = |name: &str| api.send("DELETE", &format!("/v1/agreements/{name}"), "").is(204);
    propose("release");
    let typo = net.at(0, "abandon relaese").warns("no such instance was live").prints("abandoned");
    typo.warns("did you mean agreement \"release\"?");
    net.at(0, "abandon release --from 1").warns("did you mean agreement \"release\"?");
    net.at(0, "abandon release").quiet();

    // A status lists 100 instances.
    (0..103).for_each(|number| propose(&format!("n{number}")));
    let listed = api.status()["instances"].to_string();
    let unlisted = (0..103).map(|number| format!("n{number}")).find(|name| !listed.contains(&format!("\"{name}\"")));
    assert_eq!(abandon(&unlisted.unwrap()).header("acool-warning"), "");
    assert!(abandon("unknown").header("acool-warning").contains("no such instance"));
}
