//! `acool node` and its data directory.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::Net;

#[test]
fn a_member_says_when_its_journal_is_new() {
    let mut net = Net::running(1, "");
    assert!(net.stop(0).stderr.contains("starting a new journal"));
    net.boot([0]);
    assert!(!net.stop(0).stderr.contains("new journal"));
}

#[test]
fn no_journal_is_started_at_an_unmeant_path_and_one_that_is_there_opens() {
    for (written, advice) in [("", "the path is empty"), ("~/x", "only a shell expands \"~\"")] {
        let mut net = Net::init(1, "");
        let [unmeant, meant] = [format!("data_dir = \"{written}\""), format!("data_dir = \"./{written}\"")];
        net.edit("net/node0/node.toml", "data_dir = \"data\"", &unmeant);
        net.at(0, "node").fails(1, advice);
        assert!(!net.path("net/node0/~").exists() && !net.path("net/node0/lock").exists());

        net.edit("net/node0/node.toml", &unmeant, &meant);
        net.boot([0]);
        net.write("value", "kept");
        net.at(0, "propose name value").ok();
        net.stop(0);
        net.edit("net/node0/node.toml", &meant, &unmeant);
        net.boot([0]);
        assert_eq!(net.at(0, "get name --timeout 0").ok().stdout, "kept");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_store_that_the_member_may_not_read_is_not_called_corrupt() {
    let mut net = Net::running(1, "");
    net.stop(0);
    for part in ["store", "store/0.jnl", "store/keyspaces/1", "values", "watermark"] {
        let name = format!("net/node0/data/{part}");
        let permit = |mode| fs::set_permissions(net.path(&name), fs::Permissions::from_mode(mode)).unwrap();
        permit(0);
        // Root ignores permissions unless it gives that right up.
        let ended = net.shell(
            "[ $(id -u) != 0 ] || bound='setpriv --inh-caps=-all --bounding-set=-all'
             exec $bound acool node --config net/node0",
        );
        permit(0o700);
        ended.fails(1, "Permission denied").fails(1, &name);
    }
}

#[test]
fn a_member_whose_directory_is_deleted_stops_and_acknowledges_nothing() {
    let net = Net::init(1, "");
    let mut member = net.start_at(0, "node");
    member.await_output("the status page");
    net.write("entry", "lost");
    fs::remove_dir_all(net.path("net/node0/data")).unwrap();
    net.shell("! acool log append entry --timeout 2s --config net/node0").ok();
    member.wait().fails(1, "was deleted, moved or replaced while the node was running");
}
