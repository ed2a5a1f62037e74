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
        Self::run(Command::new(program).args(args), dir)
    }

    fn run(command: &mut Command, dir: &Path) -> Self {
        let mut child = command.current_dir(dir).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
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
        let cursor = saved.strip_prefix(&format!("received-{member}/")).and_then(|it| it.strip_suffix("-my_notes.txt"));
        assert!(cursor.is_some_and(|cursor| cursor.parse::<u64>().is_ok()), "{saved}");
        assert!(fs::read(dir.path().join(saved)).unwrap() == contents);
    }
}

/// The key-value service with its members, which are in a process group of their own as in a terminal.
#[cfg(unix)]
struct Service {
    terminal: Terminal,
    urls: Vec<String>,
}

#[cfg(unix)]
impl Service {
    fn start(dir: &Path, options: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_key-value"));
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let terminal = Terminal::run(command.args(["start", "store"]).args(options), dir);
        let mut service = Self { terminal, urls: Vec::new() };
        service.urls = (0..4).map(|_| service.terminal.word("http://")).collect();
        service.urls.sort();
        service
    }

    fn ask(&self, member: usize, method: &str, target: &str, body: &str) -> (u16, String) {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let request = ureq::http::Request::builder().method(method).uri(format!("{}{target}", self.urls[member]));
        let agent = config.timeout_global(Some(PATIENCE)).build().new_agent();
        let mut response = agent.run(request.body(body).unwrap()).unwrap();
        (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
    }
}

#[cfg(unix)]
impl Drop for Service {
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &format!("kill -s KILL -- -{}", self.terminal.child.id())]).status();
        // The output ends when the last of them has.
        while self.terminal.lines.recv_timeout(PATIENCE).is_ok() {}
    }
}

/// Eight ports below those that the system hands out, and apart from those of other tests. The ninth is held as a claim.
#[cfg(unix)]
fn free_ports() -> (u16, std::net::TcpListener) {
    let bind = |port: u16| std::net::TcpListener::bind(("127.0.0.1", port)).ok();
    let free = |base: u16| Some((base, bind(base + 8)?)).filter(|_| (base..base + 8).all(|port| bind(port).is_some()));
    (19_000..20_000).step_by(10).find_map(free).unwrap()
}

#[cfg(unix)]
#[test]
fn one_command_starts_the_store_and_it_survives_a_kill() {
    let (base, _claim) = free_ports();
    let dir = tempfile::tempdir().unwrap();

    let service = Service::start(dir.path(), &["--base-port", &base.to_string()]);
    assert_eq!(service.ask(0, "PUT", "/colour", "blue"), (204, "".into()));
    assert_eq!(service.ask(1, "PUT", "/colour", "red"), (200, "blue".into()));
    assert_eq!(service.ask(2, "POST", "", "size=9\nshape=round\n").0, 204);
    assert_eq!(service.ask(2, "POST", "", "size=10\nnonsense\n").0, 400);
    assert_eq!(service.ask(3, "PUT", "/size?id=nonsense", "11").0, 400);
    assert_eq!(service.ask(3, "DELETE", "/shape", ""), (200, "round".into()));
    let token = fs::read_to_string(dir.path().join("store/node2/read.token")).unwrap();
    let scrape =
        ureq::Agent::config_builder().proxy(None).build().new_agent().get(service.urls[2].replace("/kv", "/metrics"));
    let mut metrics = scrape.header("authorization", format!("Bearer {}", token.trim())).call().unwrap();
    assert!(metrics.body_mut().read_to_string().unwrap().contains("\nacool_command_duration_seconds_count 2\n"));
    drop(service);

    let service = Service::start(dir.path(), &[]);
    for member in 0..4 {
        let values = ["/colour", "/size", "/shape"].map(|key| service.ask(member, "GET", key, ""));
        assert_eq!(values, [(200, "red".into()), (200, "9".into()), (204, "".into())]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_member_of_the_store_outlasts_sighup_and_output_that_nobody_reads() {
    let (base, _claim) = free_ports();
    let dir = tempfile::tempdir().unwrap();
    let net = dir.path().join("net");
    acool::run_command(["acool", "init", net.to_str().unwrap(), "--nodes", "1", "--base-port", &base.to_string()]);
    // The pipe is full, and a secret that all can read gets a warning.
    let script = r#"mkfifo pipe; exec 3<>pipe; dd if=/dev/zero of=pipe bs=1 oflag=nonblock 2>/dev/null
                    chmod 644 net/node0/api.token; exec "$0" node --config net/node0 >&3 2>&3"#;
    let mut member = Terminal::open("sh", &["-c", script, env!("CARGO_BIN_EXE_key-value")], dir.path());
    let pid = member.child.id();
    let signal =
        |name| assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {pid}")]).status().unwrap().success());
    let agent = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE)).build().new_agent();
    let put = || agent.put(format!("http://127.0.0.1:{}/kv/colour", base + 1)).send("blue").is_ok();
    wait_until(put);
    signal("HUP");
    assert!(put());
    signal("TERM");
    wait_until(|| member.child.try_wait().unwrap().is_some());
    assert!(member.child.wait().unwrap().success());
}

#[cfg(target_os = "linux")]
#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE);
        thread::sleep(Duration::from_millis(50));
    }
}
