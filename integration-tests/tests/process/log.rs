//! The ordered log, while members are killed and restarted.

use acool_integration_tests::{Appenders, Cluster, wait_until};

#[test]
fn every_entry_is_there_once_through_kills_of_one_two_and_all_members() {
    let mut cluster = Cluster::init(5, "--tolerate 1");
    cluster.start(0..4);
    let mut appenders = Appenders::start(&cluster);
    cluster.start([4]);
    appenders.progress(&cluster, 0..4);

    for victim in [0, 3, 4] {
        cluster.kill([victim]);
        appenders.progress(&cluster, (0..4).filter(|&member| member != victim));
        cluster.start([victim]);
        appenders.progress(&cluster, 0..4);
    }
    for victims in [1..3, 0..5] {
        cluster.kill(victims.clone());
        for victim in victims {
            cluster.start([victim]);
            appenders.compare(&cluster);
        }
        appenders.progress(&cluster, 0..4);
    }
    appenders.finish(&cluster);
}

#[test]
fn an_entry_accepted_before_a_kill_appears_once_with_or_without_a_retry() {
    let mut cluster = Cluster::init(4, "");
    cluster.start([0]);
    let client = cluster.client(0).clone();
    client.send("POST", "log?wait=0s", b"sent once").expect(202);
    client.send("POST", "log?wait=0s&key=k", b"sent again").expect(202);

    cluster.kill([0]);
    cluster.start([0]);
    client.send("POST", "log?wait=0s&key=k", b"sent again").expect(202);
    client.send("POST", "log?wait=0s&key=k", b"something else").expect(409);
    cluster.start(1..4);
    assert_eq!(client.settle("POST", "log?wait=5s&key=k", b"sent again").expect(200).body, br#"{"index":1}"#);
    assert_eq!(client.settle("POST", "log?wait=5s&key=l", b"the last").expect(200).body, br#"{"index":2}"#);

    for member in 0..4 {
        wait_until("the member has the last entry", || cluster.client(member).status().log_length == 3);
        let reader = cluster.command(member, "log read");
        reader.says("the last\n");
        assert_eq!(reader.output(), "sent once\nsent again\nthe last\n");
        reader.succeeds();
    }
    cluster.verify();
}
