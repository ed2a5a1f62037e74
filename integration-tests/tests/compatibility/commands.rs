//! Scripts written for the last release's commands keep working.

use std::collections::BTreeSet;
use std::path::Path;

use acool_integration_tests::{BINARY, Cluster};

use crate::last_release;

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
#[ignore = "needs the last release: run .ci/compatibility"]
fn every_command_and_flag_is_still_there() {
    let cluster = Cluster::init(1, "");
    let [old, new] = [&last_release(), &*BINARY].map(|acool| vocabulary(&cluster, acool, ""));
    assert!(old.contains(" log append --lines"), "the help was not understood: {old:?}");
    let is_announced = |words: &str| include_str!("../../../CHANGELOG.md").contains(&format!("`acool{words}`"));
    assert_eq!(old.difference(&new).find(|words| !is_announced(words)), None, "it is gone, and not in the changelog");
}
