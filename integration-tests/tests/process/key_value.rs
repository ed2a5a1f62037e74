//! The key-value example is linearizable under kills and pauses, unless its queries are local.

use acool_integration_tests::{BINARY, Cluster, Queries, Store, Users, wait_until};

fn service(queries: Queries) -> (Cluster, [Store; 4], Users) {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..4);
    let users = Users::start(&stores, queries);
    users.progress(0..4);
    (cluster, stores, users)
}

/// Member 3 misses a write, and is asked for it while no other member can tell it.
fn ask_a_member_that_is_behind(cluster: &mut Cluster, users: &Users) {
    cluster.kill([3]);
    let key = users.write(0);
    cluster.signal("STOP", 0..3);
    cluster.start([3]);
    users.read_cut_off(3, key);
    cluster.signal("CONT", 0..3);
    users.progress(0..4);
}

#[test]
fn histories_are_linearizable_under_kills_and_pauses() {
    let (mut cluster, stores, users) = service(Queries::Linearizable);
    ask_a_member_that_is_behind(&mut cluster, &users);

    // A member wakes with reads in its sockets.
    cluster.signal("STOP", [1]);
    users.progress([0, 2, 3]);
    cluster.signal("CONT", [1]);
    users.progress(0..4);

    // A member needs a snapshot, and the others need it.
    cluster.kill([3]);
    users.write(0);
    Store::snapshot(&stores[..3], &cluster);
    cluster.start([3]);
    users.progress([3]);
    cluster.kill([0]);
    users.progress(1..4);

    cluster.kill(1..4);
    cluster.start(0..4);
    users.progress(0..4);
    let calls = users.finish().unwrap_or_else(|history| panic!("{history}"));
    println!("{calls} calls were checked");
    assert_eq!(cluster.accused().first(), None, "an honest member is accused");
}

#[test]
fn the_checker_refuses_local_queries() {
    let (mut cluster, _, users) = service(Queries::Local);
    ask_a_member_that_is_behind(&mut cluster, &users);
    assert!(users.finish().unwrap_err().contains("is not linearizable"));
}

#[test]
fn a_removed_member_runs_until_it_is_stopped() {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..4);
    stores[3].send("PUT", "kv/colour", b"blue").expect(204);
    // The members go on running the service, and the operator uses the `acool` command.
    (0..3).for_each(|member| cluster.install(member, &BINARY));
    cluster.change(0..3, "remove 3 --force");
    cluster.process(3).says("it is safe to switch it off");
    assert_eq!(stores[0].send("GET", "kv/colour", b"").expect(200).body, b"blue");
    cluster.stop(3);
}

#[test]
fn the_service_leaves_the_member_its_files_and_keeps_keys_apart() {
    let mut cluster = Cluster::init(1, "");
    let store = Store::install_at(&mut cluster, 0);
    cluster.configure(0, "http", "max_connections", i32::MAX);
    cluster.start([0]);
    cluster.process(0).says("so it takes at most");
    store.send("PUT", "kv/%FF", b"blue").expect(400);
    store.send("PUT", "kv/%C3%BF", b"blue").expect(204);
}

#[test]
fn keys_expire_also_across_a_snapshot_and_a_watch_at_another_member_sees_each_change() {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..4);
    stores[1].send("GET", "kv/lock", b"").expect(204);
    let mut watch = stores[1].watch("prefix=lock");
    for target in ["kv/other", "kv/lock-kept?ttl=3600", "kv/lock?ttl=1"] {
        stores[0].send("PUT", target, b"mine").expect(204);
    }
    assert_eq!([(); 2].map(|()| watch.next().unwrap()), ["1 put \"lock-kept\"", "2 put \"lock\""]);
    assert!(watch.next().unwrap().ends_with(" expire \"lock\""));
    stores[2].send("GET", "kv/lock", b"").expect(204);
    assert_eq!(stores[3].watch("from=2").next().unwrap(), "2 put \"lock\"");

    // A member that had lost the deadlines would write another snapshot, and stop.
    Store::snapshot(&stores, &cluster);
    cluster.kill([3]);
    cluster.start([3]);
    stores[3].send("DELETE", "kv/other", b"").expect(200);
    Store::snapshot(&stores, &cluster);
    assert_eq!(stores[3].send("GET", "kv/lock-kept", b"").expect(200).body, b"mine");
    stores[3].send("DELETE", "kv/other?ttl=1", b"").expect(400);
}

#[test]
fn a_member_whose_state_machine_stops_says_so_and_goes_on_voting() {
    let mut cluster = Cluster::init(1, "");
    cluster.start([0]);
    cluster.client(0).settle("POST", "log", b"plain").expect(200);
    cluster.client(0).settle("DELETE", "log?before=1", b"").expect(200);
    cluster.stop(0);
    Store::install_at(&mut cluster, 0);
    cluster.start([0]);
    let client = cluster.client(0).clone();
    let has_metric = |line: &str| String::from_utf8_lossy(&client.send("GET", "/metrics", b"").body).contains(line);
    wait_until("the metrics show it", || has_metric("acool_machine_state{state=\"stopped\"} 1"));
    let command = [&b"\xc1cm1"[..], &[0; 25]].concat();
    cluster.client(0).settle("POST", "log", &command).expect(200);
    cluster.client(0).settle("POST", "log", b"plain").expect(200);

    cluster.install(0, &BINARY);
    let status = cluster.command(0, "status").ends_with(0);
    assert!(
        status.contains("state machine stopped;") && status.contains("warning: the state machine has stopped"),
        "{status}"
    );
    cluster.client(0).send("PUT", "log/2/skip", b"").expect(409);
    cluster.command(0, "log skip 1 --withdraw").succeeds();
    assert!(has_metric("acool_machine_skips_total 0"));
    cluster.command(0, "log skip 1").succeeds();
    wait_until("the command is skipped", || has_metric("acool_machine_skips_total 1"));
}

#[test]
fn a_change_and_its_answer_are_proved_offline() {
    let mut cluster = Cluster::init(4, "");
    let stores = Store::install(&mut cluster);
    cluster.start(0..3);
    stores[0].send("PUT", "kv/colour", b"blue").expect(204);
    let id = String::from_utf8(stores[1].send("POST", "ids", b"").expect(200).body).unwrap();
    let proof: serde_json::Value =
        stores[1].send("PUT", &format!("kv/colour?id={id}&receipt=true"), b"red").expect(200).json();
    let by_index =
        cluster.client(2).settle("GET", &format!("receipts/commands/{}", proof["receipt"]["fact"]["index"]), b"");
    cluster.kill(0..3);

    let [command, answer] = ["command", "answer"].map(|field| hex::decode(proof[field].as_str().unwrap()).unwrap());
    assert!(command.ends_with(b"red") && answer.ends_with(b"blue"));
    let receipts = [proof["receipt"].to_string().into(), by_index.expect(200).body];
    for (file, bytes) in
        ["command", "answer", "first", "second"].into_iter().zip([command, answer].into_iter().chain(receipts))
    {
        std::fs::write(cluster.path(file), bytes).unwrap();
    }
    let verify = |files: &str| cluster.tool(&BINARY, &format!("verify {files} --committee net/committee.toml"));
    for receipt in ["first", "second"] {
        let said = verify(&format!("net/{receipt} net/answer --command net/command")).ends_with(0);
        assert!(said.contains(&format!("with the id {id}, has taken effect")), "{said}");
    }
    verify("net/first net/answer").fails_with("pass its file with --command");
    verify("net/first net/answer --command net/answer").fails_with("for other bytes");
    verify("net/first net/command --command net/command").fails_with("for other bytes");
}
