//! The members change, under load and kills.

use std::fs;

use acool_integration_tests::{Appenders, Cluster, Plan, Store, wait_until};

const SAFE: &str = "it is safe to switch it off";

/// Has `approvers` replace a voter by a newcomer, which it starts.
fn replace(cluster: &mut Cluster, approvers: &[usize], old: usize, new: usize) {
    let key = cluster.keygen();
    cluster.change(approvers.iter().copied(), &format!("replace {old} {key}"));
    cluster.export(approvers[0], new);
    cluster.start([new]);
}

#[test]
fn four_become_seven_and_then_four_others_with_no_entry_lost_or_doubled() {
    let mut cluster = Cluster::of_four();
    Plan::new("at-first", 0..4).run(&cluster, 4);
    let mut load = Appenders::gently(&cluster);
    load.progress(&cluster, 0..4);

    for _ in 4..7 {
        let key = cluster.keygen();
        cluster.change(0..4, &format!("add {key}"));
    }
    (4..7).for_each(|newcomer| cluster.export(0, newcomer));
    cluster.start(4..7);
    cluster.kill([1]);
    cluster.start([1]);
    cluster.await_voters(&[0, 1, 2, 3, 4, 5, 6]);
    load.add(&cluster, 4..7);
    load.progress(&cluster, 0..7);

    // One leaver stops before its removal, one as soon as it sees it, and one when it is told that it may.
    cluster.kill([0]);
    load.give_up(0);
    cluster.change(1..7, "remove 0");
    let approvals = cluster.approve(2..7, "remove 1");
    cluster.process(1).says("this member was removed");
    cluster.kill([1]);
    load.give_up(1);
    approvals.into_iter().for_each(|approval| approval.succeeds());
    cluster.change(2..7, "remove 2");
    cluster.process(2).says(SAFE);
    cluster.stop(2);
    load.give_up(2);

    cluster.kill([3]);
    load.give_up(3);
    replace(&mut cluster, &[4, 5, 6], 3, 7);
    cluster.await_voters(&[4, 5, 6, 7]);
    load.add(&cluster, [7]);
    load.progress(&cluster, 4..8);

    // The files of 4, 5 and 6 have the addresses of the first members alone.
    cluster.kill(4..8);
    cluster.start(4..7);
    load.progress(&cluster, 4..7);
    cluster.start([7]);
    Plan::new("at-last", 4..8).run(&cluster, 4);
    load.finish(&cluster);
    wait_until("the voters have made a key", || cluster.client(4).status().committee.coin == "threshold");
}

#[test]
fn a_member_that_slept_while_all_its_peers_left_goes_on_from_a_fresh_file() {
    let mut cluster = Cluster::of_four();
    let mut load = Appenders::gently(&cluster);
    load.progress(&cluster, 0..4);
    cluster.kill([3]);
    for (approvers, old, new, voters) in
        [([0, 1, 2], 0, 4, [1, 2, 3, 4]), ([1, 2, 4], 1, 5, [2, 3, 4, 5]), ([2, 4, 5], 2, 6, [3, 4, 5, 6])]
    {
        replace(&mut cluster, &approvers, old, new);
        cluster.await_voters(&voters);
        cluster.process(old).says(SAFE);
        cluster.stop(old);
        load.give_up(old);
    }

    cluster.start([3]);
    cluster.process(3).says("acool member export");
    cluster.stop(3);
    cluster.export(4, 3);
    cluster.start([3]);
    cluster.kill([4]);
    load.add(&cluster, [5]);
    load.progress(&cluster, [3, 5]);
    load.finish(&cluster);
}

#[test]
fn a_member_that_slept_learns_the_eras_from_those_that_stayed() {
    let mut cluster = Cluster::of_four();
    let mut load = Appenders::gently(&cluster);
    load.progress(&cluster, 0..4);
    cluster.kill([3]);
    replace(&mut cluster, &[0, 1, 2], 0, 4);
    cluster.await_voters(&[1, 2, 3, 4]);
    cluster.kill([0]);
    load.give_up(0);

    cluster.start([3]);
    cluster.await_voters(&[1, 2, 3, 4]);
    cluster.kill([1]);
    load.progress(&cluster, [2, 3]);
    cluster.start([1]);
    load.finish(&cluster);
}

#[test]
fn a_removed_member_is_told_when_it_returns_and_its_key_can_be_added_again() {
    let mut cluster = Cluster::of_four();
    cluster.client(3).settle("POST", "log?wait=5s&key=a", b"before").expect(200);
    cluster.kill([3]);
    cluster.change(0..3, "remove 3");
    cluster.start([3]);
    cluster.process(3).says(SAFE);
    assert_eq!(cluster.client(3).status().removal.as_deref(), Some("safe-to-stop"));
    cluster.client(3).send("POST", "log?wait=5s", b"from outside").expect(410);
    cluster.stop(3);
    cluster.export(0, 3);
    cluster.command(3, "node").fails_with("was removed");

    // The key comes back as member 4, for which the directory of member 3 is of no use.
    cluster.keygen();
    fs::copy(cluster.path("node3/identity.key"), cluster.path("node4/identity.key")).unwrap();
    cluster.change(0..3, "add net/node3/identity.pub");
    cluster.export(0, 3);
    cluster.command(3, "node").fails_with("member 3");
    cluster.configure(3, "", "committee", "../committee.toml");
    cluster.start([3]);
    cluster.process(3).says(SAFE);
    cluster.stop(3);

    cluster.export(0, 4);
    cluster.start([4]);
    cluster.await_voters(&[0, 1, 2, 4]);
    cluster.kill([0]);
    assert_eq!(cluster.client(4).settle("POST", "log?wait=5s&key=a", b"after").expect(200).body, br#"{"index":1}"#);
    assert_eq!(cluster.command(4, "log read").ends_with(0), "before\nafter\n");
    cluster.verify();
}

#[test]
fn two_changes_at_once_are_both_made_through_restarts_in_the_middle() {
    let mut cluster = Cluster::of_four();
    let mut load = Appenders::gently(&cluster);
    let key = cluster.keygen();
    let key = fs::read_to_string(cluster.path(key.trim_start_matches("net/"))).unwrap();
    let mut changes =
        [format!("members/add?key={}&wait=0s", key.trim()), "members/remove?member=3&force=true&wait=0s".into()];
    for voter in 0..3 {
        for change in &changes {
            let reply = cluster.client(voter).send("POST", change, b"");
            assert!(matches!(reply.status, 200 | 202), "{}", String::from_utf8_lossy(&reply.body));
        }
        changes.reverse();
        cluster.kill([voter]);
        cluster.start([voter]);
    }
    cluster.kill(0..4);
    cluster.start(0..4);

    cluster.process(3).says(SAFE);
    cluster.stop(3);
    load.give_up(3);
    wait_until("both are made", || cluster.client(0).status().committee.era == 2);
    cluster.export(0, 4);
    cluster.start([4]);
    cluster.await_voters(&[0, 1, 2, 4]);
    load.progress(&cluster, 0..3);
    load.finish(&cluster);
}

#[test]
fn a_wiped_voter_counts_again_once_it_is_readmitted() {
    let mut cluster = Cluster::of_four();
    Plan::new("before", 0..4).run(&cluster, 4);
    cluster.client(3).settle("POST", "log?wait=5s&key=a", b"before").expect(200);
    cluster.kill([3]);
    cluster.wipe(3);
    cluster.start([3]);
    cluster.process(3).says("readmit");
    cluster.await_route(0, 3, "direct");

    cluster.change(0..3, "readmit 3");
    assert!(cluster.command(0, "member readmit 3 --timeout 0s").ends_with(0).contains("era 1: member 3 is readmitted"));
    wait_until("member 3 is in the new era", || cluster.client(3).status().committee.era == 1);
    cluster.kill([0]);
    assert_eq!(cluster.client(3).settle("POST", "log?wait=5s&key=b", b"after").expect(200).body, br#"{"index":1}"#);
    Plan::new("after", 1..4).run(&cluster, 4);
    assert_eq!(cluster.client(3).status().warnings, [""; 0]);

    cluster.kill([3]);
    cluster.wipe(3);
    cluster.start([3]);
    cluster.process(3).says("member readmit 3");
    cluster.start([0]);
    cluster.change(0..3, "readmit 3");
    wait_until("member 3 is readmitted again", || cluster.client(3).status().committee.era == 2);
}

#[test]
fn a_state_machine_and_its_command_ids_carry_over_to_a_newcomer() {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..4);
    let send = |store: &Store, method: &str, target: &str, body: &str| {
        String::from_utf8(store.send(method, target, body.as_bytes()).outcome().unwrap_or_default()).unwrap()
    };
    send(&stores[0], "PUT", "kv/a", "first");
    let write = format!("kv/a?id={}", send(&stores[0], "POST", "ids", ""));
    assert_eq!(send(&stores[0], "PUT", &write, "second"), "first");
    send(&stores[0], "PUT", "kv/a", "in the snapshot");
    Store::snapshot(&stores, &cluster);
    send(&stores[0], "PUT", "kv/b", "in the old era's log");

    let key = cluster.keygen();
    cluster.change(0..4, &format!("replace 0 {key}"));
    cluster.export(1, 4);
    let newcomer = Store::install_at(&mut cluster, 4);
    cluster.start([4]);
    cluster.await_voters(&[1, 2, 3, 4]);
    cluster.process(0).says(SAFE);

    // From here on no quorum does without the newcomer.
    cluster.kill([0, 3]);
    assert_eq!(send(&newcomer, "PUT", &write, "second"), "first");
    assert_eq!(send(&newcomer, "GET", "kv/a", ""), "in the snapshot");
    assert_eq!(send(&newcomer, "PUT", "kv/b", "in the new era"), "in the old era's log");
    cluster.kill([4]);
    cluster.start([3, 4]);
    for store in [&newcomer, &stores[3]] {
        assert_eq!(send(store, "GET", "kv/b", ""), "in the new era");
    }
    assert_eq!(cluster.accused().first(), None, "an honest member is accused");
}

#[test]
fn a_forced_change_is_shown_as_adopted_until_the_voter_that_it_needs_is_back() {
    let mut cluster = Cluster::of_four();
    cluster.client(3).settle("POST", "log?wait=5s&key=a", b"before").expect(200);
    cluster.kill([3]);
    let approvals = cluster.approve(0..3, "remove 1 --force");
    wait_until("it is adopted", || cluster.client(0).status().changes.iter().any(|change| change.adopted));
    let timeout = cluster.command(0, "member remove 1 --timeout 0s").ends_with(4);
    assert!(timeout.contains("remove 1: adopted;") && !timeout.contains("--withdraw"), "{timeout}");
    let has_metrics = |cluster: &Cluster, lines: [&str; 2]| {
        let metrics = String::from_utf8(cluster.client(0).send("GET", "/metrics", b"").expect(200).body).unwrap();
        assert!(lines.iter().all(|&line| metrics.lines().any(|it| it == line)), "{metrics}");
    };
    has_metrics(&cluster, ["acool_era 0", "acool_changes_under_way 1"]);

    cluster.start([3]);
    approvals.into_iter().for_each(|approval| approval.succeeds());
    has_metrics(&cluster, ["acool_era 1", "acool_changes_under_way 0"]);
}

#[test]
fn the_commands_show_who_is_missing_and_refuse_with_a_reason() {
    let mut cluster = Cluster::init(4, "");
    cluster.start(0..3);
    cluster.await_route(0, 1, "direct");
    cluster.await_route(0, 2, "direct");
    let member = |voter, arguments: &str| cluster.command(voter, &format!("member {arguments}"));
    member(0, "remove 9").fails_with("9");
    member(0, "readmit 9").fails_with("9");
    member(0, "add net/node1/identity.pub").fails_with("already");
    member(0, "add net/node1/node.toml").fails_with("identity.pub");
    member(0, "remove 1").fails_with("--force");
    member(0, "export --out net/node0/identity.key").fails_with("replaces only a committee file");
    assert_eq!(member(0, "export").ends_with(0), fs::read_to_string(cluster.path("committee.toml")).unwrap());

    let waiting = member(0, "remove 1 --force --timeout 2m");
    waiting.says("remove 1: approved by member 0; it needs 2 more; missing: members 1, 2, 3");
    wait_until("member 2 has the approval", || cluster.client(2).status().changes.iter().any(|it| it.approved == [0]));
    assert!(member(2, "list").ends_with(0).contains("change under way: remove 1: approved by member 0;"));
    assert!(cluster.command(2, "status").ends_with(0).contains("change under way: remove 1"));
    member(0, "remove 1 --withdraw").succeeds();
    waiting.fails_with("withdrawn");
    wait_until("the approval is gone", || cluster.client(2).status().changes.is_empty());

    for voter in 0..2 {
        assert!(member(voter, "remove 3 --timeout 0s").ends_with(4).contains("--withdraw"));
    }
    assert!(member(2, "remove 3").ends_with(0).contains("era 1: member 3 is removed"));
    assert!(member(0, "remove 3").ends_with(0).contains("era 1: member 3 is removed"));
    member(0, "remove 3 --withdraw").fails_with("has been adopted");

    let mut alone = Cluster::init(1, "");
    alone.start([0]);
    alone.command(0, "member remove 0 --force").fails_with("voter");
}
