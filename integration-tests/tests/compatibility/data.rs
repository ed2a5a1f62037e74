//! The first release's data directories open whole.
//!
//! A member is examined while no other runs, so whatever it knows comes from its own disk.

use acool_integration_tests::{Appenders, Client, Cluster, Decision, Kind, Reply, wait_until};

use crate::load::Load;
use crate::program::{Program, old_cluster};

/// The member that prunes and abandons.
const TIDY: usize = 3;
const OBSERVER: usize = 4;

/// Inputs that every kind takes.
const ONE: &[u8] = &[1];
const ZERO: &[u8] = &[0];

/// An instance of each kind that a program has, and a broadcast.
fn each_kind(program: Program, name: &str, leader: usize) -> Vec<String> {
    let agreements = program.kinds().iter().map(|kind| format!("{}/{name}", kind.route()));
    agreements.chain([format!("broadcasts/{leader}/{name}")]).collect()
}

#[track_caller]
fn assert_refused(reply: Reply, status: u16, error: &str) {
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&reply.expect(status).body).unwrap()["error"], error);
}

/// Each decision that a member lists, and its value unless that is gone.
fn decisions(client: &Client) -> Vec<(Decision, u16, Option<Vec<u8>>)> {
    let look_up = |decision: Decision| {
        let Reply { status, body } = client.settle("GET", &decision.instance(), b"");
        (decision, status, (status == 200).then_some(body))
    };
    client.decisions(0).into_iter().map(look_up).collect()
}

/// Runs enough to fill several pages of decisions and to flush the store's tables, with values in files, and a log.
fn make_history(program: Program, cluster: &mut Cluster) -> Appenders {
    program.start_old(cluster, 0..TIDY);
    let mut appenders = Appenders::start(cluster);
    program.start_old(cluster, [TIDY, OBSERVER]);
    appenders.append(cluster, 1, "larger-than-a-batch", 1_500_000);
    appenders.progress(cluster, 0..TIDY);
    appenders.stop();

    for instance in each_kind(program, "pruned", 0) {
        let voters = if instance.starts_with("broadcasts") { 0..1 } else { 0..4 };
        voters.for_each(|voter| cluster.client(voter).submit(&instance, ONE));
        cluster.outcome(TIDY, &instance);
    }
    cluster.verify();
    program.plan("early").run(cluster, 40);
    cluster.verify();
    let first_kept = cluster.client(TIDY).decisions(0).last().unwrap().cursor + 1;

    program.plan("many").lengths(&[0, 40, 200]).kinds(&[Kind::Agreement]).agreement_every(10).run(cluster, 140);
    program.plan("rows").length(250_000).run(cluster, 20);
    program.plan("files").length(3_000_000).run(cluster, 2);
    cluster.verify();
    cluster.client(TIDY).settle("DELETE", &format!("decisions?before={first_kept}"), b"").expect(200);
    appenders
}

fn abandon(program: Program, client: &Client) {
    for instance in each_kind(program, "abandoned", 0) {
        if !instance.starts_with("broadcasts") {
            client.submit(&instance, ONE);
        }
        client.settle("DELETE", &instance, b"").expect(204);
    }
}

fn history_opens_whole(program: Program) {
    let mut cluster = old_cluster(1, "");
    let mut appenders = make_history(program, &mut cluster);
    abandon(program, cluster.client(TIDY));
    let known: Vec<_> = (0..5).map(|member| decisions(cluster.client(member))).collect();
    let log_length = cluster.client(0).status().log_length;
    cluster.kill([0, 1]);
    (2..5).for_each(|member| cluster.stop(member));

    for (member, known) in known.iter().enumerate() {
        program.start_new(&mut cluster, [member]);
        let client = cluster.client(member);
        assert!(decisions(client) == *known, "member {member} has other decisions, cursors or values");
        if member == TIDY {
            for error in ["pruned", "abandoned"] {
                // A bit is no value, so pruning keeps it.
                for instance in each_kind(program, error, 0).iter().filter(|instance| *instance != "bits/pruned") {
                    assert_refused(client.settle("GET", instance, b""), 410, error);
                }
            }
        } else {
            cluster.verify_memory(member);
        }
        if member < TIDY {
            assert_refused(client.settle("PUT", "agreements/pruned", ZERO), 409, "conflict");
            assert_refused(client.settle("POST", &format!("log?key={member}-0-0"), ZERO), 409, "conflict");
        }
        assert_eq!(client.status().log_length, log_length);
        appenders.compare(&cluster);
        cluster.kill([member]);
    }

    // The directories take more, and the keys of the old entries still find them.
    program.start_new(&mut cluster, 0..5);
    program.plan("later").run(&cluster, 16);
    (0..TIDY).for_each(|member| appenders.append(&cluster, member, "later", 40));
    cluster.stop(TIDY);
    appenders.finish(&cluster);
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn a_nodes_history_opens_whole() {
    history_opens_whole(Program::Node);
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn an_embedded_members_history_opens_whole() {
    history_opens_whole(Program::Embedded);
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn inputs_that_nobody_has_heard_yet_bind_the_member_and_go_out() {
    let (program, mut cluster) = (Program::Embedded, old_cluster(0, ""));
    let (instances, large) = (each_kind(program, "open", 0), b"large".repeat(100_000));
    let input = |instance: &str| if instance.starts_with(Kind::Bit.route()) { ONE } else { &large };
    program.start_old(&mut cluster, [0]);
    let client = cluster.client(0).clone();
    instances.iter().for_each(|instance| client.submit(instance, input(instance)));
    client.send("POST", "log?wait=0s&key=open", b"open").expect(202);
    cluster.kill([0]);

    program.start_new(&mut cluster, [0]);
    for instance in &instances {
        assert_refused(client.settle("PUT", instance, ZERO), 409, "conflict");
    }
    assert_refused(client.settle("POST", "log?key=open", ZERO), 409, "conflict");

    // Nobody gives member 0 its inputs again, and without them there is no quorum.
    program.start_old(&mut cluster, [1]);
    program.start_new(&mut cluster, [2]);
    for instance in &instances {
        if !instance.starts_with("broadcasts") {
            (1..3).for_each(|member| cluster.client(member).submit(instance, input(instance)));
        }
        let text = String::from_utf8_lossy(input(instance));
        let subset = serde_json::json!({ "0": text, "1": text, "2": text }).to_string();
        let expected = if instance.starts_with(Kind::Subset.route()) { &subset } else { &*text };
        assert!(cluster.outcome(0, instance) == Some(expected.into()), "{instance} has another outcome");
    }
    wait_until("the entry is ordered", || client.status().log_length == 1);
    assert_eq!(client.settle("POST", "log?key=open", b"open").expect(200).body, br#"{"index":0}"#);
    cluster.verify();
}

fn directories_open_after_a_kill_in_mid_flight(program: Program, options: &str) {
    let mut cluster = old_cluster(0, options);
    program.start_old(&mut cluster, 0..4);
    let mut load = Load::start(&cluster, program.plan("busy").at_once(16));
    // The second kill leaves directories that the first release has also recovered once.
    load.progress(&cluster, 0..4);
    cluster.kill(0..4);
    program.start_old(&mut cluster, 0..4);
    load.progress(&cluster, 0..4);
    cluster.kill(0..4);

    for member in 0..4 {
        program.start_new(&mut cluster, [member]);
        cluster.verify_memory(member);
        load.appenders.compare(&cluster);
        cluster.kill([member]);
    }
    program.start_new(&mut cluster, 0..4);
    load.progress(&cluster, 0..4);
    load.finish(&cluster);
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn nodes_killed_in_mid_flight_lose_nothing() {
    // A local coin falls differently after a restart, so only the journal keeps a member from contradicting itself.
    directories_open_after_a_kill_in_mid_flight(Program::Node, "--coin local");
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn embedded_members_killed_in_mid_flight_lose_nothing() {
    directories_open_after_a_kill_in_mid_flight(Program::Embedded, "");
}
