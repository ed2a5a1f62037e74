//! Backups, and a new committee after a lost quorum.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use acool_integration_tests::{BINARY, Cluster, wait_until};

fn append(cluster: &Cluster, member: usize, key: &str, entry: &[u8]) -> u64 {
    let answer: serde_json::Value =
        cluster.client(member).settle("POST", &format!("log?wait=5s&key={key}"), entry).json();
    answer["index"].as_u64().unwrap()
}

/// Takes a backup, and gives the index at which its log goes on.
fn back_up(cluster: &Cluster, member: usize, file: &str) -> u64 {
    let output = cluster.command(member, &format!("backup net/{file} --json")).ends_with(0);
    let report: serde_json::Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    report["log_length"].as_u64().unwrap()
}

/// Gives each founder the new committee's file, the others' addresses and an empty directory.
fn assemble(cluster: &Cluster, founders: &[usize], file: &str) {
    let keys: Vec<_> = founders.iter().map(|member| format!("net/node{member}/identity.pub")).collect();
    cluster.tool(&BINARY, &format!("assemble {} --backup net/{file} --out net/{file}.toml", keys.join(" "))).succeeds();
    for &founder in founders {
        let others = founders.iter().filter(|&&other| other != founder).map(|&other| cluster.host(other).multiaddr());
        cluster.configure(founder, "network", "bootstrap", others.collect::<Vec<_>>());
        cluster.configure(founder, "", "committee", format!("../{file}.toml"));
        cluster.configure(founder, "", "data_dir", format!("data-{file}"));
    }
}

#[test]
fn a_new_committee_goes_on_from_a_backup_that_was_taken_under_load() {
    let mut cluster = Cluster::of_four();
    (0..4).for_each(|member| cluster.client(member).submit("agreements/kept", b"value"));
    cluster.outcome(0, "agreements/kept");
    assert_eq!(append(&cluster, 0, "first", b"first"), 0);
    let (is_done, client) = (AtomicBool::new(false), cluster.client(1).clone());
    let length = std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..1000).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                client.settle("POST", "log", &[b'x'; 20_000]).expect(200);
            }
        });
        wait_until("the log grows", || cluster.client(0).status().log_length > 3);
        let length = back_up(&cluster, 0, "busy");
        is_done.store(true, Ordering::Relaxed);
        length
    });
    let log = cluster.client(0).send("GET", &format!("log?limit={length}"), b"").expect(200).body;
    let entries = serde_json::Deserializer::from_slice(&log).into_iter::<serde_json::Value>();
    assert_eq!(entries.filter_map(|entry| entry.unwrap()["time"].as_u64()).count() as u64, length);
    cluster.command(0, "backup net/busy").fails_with("exists already");
    cluster.command(0, "backup net/busy --compare").fails_with("is running");
    cluster.kill(0..4);
    cluster.command(1, "backup net/busy --compare").succeeds();

    (0..3).for_each(|_| drop(cluster.keygen()));
    let founders = [0, 4, 5, 6];
    assemble(&cluster, &founders, "busy");
    cluster.command(4, "node").fails_with("has not restored it");
    cluster.configure(0, "", "data_dir", "data");
    cluster.command(0, "restore net/busy").fails_with("overwrites nothing");
    cluster.configure(0, "", "data_dir", "data-busy");
    founders.iter().for_each(|&founder| cluster.command(founder, "restore net/busy").succeeds());
    cluster.command(4, "restore net/busy").fails_with("has data already");

    cluster.start(founders);
    assert_eq!((append(&cluster, 0, "first", b"first"), append(&cluster, 5, "next", b"next")), (0, length));
    for founder in founders {
        assert!(cluster.client(founder).send("GET", &format!("log?limit={length}"), b"").body == log);
        assert_eq!(cluster.client(founder).settle("PUT", "agreements/kept", b"other").expect(200).body, b"value");
    }
    cluster.verify();
}

#[test]
fn a_restore_refuses_other_and_damaged_backups_and_is_repeated_after_a_kill() {
    let mut cluster = Cluster::init(1, "");
    cluster.command(0, "backup net/none").fails_with("holds no member's data");
    cluster.start([0]);
    back_up(&cluster, 0, "other");
    (0..24).for_each(|index| _ = append(&cluster, 0, &index.to_string(), &vec![index; 1 << 20]));
    cluster.kill([0]);
    fs::remove_file(cluster.path("node0/identity.key")).unwrap();
    assert_eq!(back_up(&cluster, 0, "good"), 24);
    cluster.keygen();
    assemble(&cluster, &[1], "good");

    let good = fs::read(cluster.path("good")).unwrap();
    let mut damaged = good.clone();
    damaged[20 << 20] ^= 1;
    fs::write(cluster.path("damaged"), damaged).unwrap();
    fs::write(cluster.path("short"), &good[..20 << 20]).unwrap();
    cluster.command(1, "restore net/other").fails_with("not assembled from this backup");
    cluster.command(1, "restore net/short").fails_with("cut short");
    cluster.tool(&BINARY, "assemble net/node1/identity.pub --backup net/damaged").fails_with("is damaged");
    assert!(!cluster.path("node1/data-good").exists());

    // A pipe that stays open holds the restore in the middle.
    cluster.tool("mkfifo".as_ref(), "net/pipe").succeeds();
    let restore = cluster.command(1, "restore net/pipe");
    let mut pipe = fs::File::options().write(true).open(cluster.path("pipe")).unwrap();
    std::io::Write::write_all(&mut pipe, &good[..20 << 20]).unwrap();
    drop(restore);
    cluster.command(1, "node").fails_with("has not finished");
    cluster.command(1, "restore net/damaged").fails_with("is damaged");
    cluster.command(1, "node").fails_with("has not finished");

    cluster.command(1, "restore net/good").succeeds();
    cluster.start([1]);
    assert_eq!(append(&cluster, 1, "next", b"next"), 24);
    assert!(cluster.client(1).send("GET", "log/20", b"").expect(200).body == vec![20; 1 << 20]);

    // A newcomer reads the log of the first committee too.
    let key = cluster.keygen();
    cluster.change([1], &format!("add {key} --observer"));
    cluster.export(1, 2);
    cluster.start([2]);
    assert_eq!(cluster.client(2).settle("GET", "log/24?wait=5s", b"").expect(200).body, b"next");
}

#[test]
fn a_newcomer_reads_the_restored_log_of_an_earlier_release() {
    for fixture in ["851f3aa/history", "45ab0fa/mid-handover"] {
        let mut cluster = Cluster::unpack(format!("{}/fixtures/{fixture}.tar.xz", env!("CARGO_MANIFEST_DIR")).as_ref());
        cluster.command(0, "backup net/old").fails_with("start the member once");
        cluster.start([0]);
        let length = back_up(&cluster, 0, "old");
        cluster.kill([0]);
        let key = cluster.keygen();
        let late = key.strip_prefix("net/node").and_then(|rest| rest.split('/').next()?.parse().ok()).unwrap();
        assemble(&cluster, &[0], "old");
        cluster.command(0, "restore net/old").succeeds();
        cluster.start([0]);
        cluster.change([0], &format!("add {key} --observer"));
        cluster.export(0, late);
        cluster.start([late]);
        assert!(length > 0 && append(&cluster, 0, "restored", b"next") == length);
        wait_until("the newcomer has the log", || cluster.client(late).status().log_length as u64 == length + 1);
        let from = format!("log?from={}", cluster.client(0).status().log_start);
        let [own, fetched] = [0, late].map(|member| cluster.client(member).send("GET", &from, b"").expect(200).body);
        assert!(own == fetched, "{fixture}");
    }
}
