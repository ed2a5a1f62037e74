//! Config files, as people save them and get them wrong.

use crate::harness::{Net, wait_until};

const NODE: &str = "net/node0/node.toml";
const COMMITTEE: &str = "net/committee.toml";

#[test]
fn files_from_windows_editors_work_from_any_directory() {
    let mut net = Net::init(1, "");
    let api = net.api(0);
    let windows = |name| format!("\u{feff}{}", net.text(name).replace('\n', "\r\n"));
    for name in [NODE, "net/node0/identity.key"] {
        net.write(name, windows(name).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    }
    net.write(COMMITTEE, windows(COMMITTEE).encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    for name in ["net/node0/api.token", "net/node0/coin.share"] {
        net.write(name, windows(name));
    }
    net.boot([0]);
    assert_eq!(api.status()["committee"], net.report["committee"]);
    assert!(net.path("net/node0/data").is_dir());
    for line in [
        "cd net/node0; acool status",
        "acool status --config net/node0",
        "cd net/node0/data; acool status --config ../node.toml",
        "export ACOOL_CONFIG=$PWD/net/node0/node.toml; cd /; acool status",
    ] {
        net.shell(line).ok().prints("member 0 of committee");
    }
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    let net = Net::init(4, "");
    let key = |member: usize| net.report["members"][member]["key"].as_str().unwrap();
    let listen = format!("/ip4/127.0.0.1/tcp/{}", net.ports.base);
    for (file, old, new, cause) in [
        (
            NODE,
            "bootstrap =",
            "bootstap =",
            "unknown field `bootstap`, expected one of `listen`, `advertise`, `bootstrap`",
        ),
        (NODE, "[limits]", "[limit]", "unknown field `limit`, expected one of `version`"),
        (NODE, "\"auto\"", "\"udp\"", "unknown variant `udp`, expected `auto` or `gossip`"),
        (NODE, &listen, "127.0.0.1", "\"127.0.0.1\" is not an address such as"),
        (NODE, &listen, "/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1/udp/1 is a UDP address"),
        (
            NODE,
            "bootstrap = [",
            "bootstrap = [\"/dns/localhost/udp/1/quic-v1\", ",
            "/dns/localhost/udp/1/quic-v1 is a UDP address, and members use only TCP; write /dns/localhost/tcp/1",
        ),
        (NODE, "# body_budget = \"128 MiB\"", "body_budget = \"1,5 GB\"", "\"1,5 GB\" is not a size"),
        (NODE, "# max_connections = 1024", "max_connections = 0", "invalid value: integer `0`, expected a nonzero"),
        (NODE, "version = 1", "version = 2", "this file has version 2, and this acool reads version 1"),
        (NODE, "data_dir = \"data\"", "data_dir = data", "string values must be quoted"),
        (NODE, "# advertise = []", "advertise = \"a\"", "invalid type: string \"a\", expected a sequence"),
        (COMMITTEE, "tolerate =", "tolerates =", "unknown field `tolerates`, expected one of `version`, `tolerate`"),
        (COMMITTEE, key(2), key(1), "duplicate member"),
        (COMMITTEE, key(2), "abc", "\"abc\" is not a member's key"),
        (COMMITTEE, "coin_key = \"", "coin_key = \"00", "this is not a coin key"),
    ] {
        let text = net.text(file);
        let line = 1 + text.lines().position(|line| line.contains(old)).unwrap();
        net.edit(file, old, new);
        net.at(0, "node").fails(1, &format!("{}:{line}: {cause}", file.rsplit('/').next().unwrap()));
        net.write(file, text);
    }
    for (pasted, cause) in [
        ("version =\u{a0}1", "no-break"),
        ("data_dir = “data”", "curly quotation marks"),
        ("```toml", "Markdown fence"),
    ] {
        net.write("pasted.toml", pasted);
        net.run("node --config pasted.toml").fails(1, "pasted.toml:1: ").fails(1, cause);
    }
    net.edit(COMMITTEE, "tolerate = 1", "tolerate = 2");
    net.at(0, "node").fails(1, "committee.toml: 4 voters cannot tolerate 2");
}

#[test]
fn a_missing_or_wrong_file_is_named() {
    let net = Net::init(4, "");
    net.run("status").fails(1, "node.toml: no such file; pass a member's node.toml with --config");
    for command in ["node", "status"] {
        net.run(&format!("{command} --config {COMMITTEE}")).fails(1, "committee.toml: this is a committee file");
    }
    net.run(&format!("deal {NODE} --out dealt")).fails(1, "node.toml: this is a member's node.toml");
    net.shell("acool keygen other; rm net/node0/coin.share; cp other/identity.key net/node1").ok();
    net.at(0, "node").fails(1, "each voter needs its share");
    net.at(1, "node").fails(1, "is not in the committee file");
    net.shell("cp net/node3/coin.share net/node2; cp net/node3/identity.pub net/node3/identity.key").ok();
    net.at(2, "node").fails(1, "share");
    net.at(3, "node").fails(1, "identity.key: this is not a secret identity");
    net.write("net/node3/api.token", "short\n");
    net.at(3, "status").fails(1, "api.token: a token is one line of 16 or more");
}

#[test]
fn the_settings_in_comments_can_be_switched_on() {
    let mut net = Net::init(1, "");
    let text = net.text(NODE);
    let uncomment = |line: &str| line.strip_prefix("# ").filter(|line| line.contains(" = ")).unwrap_or(line).to_owned();
    net.write(NODE, text.lines().map(uncomment).collect::<Vec<_>>().join("\n"));
    assert!(net.text(NODE).contains("\npeer_budget = "));
    net.boot([0]);
    net.shell("echo entry | acool log append - --config net/node0/node.toml").ok().prints("0\n");
}

#[test]
fn text_in_place_of_a_file_is_named_and_a_secret_is_not_repeated() {
    let net = Net::init(1, "");
    let long = "x".repeat(300);
    for command in ["propose a hello", "broadcast a 1/2", "log append hello --lines", &format!("log append {long}")] {
        net.at(0, command).fails(1, "this argument names a file; to submit text itself, pipe it in");
    }
    net.run("demo hello").fails(1, "this argument names a file");
    net.run("assemble 0123abc").fails(1, "nor is it a public key");
    let settings = net.text(NODE);
    for file in ["identity.key", "coin.share", "api.token"] {
        let secret = net.text(&format!("net/node0/{file}"));
        net.write(NODE, settings.replace(file, secret.trim()));
        let said = net.at(0, "node").fails(1, "seems to hold the secret itself").stderr;
        assert!(!said.contains(&secret[40..60]), "{said}");
    }
}

#[test]
fn an_address_may_be_a_host_and_a_port() {
    let mut net = Net::init(2, "");
    let [first, second] = [0, 1].map(|member| net.ports.base + member);
    net.edit(NODE, &format!("/ip4/127.0.0.1/tcp/{first}"), &format!("127.0.0.1:{first}"));
    net.edit(NODE, &format!("\"/ip4/127.0.0.1/tcp/{second}\""), "");
    net.edit("net/node1/node.toml", &format!("/ip4/127.0.0.1/tcp/{first}"), &format!("localhost:{first}"));
    net.boot([0, 1]);
    wait_until("the link", || net.api(0).status()["members"][1]["route"] == "direct");

    net.run("keygen a --listen 127.0.0.1:1 --bootstrap localhost:2 --bootstrap [::1]:3").quiet();
    let written = "listen = [\"/ip4/127.0.0.1/tcp/1\"]\nbootstrap = [\"/dns/localhost/tcp/2\", \"/ip6/::1/tcp/3\"]";
    assert!(net.text("a/node.toml").contains(written), "{}", net.text("a/node.toml"));
    net.run("keygen b --bootstrap localhost").fails(2, "the port is missing");
}
