//! A committee from `acool init`, in the directory `net` of a sandbox.

use std::collections::BTreeMap;
use std::ops::Deref;

use serde_json::Value;

use super::sandbox::Ended;
use super::{Api, Ports, Running, Sandbox};

pub(crate) struct Net {
    members: BTreeMap<usize, Running>,
    sandbox: Sandbox,
    /// What `init --json` printed.
    pub(crate) report: Value,
    pub(crate) ports: Ports,
}

impl Net {
    /// Writes the files, and starts nobody.
    pub(crate) fn init(nodes: usize, options: &str) -> Self {
        let (sandbox, ports) = (Sandbox::new(), Ports::reserve());
        let report = sandbox.run(&format!("init net --nodes {nodes} --base-port {} --json {options}", ports.base));
        Self { members: BTreeMap::new(), report: report.ok().json(), sandbox, ports }
    }

    pub(crate) fn running(nodes: usize, options: &str) -> Self {
        let mut net = Self::init(nodes, options);
        net.boot(0..nodes);
        net
    }

    /// Starts members, and waits until they serve.
    pub(crate) fn boot(&mut self, members: impl IntoIterator<Item = usize>) {
        for member in members {
            self.members.insert(member, self.start_at(member, "node"));
        }
        self.members.values_mut().for_each(|member| member.await_output("the status page"));
    }

    pub(crate) fn member(&mut self, member: usize) -> &mut Running {
        self.members.get_mut(&member).unwrap()
    }

    /// Sends SIGTERM, which must end the member cleanly.
    pub(crate) fn stop(&mut self, member: usize) -> Ended {
        self.members.remove(&member).unwrap().signal("TERM").ok()
    }

    pub(crate) fn start_at(&self, member: usize, arguments: &str) -> Running {
        self.start(&format!("{arguments} --config net/node{member}/node.toml"))
    }

    /// Runs a command against a member, with time enough for a crowded machine unless it sets its own.
    #[track_caller]
    pub(crate) fn at(&self, member: usize, arguments: &str) -> Ended {
        let timeout = if arguments.contains("--timeout") || arguments == "node" { "" } else { "--timeout 2m" };
        self.start_at(member, &format!("{arguments} {timeout}")).wait()
    }

    pub(crate) fn api(&self, member: usize) -> Api {
        let address = self.report["members"][member]["http"].as_str().unwrap();
        Api::new(address, self.text(&format!("net/node{member}/api.token")).trim())
    }
}

impl Deref for Net {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}
