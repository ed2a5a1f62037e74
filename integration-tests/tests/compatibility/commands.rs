//! Scripts written for the first release's commands keep working.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use acool_integration_tests::Cluster;
use serde_json::Value;

use crate::program::Program::Node;
use crate::program::old_cluster;

/// Each command, and each of its flags, as the help lists them.
fn vocabulary(cluster: &Cluster, acool: &Path, command: &str) -> BTreeSet<String> {
    let help = cluster.tool(acool, &format!("{command} -h")).ends_with(0);
    let section =
        |title| help.lines().skip_while(move |line| *line != title).skip(1).take_while(|line| !line.is_empty());
    let flags = section("Options:").flat_map(|line| {
        line.split([' ', ',']).filter(|word| !word.is_empty()).take_while(|word| word.starts_with('-'))
    });
    let mut words: BTreeSet<_> = flags.map(|flag| format!("{command} {flag}")).collect();
    for name in section("Commands:").filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help") {
        words.extend(vocabulary(cluster, acool, &format!("{command} {name}")));
    }
    words
}

#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn every_command_and_flag_is_still_there() {
    let cluster = old_cluster(0, "");
    let [old, new] = [Node.first_release(), Node.present()].map(|acool| vocabulary(&cluster, &acool, ""));
    assert!(old.contains(" log append --lines"), "the help was not understood: {old:?}");
    assert_eq!(old.difference(&new).next(), None);
}

/// Members 0 and 1 run one release and members 2 and 3 the other, and each is given commands by the release that it
/// does not run.
#[test]
#[ignore = "needs the first release: run .ci/compatibility"]
fn the_commands_of_either_release_work_with_the_members_of_the_other() {
    let mut cluster = old_cluster(0, "");
    Node.start_old(&mut cluster, 0..2);
    Node.start_new(&mut cluster, 2..4);
    (0..2).for_each(|member| cluster.install(member, &Node.present()));
    (2..4).for_each(|member| cluster.install(member, &Node.first_release()));
    fs::write(cluster.path("lines"), "one\ntwo\n").unwrap();
    for voter in 0..4 {
        cluster.client(voter).submit("agreements/split", &[voter as u8]);
        cluster.client(voter).submit("agreements/equal", b"one\ntwo\n");
    }

    for member in [0, 2] {
        let run = |arguments: &str, code| cluster.command(member, arguments).ends_with(code);
        let patiently = |arguments: &str, code| run(&format!("{arguments} --timeout 2m"), code);
        patiently("propose equal net/lines", 0);
        patiently("propose equal net/committee.toml", 1);
        patiently("get split", 3);
        run(&format!("propose alone-{member} net/lines --timeout 0"), 4);
        patiently(&format!("abandon alone-{member}"), 0);
        patiently("get equal --from 9", 2);

        patiently("broadcast notes net/lines --dispersal balanced", 0);
        assert_eq!(patiently(&format!("get notes --from {member}"), 0), "one\ntwo\n");
        assert_eq!(patiently("log append net/lines --lines --key k", 0), format!("{member}\n{}\n", member + 1));
        assert_eq!(run(&format!("log read --from {member}"), 0), "one\ntwo\n");

        let status: Value = serde_json::from_str(&patiently("status --json", 0)).unwrap();
        assert_eq!((&status["member"], &status["log_length"]), (&member.into(), &(member + 2).into()));
        patiently("status", 0);
    }
    for member in [0, 2] {
        cluster.command(member, "prune --before 1000").succeeds();
        cluster.command(member, "get equal").ends_with(1);
    }
    assert_eq!(cluster.accused(), [].into());
}
