//! `acool init`, `keygen`, `assemble` and `deal`.

use serde_json::json;

use crate::harness::{Net, Ports, Sandbox, wait_until};

#[test]
fn init_lays_out_2n_ports_and_keeps_the_secrets_private() {
    let sandbox = Sandbox::new();
    let report = sandbox.run("init net --nodes 4 --base-port 9100 --json").ok().json();
    assert_eq!(report["committee"]["tolerate"], 1);
    for member in 0..4 {
        assert_eq!(report["members"][member]["listen"], format!("/ip4/127.0.0.1/tcp/{}", 9100 + member));
        assert_eq!(report["members"][member]["http"], format!("127.0.0.1:{}", 9104 + member));
        for secret in
            ["identity.key", "coin.share", "api.token", "read.token"].map(|name| format!("net/node{member}/{name}"))
        {
            assert_eq!(sandbox.mode(&secret), 0o600);
            assert!(!report.to_string().contains(sandbox.text(&secret).trim().rsplit(':').next().unwrap()));
        }
    }
}

#[test]
fn members_beyond_3t_plus_1_observe_only_if_t_is_given() {
    let sandbox = Sandbox::new();
    let sizes = |options: &str| {
        let committee = &sandbox.run(&format!("init --json {options}")).ok().json()["committee"];
        json!([committee["voters"], committee["observers"], committee["tolerate"], committee["coin"]])
    };
    assert_eq!(sizes("a --nodes 6 --tolerate 1"), json!([4, 2, 1, "threshold"]));
    assert_eq!(sizes("b --nodes 6 --coin local"), json!([6, 0, 1, "local"]));
    assert!(sandbox.path("a/node3/coin.share").exists());
    assert!(!sandbox.path("a/node4/coin.share").exists() && !sandbox.path("b/node0/coin.share").exists());
}

#[test]
fn nothing_is_ever_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.shell("acool init net; acool keygen m; mkdir -p half/node3; echo mine > half/node3/api.token").ok();
    let kept = ["net/committee.toml", "net/node0/identity.key", "m/identity.key", "half/node3/api.token"];
    let before = kept.map(|name| sandbox.read(name));
    for command in [
        "init net",
        "init half",
        "keygen m",
        "assemble m/identity.pub --out net/committee.toml",
        "deal net/committee.toml --out net",
    ] {
        sandbox.run(command).fails(1, "never overwritten");
    }
    assert_eq!(kept.map(|name| sandbox.read(name)), before);
    assert!(!sandbox.path("half/committee.toml").exists());
}

#[test]
fn an_impossible_committee_is_refused_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    sandbox.run("init net --nodes 6 --tolerate 2").fails(2, "n >= 3t+1");
    sandbox.run("init net --nodes 0").fails(2, "--nodes");
    sandbox.run("init net --nodes 257").fails(2, "limit of 256");
    sandbox.run("init net --base-port 65530").fails(2, "lower --base-port");
    sandbox.run("init net --max-value 2GiB").fails(2, "value limit");
    assert!(!sandbox.path("net").exists());

    let key = sandbox.run("keygen a").ok().stdout;
    assert_eq!(key, sandbox.text("a/identity.pub"));
    sandbox.run(&format!("assemble a/identity.pub {key}")).fails(2, key.trim());
    sandbox.run("assemble a/identity.pub --observer a/identity.pub").fails(2, key.trim());
    sandbox.run("assemble a/identity.pub --tolerate 1").fails(2, "n >= 3t+1");
    sandbox.run("node --config a").fails(1, "committee.toml: no such file; put there what `acool assemble` wrote");
    sandbox.run("assemble b/identity.pub").fails(1, "b/identity.pub: No such file");
    let refusal = sandbox.run("assemble a/identity.key").fails(1, "pass the identity.pub").stderr;
    assert!(!refusal.contains(sandbox.text("a/identity.key").trim().rsplit(':').next().unwrap()));
    assert!(!sandbox.path("committee.toml").exists());
}

#[test]
fn the_order_of_the_keys_does_not_matter() {
    let net = Net::init(4, "");
    let assemble = |order: [u8; 4]| {
        let keys = order.map(|member| format!("net/node{member}/identity.pub")).join(" ");
        net.run(&format!("assemble {keys} --out -")).ok().stdout
    };
    assert_eq!(assemble([0, 1, 2, 3]), assemble([2, 0, 3, 1]));
}

/// Sets up four hosts that know one address, as docs/operations.md does, and has them agree.
fn deploy(dealt: bool) {
    let (sandbox, ports) = (Sandbox::new(), Ports::reserve());
    let address = |host| format!("/ip4/127.0.0.1/tcp/{}", ports.base + host);
    let keys: Vec<_> = (0..4)
        .map(|host| {
            let options = format!(
                "--listen {} --bootstrap {} --http 127.0.0.1:{}",
                address(host),
                address(0),
                ports.base + 4 + host
            );
            sandbox.run(&format!("keygen host{host} {options} --json")).ok().json()["key"].as_str().unwrap().to_owned()
        })
        .collect();
    sandbox.run(&format!("assemble {}", keys.join(" "))).ok().prints("4 voters, 0 observers, tolerates 1, local coin");
    if dealt {
        for share in sandbox.run("deal committee.toml --out dealt --json").ok().json()["shares"].as_array().unwrap() {
            let (host, file) =
                (keys.iter().position(|key| share["key"] == *key).unwrap(), share["file"].as_str().unwrap());
            assert_eq!(sandbox.mode(file), 0o600);
            sandbox.shell(&format!("mv {file} host{host}; cp dealt/committee.toml .")).ok();
        }
    }
    sandbox.shell("for host in host?; do cp committee.toml $host; done; echo value > value").ok();
    let mut members = [3, 2, 1, 0].map(|host| sandbox.start(&format!("node --config host{host}/node.toml")));
    members.iter_mut().for_each(|member| member.await_output(if dealt { "threshold coin" } else { "local coin" }));
    let propose =
        |host| sandbox.start(&format!("propose first value --config host{host}/node.toml --out - --timeout 2m"));
    for proposal in [0, 1, 2, 3].map(propose) {
        assert_eq!(proposal.wait().ok().stdout, "value\n");
    }
    for host in 0..4 {
        let status = || sandbox.run(&format!("status --config host{host}/node.toml --json")).ok().json();
        wait_until("the coin is a threshold coin", || status()["committee"]["coin"] == "threshold");
        assert_eq!((&status()["log_length"], &status()["faults"]), (&json!(0), &json!([])));
    }
}

#[test]
fn hosts_that_made_their_own_keys_agree_and_make_a_threshold_coin() {
    deploy(false);
}

#[test]
fn hosts_that_made_their_own_keys_agree_with_a_dealt_coin() {
    deploy(true);
}

#[test]
fn keygen_writes_no_file_that_the_node_refuses() {
    let sandbox = Sandbox::new();
    for (options, cause) in [
        ("--listen member.example:7400", "listens at an IP address"),
        ("--listen /ip4/127.0.0.1", "listens at an IP address and a TCP port"),
        ("--listen /ip4/127.0.0.1/tcp/7400/ws", "expected /ip4/ADDRESS/tcp/PORT"),
        ("--listen /ip4/127.0.0.1/udp/7400/quic-v1", "UDP address"),
        ("--listen 0.0.0.0:7401", "both take port 7401"),
        ("--http 127.0.0.1:7400", "both take port 7400"),
        ("--bootstrap /ip4/127.0.0.1/udp/7400/quic-v1", "UDP address"),
        ("--bootstrap /ip4/127.0.0.1/tcp/7400/ws", "expected /ip4/ADDRESS/tcp/PORT"),
        ("--bootstrap 0.0.0.0:7400", "cannot be dialled"),
        ("--bootstrap localhost:0", "port 0 cannot be dialled"),
    ] {
        sandbox.run(&format!("keygen refused {options}")).fails(2, cause);
    }
    assert!(!sandbox.path("refused").exists());
    sandbox.run("keygen elsewhere --listen 203.0.113.77:7400").warns("will not start here");

    sandbox.shell("acool keygen . --listen localhost:0 --http 127.0.0.1:0; acool assemble identity.pub").quiet();
    sandbox.start("node").await_output("listening for members on /ip4/127.0.0.1/tcp/");
    sandbox.edit("node.toml", "/ip4/127.0.0.1/tcp/0", "/dns/localhost/tcp/0");
    sandbox.start("node").await_output("listening for members on /ip4/127.0.0.1/tcp/");
}
