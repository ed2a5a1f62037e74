//! A member whose directory was wiped, or that cannot get a value, says so and goes on.

use acool_integration_tests::{Cluster, wait_until};

#[test]
fn a_wiped_member_stays_out_whatever_its_settings_and_knows_its_keys_once_readmitted() {
    let mut cluster = Cluster::of_four();
    assert_eq!(cluster.client(3).settle("POST", "log?wait=5s&key=a", b"same").expect(200).body, br#"{"index":0}"#);
    cluster.client(3).settle("POST", "broadcasts/self/name?wait=5s", b"old").expect(200);
    cluster.stop(3);
    cluster.wipe(3);
    cluster.start([3]);

    // Whether these come before it has found out or after, they are refused.
    for (route, body) in [("log?wait=60s&key=a", "same"), ("broadcasts/self/other?wait=60s", "refused")] {
        let refusal = String::from_utf8(cluster.client(3).settle("POST", route, body.as_bytes()).expect(403).body);
        assert!(refusal.unwrap().contains("`acool member readmit 3`"));
    }
    assert_eq!(cluster.client(3).settle("GET", "log/0?wait=5s", b"").expect(200).body, b"same");
    assert!(cluster.client(3).status().warnings[0].contains("stays out"));
    assert_eq!(cluster.process(3).output().matches("`acool member readmit 3`").count(), 1);
    cluster.stop(3);
    cluster.configure(3, "", "vote_anyway", true);
    cluster.start([3]);

    cluster.client(3).settle("POST", "log?wait=5s&key=b", b"same").expect(403);
    assert!(cluster.process(3).output().contains("vote_anyway has no effect"));
    wait_until("the others know why", || {
        cluster.client(0).status().warnings.concat().contains("member 3 has forgotten")
    });

    for member in 0..3 {
        cluster.client(member).send("POST", "members/readmit?member=3&wait=0", b"");
    }
    wait_until("it is readmitted", || cluster.client(3).status().warnings.is_empty());
    assert_eq!(cluster.client(3).settle("POST", "log?wait=5s&key=a", b"same").expect(200).body, br#"{"index":0}"#);
    assert_eq!(cluster.client(3).settle("POST", "log?wait=5s&key=b", b"same").expect(200).body, br#"{"index":1}"#);
    cluster.client(3).settle("POST", "broadcasts/self/name?wait=5s", b"new").expect(409);
}

#[test]
fn a_stuck_value_shows_in_the_status_and_a_tiny_budget_is_raised() {
    let mut cluster = Cluster::init(4, "");
    cluster.configure(3, "limits", "peer_budget", 1);
    cluster.start(0..3);
    cluster.client(0).settle("POST", "broadcasts/self/lost?wait=5s", b"value").expect(200);
    wait_until("all three have retired it", || (0..3).all(|member| cluster.client(member).status().live == 0));
    cluster.client(0).send("DELETE", "decisions?before=1", b"").expect(200);
    // With the processes goes what they have queued for member 3.
    cluster.kill(0..3);
    cluster.start([0, 2, 3]);

    wait_until("the value is stuck", || cluster.client(3).status().stuck == 1);
    assert_eq!(cluster.client(3).status().behind, 1);
    cluster.client(3).settle("POST", "log?wait=5s&key=k", b"entry").expect(200);
    assert!(cluster.process(3).output().contains("peer_budget of 1 bytes is too small"));
    cluster.start([1]);
    assert_eq!(cluster.client(3).settle("GET", "broadcasts/0/lost?wait=5s", b"").expect(200).body, b"value");
    wait_until("nothing is stuck", || cluster.client(3).status().stuck == 0);
}
