//! Help, usage errors, completions and the systemd unit.

use crate::harness::{Net, Sandbox};

const COMMANDS: [&str; 22] = [
    "demo",
    "init",
    "keygen",
    "assemble",
    "deal",
    "node",
    "propose",
    "broadcast",
    "get",
    "status",
    "log",
    "log append",
    "log read",
    "log receipt",
    "verify",
    "voters",
    "log head",
    "log trim",
    "abandon",
    "prune",
    "sim",
    "completions",
];

fn examples(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let help = sandbox.run(&format!("{command} --help")).ok().stdout;
    let (_, examples) = help.split_once("\nExample").unwrap();
    examples.lines().skip(1).map_while(|line| line.strip_prefix("  ")).map(String::from).collect()
}

#[test]
fn the_examples_work_as_they_are_printed() {
    let net = Net::running(4, "");
    let empty = Sandbox::new();
    for (sandbox, file) in [(&*net, "manifest.json"), (&net, "notes.txt"), (&net, "order.json"), (&empty, "README.md")]
    {
        sandbox.write(file, file);
    }
    empty
        .shell("for m in a b c d; do acool keygen $m; done; echo MIT > LICENSE-MIT; echo Apache 2 > LICENSE-APACHE")
        .ok();
    for member in 1..4 {
        net.api(member).send("PUT", "/v1/agreements/release-1.4?wait=0", "manifest.json");
    }
    net.run(&format!("backup {} --config net/node0", empty.path("monday.backup").display())).ok();
    // These go on until they are stopped, or take long. Other tests run the like of them.
    let is_long =
        |example: &str| ["acool node", "--serve", "--follow", "--nodes 16"].iter().any(|word| example.contains(word));
    for command in [""].into_iter().chain(COMMANDS) {
        let examples = examples(&empty, command);
        assert!(!examples.is_empty(), "{command}");
        for example in examples.iter().filter(|example| !is_long(example)) {
            let sandbox =
                if example.contains("--config") || ["verify", "voters"].contains(&command) { &net } else { &empty };
            sandbox.shell(example).exits(if example.contains("LICENSE-MIT") { 3 } else { 0 });
        }
    }
    assert_eq!(net.text("agreed.json"), "manifest.json");
}

#[test]
fn bad_usage_exits_with_2_and_says_what_is_wrong() {
    let sandbox = Sandbox::new();
    sandbox.run("").fails(2, "Usage: acool");
    sandbox.run("porpose").fails(2, "propose");
    sandbox.run("propose name").fails(2, "<FILE>");
    sandbox.run("get name --timeout soon").fails(2, "500ms, 30s or 2m");
    sandbox.run("log read --from -1").fails(2, "-1");
    sandbox.run("prune").fails(2, "--before");
    sandbox.run(&format!("get {}", "n".repeat(256))).fails(2, "1 to 255 bytes");
    sandbox.shell("ACOOL_LOG='a=b=c' acool demo").fails(2, "ACOOL_LOG");
    sandbox.run("--version").ok().prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn each_shell_gets_completions_for_every_command() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = sandbox.run(&format!("completions {shell}")).ok().stdout;
        assert!(COMMANDS.iter().flat_map(|command| command.split(' ')).all(|word| script.contains(word)), "{shell}");
    }
    let complete = "COMP_WORDS=(acool pro) COMP_CWORD=1; _acool acool pro acool; echo $COMPREPLY";
    let completed = sandbox.shell(&format!("acool completions bash > script; bash -c '. ./script; {complete}'"));
    assert_eq!(completed.ok().stdout, "propose\n");
}

#[test]
fn the_systemd_unit_starts_a_member() {
    let unit = include_str!("../../packaging/acool.service");
    let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/local/bin/acool ")).unwrap();
    let net = Net::init(1, "");
    let mut member = net.start(&command.replace("/etc/acool", "net/node0"));
    member.await_output("the status page");
    member.signal("TERM").ok();
}
