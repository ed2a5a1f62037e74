//! The first release's config and key files mean what they meant.

use std::fs;

use acool_integration_tests::Plan;
use serde_json::Value;

use crate::program::Program::Node;
use crate::program::old_cluster;

const EVERY_TERM: &str = r#"
    max_value = "2 MiB"
    open_broadcasts = 9
    tuning = "paper"
"#;

const EVERY_LIMIT: &str = r#"
    open_proposals = 100
    proposal_bytes = "100 MB"
    peer_budget = 20000000
    send_window = "4 MiB"
    append_queue = "8 MiB"
"#;

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn every_setting_opens_and_the_files_stay_as_they_are() {
    let mut cluster = old_cluster(1, "");
    let mut committee = cluster.read("committee.toml");
    committee.extend(EVERY_TERM.parse::<toml::Table>().unwrap());
    let utf16 =
        format!("\u{feff}{committee}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write::<_, Vec<u8>>(cluster.path("committee.toml"), utf16).unwrap();
    for member in 0..5 {
        cluster.configure(member, "", "limits", EVERY_LIMIT.parse::<toml::Table>().unwrap());
        cluster.configure(member, "", "data_dir", "elsewhere");
        cluster.configure(member, "network", "advertise", vec![cluster.host(member).multiaddr()]);
        cluster.configure(member, "network", "bootstrap_only", member == 0);
        cluster.configure(member, "http", "max_connections", 200);
        cluster.configure(member, "http", "body_budget", "16 MiB");
    }
    let files = ["../committee.toml", "node.toml", "identity.key", "identity.pub", "coin.share", "api.token"];
    let paths = files.map(|file| cluster.path(&format!("node0/{file}")));
    let contents = || paths.each_ref().map(|path| fs::read(path).unwrap());
    let before = contents();

    Node.start_old(&mut cluster, 0..5);
    Node.plan("before").run(&cluster, 10);
    cluster.verify();
    // Members link only if they read the same committee from the file, and none of the three voters can be spared.
    cluster.kill([0, 1, 3, 4]);
    Node.start_new(&mut cluster, [0, 1, 4]);
    Plan::new("after", 0..3).run(&cluster, 30);
    cluster.verify();
    assert!(contents() == before, "a file has changed");
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn keys_from_keygen_assemble_into_the_same_committee_and_take_a_coin() {
    let (cluster, old, new) = (old_cluster(0, ""), Node.first_release(), Node.present());
    for name in ["a", "b", "c", "d", "e"] {
        cluster.tool(&old, &format!("keygen net/{name}")).succeeds();
    }
    let keys =
        "net/a/identity.pub net/b/identity.pub net/c/identity.pub net/d/identity.pub --observer net/e/identity.pub";
    let [by_old, by_new] = [(&old, "old"), (&new, "new")].map(|(acool, name)| {
        let report = cluster.tool(acool, &format!("assemble {keys} --max-value 1MiB --out net/{name}.toml --json"));
        serde_json::from_str::<Value>(&report.ends_with(0)).unwrap()["id"].as_str().unwrap().to_owned()
    });
    assert_eq!(by_old, by_new);

    cluster.tool(&new, "deal net/old.toml --out net/dealt").succeeds();
    let (assembled, dealt) = (cluster.read("old.toml"), cluster.read("dealt/committee.toml"));
    for (key, value) in &assembled {
        assert_eq!(dealt.get(key), Some(value));
    }
}
