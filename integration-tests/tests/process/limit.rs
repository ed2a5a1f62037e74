//! The limit on a value's length, at its default.

use std::fs::{self, File};

use acool_integration_tests::Cluster;

const LIMIT: usize = 64 << 20;

#[test]
fn a_value_of_exactly_the_limit_is_agreed() {
    let cluster = Cluster::of_four();
    // The period is odd, so no two symbols are alike.
    let mut value = (0..=250).collect::<Vec<u8>>().repeat(LIMIT.div_ceil(251));
    value.truncate(LIMIT);
    fs::write(cluster.path("value"), &value).unwrap();

    // Member 3 has no input, so it has to decode the value.
    let propose =
        |member| cluster.command(member, &format!("propose full net/value --out net/out{member} --timeout 2m"));
    for (member, proposer) in [0, 1, 2].map(propose).into_iter().enumerate() {
        proposer.succeeds();
        assert!(fs::read(cluster.path(&format!("out{member}"))).unwrap() == value);
    }
    assert!(cluster.outcome(3, "agreements/full") == Some(value));
    cluster.verify();
}

#[test]
fn one_byte_more_is_refused_before_it_is_read() {
    let cluster = Cluster::of_four();
    for (method, target) in [("PUT", "agreements/over"), ("PUT", "broadcasts/self/over"), ("POST", "log")] {
        assert_eq!(cluster.client(0).announce(method, target, LIMIT + 1), "HTTP/1.1 413 Payload Too Large");
    }
    File::create(cluster.path("value")).unwrap().set_len(LIMIT as u64 + 1).unwrap();
    for command in ["propose over", "broadcast over", "log append"] {
        let refusal = format!("has {} bytes, which is over the limit of {LIMIT} bytes", LIMIT + 1);
        cluster.command(0, &format!("{command} net/value")).fails_with(&refusal);
    }
    assert!(cluster.process(0).peak_memory() < LIMIT);

    // The refusal has not used the name up.
    cluster.client(0).submit("broadcasts/0/over", b"short");
    assert_eq!(cluster.outcome(1, "broadcasts/0/over"), Some(b"short".into()));
    cluster.verify();
}
