//! A committee of processes, and what a test can do to it.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::{fs, thread};

use tempfile::TempDir;

use crate::binary::BINARY;
use crate::client::{Client, Outcome};
use crate::host::{Host, Subnet};
use crate::outcomes::Outcomes;
use crate::process::Process;
use crate::wait::wait_until;

/// How many lines of each process's output a failing test prints.
const TAIL: usize = 40;

/// The files of `acool init`, and the members that run from them.
#[derive(Debug)]
pub struct Cluster {
    running: BTreeMap<usize, Process>,
    wiped: BTreeSet<usize>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) programs: Vec<PathBuf>,
    pub(crate) clients: Vec<Client>,
    pub(crate) outcomes: Arc<Outcomes>,
    runs: Cell<usize>,
    dir: TempDir,
    subnet: Subnet,
}

impl Cluster {
    /// Four voters on loopback, running.
    pub fn of_four() -> Self {
        let mut cluster = Self::init(4, "");
        cluster.start(0..4);
        cluster
    }

    /// Writes a committee for loopback, with further options for `acool init`, and starts nobody.
    pub fn init(members: usize, options: &str) -> Self {
        Self::init_by(&BINARY, members, options)
    }

    /// The same, with another build of `acool`, which the members then run too.
    pub fn init_by(acool: &Path, members: usize, options: &str) -> Self {
        let subnet = Subnet::claim();
        Self::new(acool, (0..members).map(|member| subnet.host(member)).collect(), subnet, options)
    }

    /// Writes a committee with one voter on each of these hosts, and starts nobody.
    pub fn init_on(hosts: Vec<Host>) -> Self {
        Self::new(&BINARY, hosts, Subnet::claim(), "")
    }

    /// Unpacks an archive whose `net/` is a committee that ran elsewhere, moves each member to loopback, and starts
    /// nobody. The members dial none of the addresses that they remember.
    pub fn unpack(archive: &Path) -> Self {
        let mut cluster = Self::empty(Subnet::claim());
        let mut tar = Command::new("tar");
        tar.args(["--extract", "--no-same-owner", "--file"]).arg(archive).current_dir(cluster.dir.path());
        assert!(tar.status().expect("tar runs").success(), "could not unpack {archive:?}");
        let members = (0..).take_while(|member| cluster.path(&format!("node{member}")).exists()).count();
        cluster.place(&BINARY, (0..members).map(|member| cluster.subnet.host(member)).collect(), members);
        (0..members).for_each(|member| cluster.configure(member, "network", "bootstrap_only", true));
        cluster
    }

    fn new(acool: &Path, hosts: Vec<Host>, subnet: Subnet, options: &str) -> Self {
        let mut cluster = Self::empty(subnet);
        cluster.tool(acool, &format!("init net --nodes {} {options}", hosts.len())).succeeds();
        let voters = cluster.read("committee.toml")["voters"].as_array().unwrap().len();
        cluster.place(acool, hosts, voters);
        cluster
    }

    fn empty(subnet: Subnet) -> Self {
        let (running, wiped, hosts, programs, clients, outcomes, runs) = Default::default();
        Self { running, wiped, hosts, programs, clients, outcomes, runs, dir: TempDir::new().unwrap(), subnet }
    }

    /// Puts each member on its host, with the addresses of the first `known` members to dial.
    fn place(&mut self, acool: &Path, hosts: Vec<Host>, known: usize) {
        for (member, host) in hosts.iter().enumerate() {
            let others = (0..known).filter(|&other| other != member).map(|other| hosts[other].multiaddr());
            self.configure(member, "network", "bootstrap", others.collect::<Vec<_>>());
            self.configure(member, "network", "listen", vec![host.multiaddr()]);
            self.configure(member, "http", "listen", host.http().to_string());
            let token = fs::read_to_string(self.path(&format!("node{member}/api.token"))).unwrap();
            self.clients.push(Client::new(member, host.http(), token.trim()));
        }
        (self.programs, self.hosts) = (vec![acool.into(); hosts.len()], hosts);
    }

    /// A path in the directory that `acool init` wrote.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.dir.path().join("net").join(relative)
    }

    /// Reads a TOML file there.
    pub fn read(&self, relative: &str) -> toml::Table {
        fs::read_to_string(self.path(relative)).unwrap().parse().unwrap()
    }

    /// Sets a key in a member's `node.toml`. The table "" is the file's top level.
    pub fn configure(&self, member: usize, table: &str, key: &str, value: impl Into<toml::Value>) {
        let file = format!("node{member}/node.toml");
        let mut config = self.read(&file);
        let target = match table {
            "" => &mut config,
            _ => config.entry(table).or_insert_with(|| toml::Table::new().into()).as_table_mut().unwrap(),
        };
        target.insert(key.into(), value.into());
        fs::write(self.path(&file), config.to_string()).unwrap();
    }

    /// Where a member was placed.
    pub fn host(&self, member: usize) -> &Host {
        &self.hosts[member]
    }

    /// A loopback address of this cluster at which no member was placed.
    pub fn spare_host(&self) -> Host {
        self.subnet.host(self.hosts.len())
    }

    /// A client of a member.
    pub fn client(&self, member: usize) -> &Client {
        &self.clients[member]
    }

    /// The process of a running member.
    pub fn process(&self, member: usize) -> &Process {
        &self.running[&member]
    }

    /// The members that run.
    pub fn running(&self) -> Vec<usize> {
        self.running.keys().copied().collect()
    }

    fn run(&self, program: &Path, namespace: Option<&str>, label: &str, arguments: &str) -> Process {
        let log = self.dir.path().join(format!("{:03}-{label}.log", self.runs.replace(self.runs.get() + 1)));
        Process::start(program, self.dir.path(), namespace, arguments, log)
    }

    /// Runs a program that belongs to no member. Relative paths begin above `net/`.
    pub fn tool(&self, program: &Path, arguments: &str) -> Process {
        self.run(program, None, "tool", arguments)
    }

    /// Replaces `acool` on a member's host. A process that runs goes on as it is.
    pub fn install(&mut self, member: usize, program: &Path) {
        self.programs[member] = program.into();
    }

    /// Runs `acool ARGUMENTS --config` with a member's file, on its host. Relative paths begin above `net/`.
    pub fn command(&self, member: usize, arguments: &str) -> Process {
        let arguments = format!("{arguments} --config net/node{member}/node.toml");
        self.run(
            &self.programs[member],
            self.hosts[member].namespace.as_deref(),
            &format!("member{member}"),
            &arguments,
        )
    }

    /// Starts members, and waits until each serves its API.
    #[track_caller]
    pub fn start(&mut self, members: impl IntoIterator<Item = usize>) {
        let started: Vec<_> = members.into_iter().map(|member| (member, self.command(member, "node"))).collect();
        for (member, process) in started {
            wait_until(&format!("member {member} serves"), || {
                assert!(!process.has_ended(), "member {member} did not start");
                self.clients[member].try_send("GET", "status", b"").is_some()
            });
            assert!(self.running.insert(member, process).is_none(), "member {member} runs twice");
        }
    }

    /// Sends members a signal, such as `STOP` or `CONT`.
    pub fn signal(&self, name: &str, members: impl IntoIterator<Item = usize>) {
        Process::signal(name, members.into_iter().map(|member| &self.running[&member]));
    }

    /// Deletes the data directory of a member that has voted, and is not running.
    pub fn wipe(&mut self, member: usize) {
        fs::remove_dir_all(self.path(&format!("node{member}/data"))).unwrap();
        self.wiped.insert(member);
    }

    /// Takes a member's process, to see how it ends.
    pub fn release(&mut self, member: usize) -> Process {
        self.running.remove(&member).expect("the member runs")
    }

    /// Ends members with `kill -9`, all at once.
    #[track_caller]
    pub fn kill(&mut self, members: impl IntoIterator<Item = usize>) {
        let victims: Vec<_> = members.into_iter().map(|member| self.release(member)).collect();
        assert!(!victims.iter().any(Process::has_ended), "a member had ended by itself");
        Process::signal("KILL", &victims);
        victims.iter().for_each(|victim| assert!(!victim.output().contains("panicked"), "a member panicked"));
    }

    /// Ends a member with SIGTERM.
    #[track_caller]
    pub fn stop(&mut self, member: usize) {
        self.signal("TERM", [member]);
        self.release(member).succeeds();
    }

    /// Waits until one member reaches another by this route.
    #[track_caller]
    pub fn await_route(&self, from: usize, to: usize, route: &str) {
        let is_so = || self.clients[from].status().members[to].route == route;
        wait_until(&format!("the route from member {from} to member {to} is {route}"), is_so);
    }

    /// Waits for a member's outcome of an instance, and holds the others to it from now on.
    #[track_caller]
    pub fn outcome(&self, member: usize, instance: &str) -> Outcome {
        let outcome = self.clients[member].outcome(instance);
        self.outcomes.record(member, instance, outcome.clone());
        outcome
    }

    /// How many outcomes a member has reported.
    pub fn reported(&self, member: usize) -> usize {
        self.outcomes.count_by(member)
    }

    /// Waits until a member has reported so many more outcomes.
    #[track_caller]
    pub fn await_reports(&self, member: usize, more: usize) {
        let goal = self.reported(member) + more;
        wait_until(&format!("member {member} has reported {goal} outcomes"), || self.reported(member) >= goal);
    }

    /// Checks that a member still has every outcome that it has reported.
    #[track_caller]
    pub fn verify_memory(&self, member: usize) {
        self.outcomes.check_memory(&self.clients[member]);
    }

    /// Checks that every running member comes to have the reported outcomes and no others, and retires every instance,
    /// and that none has panicked or accuses another.
    #[track_caller]
    pub fn verify(&self) {
        self.verify_despite(None);
    }

    /// The same, where one member may be accused.
    #[track_caller]
    pub fn verify_despite(&self, faulty: Option<usize>) {
        thread::scope(|scope| {
            for &member in self.running.keys() {
                let (outcomes, client) = (&self.outcomes, &self.clients[member]);
                scope.spawn(move || outcomes.check_all(client));
            }
        });
        for (&member, process) in &self.running {
            let client = &self.clients[member];
            wait_until(&format!("member {member} has retired every instance"), || client.status().live == 0);
            for fault in client.status().faults {
                assert_eq!(Some(fault.member), faulty, "member {member} says: {}", fault.last);
            }
            let has_forgotten = || process.output().contains(&format!("member {member} has forgotten"));
            if self.wiped.contains(&member) {
                wait_until(&format!("member {member} knows that it has forgotten"), has_forgotten);
            } else {
                assert!(!has_forgotten(), "member {member} believes that it has forgotten");
            }
            assert!(
                client.status().restarts == 0 && !process.output().contains("panicked"),
                "member {member} panicked"
            );
        }
        assert_eq!(
            self.accused().into_iter().find(|&member| Some(member) != faulty),
            None,
            "an honest member is accused"
        );
    }

    /// The members that any process has logged a fault of. The status would not do, since a restart clears it.
    pub fn accused(&self) -> BTreeSet<usize> {
        let accused =
            |line: &str| line.split_once(" count=")?.0.split_once(": member ")?.1.split(' ').next()?.parse().ok();
        self.logs().values().flat_map(|log| log.lines().filter_map(accused)).collect()
    }

    fn logs(&self) -> BTreeMap<String, String> {
        let files = fs::read_dir(self.dir.path()).into_iter().flatten().flatten();
        let logs = files.filter(|file| file.path().extension().is_some_and(|extension| extension == "log"));
        logs.filter_map(|file| Some((file.file_name().into_string().ok()?, fs::read_to_string(file.path()).ok()?)))
            .collect()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if !thread::panicking() {
            return;
        }
        for (name, log) in self.logs() {
            let lines: Vec<_> = log.lines().collect();
            eprintln!("---- {name}\n{}", lines[lines.len().saturating_sub(TAIL)..].join("\n"));
        }
        for member in self.running.keys() {
            let status = self.clients[*member].try_send("GET", "status", b"").map_or(Vec::new(), |reply| reply.body);
            eprintln!("---- the status of member {member}\n{:.4000}", String::from_utf8_lossy(&status));
        }
    }
}
