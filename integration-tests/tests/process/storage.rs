//! A data directory that is torn, damaged, another's or taken.

use std::fs;
use std::path::PathBuf;

use acool_integration_tests::{Cluster, Plan, wait_until};

const MARK: &[u8] = b"the write that is cut short";

fn with_history() -> Cluster {
    let cluster = Cluster::of_four();
    Plan::new("earlier", 0..4).length(40).run(&cluster, 12);
    cluster.verify();
    cluster
}

fn files(cluster: &Cluster, dir: &str) -> Vec<PathBuf> {
    fs::read_dir(cluster.path(dir)).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Has member 0, which runs alone, write a proposal, kills it, and cuts its write-ahead file in the middle of that.
fn cut_a_write_short(cluster: &mut Cluster) {
    cluster.client(0).submit("agreements/torn", MARK);
    // A member answers only when all that it has written is durable.
    wait_until("the proposal is taken", || cluster.client(0).status().live == 1);
    cluster.kill([0]);
    let mut store = files(cluster, "node0/data/store").into_iter();
    let path = store.find(|path| path.extension().is_some_and(|extension| extension == "jnl")).unwrap();
    let bytes = fs::read(&path).unwrap();
    let mark = bytes.windows(MARK.len()).position(|window| window == MARK).expect("the proposal is in the file");
    fs::write(path, &bytes[..mark + MARK.len() / 2]).unwrap();
}

#[test]
fn a_torn_last_write_is_dropped_and_the_rest_is_kept() {
    let mut cluster = with_history();
    cluster.kill(1..4);
    let watermark = cluster.path("node0/data/watermark");
    let before_the_write = fs::read(&watermark).unwrap();
    cut_a_write_short(&mut cluster);
    fs::write(watermark, before_the_write).unwrap();

    cluster.start([0]);
    cluster.process(0).says("dropped a torn last write");
    cluster.verify_memory(0);
    cluster.start(1..4);
    for member in 0..3 {
        cluster.client(member).submit("agreements/torn", b"nobody heard the first");
    }
    assert_eq!(cluster.outcome(0, "agreements/torn"), Some(b"nobody heard the first".into()));
    cluster.verify();
}

#[test]
fn the_same_cut_in_a_write_that_was_durable_is_corruption() {
    let mut cluster = with_history();
    cluster.kill(1..4);
    cut_a_write_short(&mut cluster);
    for _attempt in 0..2 {
        cluster.command(0, "node").fails_with("is corrupt");
    }
    cluster.start(1..4);
    Plan::new("later", 1..4).run(&cluster, 12);
    cluster.verify();
}

#[test]
fn a_damaged_value_stops_the_member_and_is_never_served() {
    let mut cluster = Cluster::of_four();
    Plan::new("large", 0..4).length(300_000).run(&cluster, 1);
    cluster.verify();
    cluster.stop(0);
    for path in files(&cluster, "node0/data/values") {
        let mut bytes = fs::read(&path).unwrap();
        bytes[1000] ^= 1;
        fs::write(path, bytes).unwrap();
    }

    cluster.start([0]);
    let reply = cluster.client(0).try_send("GET", "agreements/large-0", b"");
    assert!(reply.is_none_or(|reply| reply.status >= 500));
    cluster.release(0).fails_with("is corrupt");

    cluster.wipe(0);
    cluster.start([0]);
    cluster.verify();
    cluster.verify_memory(0);
}

#[test]
fn the_data_of_another_committee_or_member_is_refused_and_left_intact() {
    let mut cluster = with_history();
    cluster.kill(0..4);
    let data = cluster.path("node0/data");

    let other = Cluster::init(4, "");
    other.configure(0, "", "data_dir", data.to_str().unwrap());
    other.command(0, "node").fails_with("holds the data of another committee");
    cluster.configure(1, "", "data_dir", data.to_str().unwrap());
    cluster.command(1, "node").fails_with("holds the data of another member");

    cluster.start([0]);
    cluster.verify_memory(0);
}

#[test]
fn a_second_process_on_the_directory_is_refused_and_the_first_goes_on() {
    let mut cluster = with_history();
    cluster.command(0, "node").fails_with("is in use by another process");
    cluster.kill([3]);
    Plan::new("later", 0..3).run(&cluster, 12);
    cluster.verify();
}
