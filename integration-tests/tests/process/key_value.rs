//! The key-value example is linearizable under kills and pauses, unless its queries are local.

use acool_integration_tests::{BINARY, Cluster, Queries, Store, Users};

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
