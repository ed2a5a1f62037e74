//! Runs each example as its user would.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{fs, thread};

const PATIENCE: Duration = Duration::from_secs(120);

/// A running example, which ends with the test.
struct Terminal {
    child: Child,
    lines: Receiver<String>,
}

impl Terminal {
    fn open(program: &str, args: &[&str], dir: &Path) -> Self {
        let mut command = Command::new(program);
        let mut child =
            command.args(args).current_dir(dir).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::sync_channel(64));
        thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        Self { child, lines }
    }

    fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("the example prints another line")
    }

    /// The next word that starts with `prefix`.
    fn word(&self, prefix: &str) -> String {
        loop {
            if let Some(word) = self.line().split(' ').find(|word| word.starts_with(prefix)) {
                return word.to_owned();
            }
        }
    }

    /// One line for each member, after which the example ends well.
    fn four_lines(mut self) -> [String; 4] {
        let lines = [(); 4].map(|()| self.line());
        assert_eq!(self.lines.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
        assert!(self.child.wait().unwrap().success());
        lines
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn the_web_services_answer_with_the_agreed_value() {
    let services = Terminal::open(env!("CARGO_BIN_EXE_web-service"), &[], Path::new("."));
    let requests = ["blue", "blue", "red", "blue"].map(|value| {
        let url = services.word("http://");
        let agent = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE)).build().new_agent();
        thread::spawn(move || agent.put(url).send(value).unwrap().body_mut().read_to_string().unwrap())
    });
    assert_eq!(requests.map(|request| request.join().unwrap()), ["blue"; 4]);
}

#[test]
fn members_in_the_applications_own_swarms_agree_on_its_gossip() {
    let lines = Terminal::open(env!("CARGO_BIN_EXE_own-swarm"), &[], Path::new(".")).four_lines();
    assert_eq!(lines, [0, 1, 2, 3].map(|member| format!("member {member} agreed on \"lunch is at noon\"")));
}

#[test]
fn the_compromised_build_is_not_released() {
    let expected = [
        "builder 0: my build is the release",
        "builder 1: my build is the release",
        "builder 2: the release differs from my build",
        "builder 3: my build is the release",
    ];
    assert_eq!(Terminal::open(env!("CARGO_BIN_EXE_builders"), &[], Path::new(".")).four_lines(), expected);
}

#[test]
fn a_file_reaches_terminals_that_knew_one_address() {
    let (dir, program) = (tempfile::tempdir().unwrap(), env!("CARGO_BIN_EXE_file-share"));
    let contents: Vec<u8> = (0..50_000_u32).flat_map(u32::to_be_bytes).collect();
    fs::write(dir.path().join("my notes.txt"), &contents).unwrap();
    let first = Terminal::open(program, &["0"], dir.path());
    let address = first.word("/ip4/");
    let [mut second, third] = ["1", "2"].map(|member| Terminal::open(program, &[member, &address], dir.path()));

    writeln!(second.child.stdin.as_mut().unwrap(), "my notes.txt").unwrap();
    for (member, terminal) in [&first, &second, &third].into_iter().enumerate() {
        let saved = terminal.word("received-");
        assert_eq!(Path::new(&saved), Path::new(&format!("received-{member}")).join("0-my_notes.txt"));
        assert!(fs::read(dir.path().join(saved)).unwrap() == contents);
    }
}

#[test]
fn the_store_survives_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let run = |args: &[&str]| Terminal::open(env!("CARGO_BIN_EXE_key-value"), args, dir.path()).four_lines();
    let everywhere = |store: &str| [0, 1, 2, 3].map(|member| format!("member {member}: {store}"));
    assert_eq!(run(&["store", "colour=blue", "size=9"]), everywhere(r#"{"colour": "blue", "size": "9"}"#));
    assert_eq!(run(&["store", "colour=red", "nonsense"]), everywhere(r#"{"colour": "red", "size": "9"}"#));
}
