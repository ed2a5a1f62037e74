//! What an operator does to change a committee's members.

use std::fs;

use crate::binary::BINARY;
use crate::client::Client;
use crate::cluster::Cluster;
use crate::process::Process;
use crate::wait::wait_until;

impl Cluster {
    /// Runs `acool keygen` on another host, and returns the path of the public key. Approve newcomers in the order in
    /// which they were made, so that each is known here by its number.
    #[track_caller]
    pub fn keygen(&mut self) -> String {
        let (member, host) = (self.hosts.len(), self.spare_host());
        self.tool(&BINARY, &format!("keygen net/node{member} --listen {} --http {}", host.link(), host.http()))
            .succeeds();
        let token = fs::read_to_string(self.path(&format!("node{member}/api.token"))).unwrap();
        self.clients.push(Client::new(member, host.http(), token.trim()));
        self.programs.push(BINARY.clone());
        self.hosts.push(host);
        format!("net/node{member}/identity.pub")
    }

    /// Starts `acool member ARGUMENTS` at a member, whatever program that runs.
    fn member(&self, at: usize, arguments: &str) -> Process {
        self.tool(&BINARY, &format!("member {arguments} --config net/node{at}/node.toml"))
    }

    /// Starts `acool member CHANGE` at each of these voters.
    pub fn approve(&self, voters: impl IntoIterator<Item = usize>, change: &str) -> Vec<Process> {
        voters.into_iter().map(|voter| self.member(voter, &format!("{change} --timeout 2m"))).collect()
    }

    /// The same, and waits until each has seen it adopted.
    #[track_caller]
    pub fn change(&self, voters: impl IntoIterator<Item = usize>, change: &str) {
        for approval in self.approve(voters, change) {
            approval.succeeds();
        }
    }

    /// Gives one member the committee file that another exports.
    #[track_caller]
    pub fn export(&self, from: usize, to: usize) {
        self.member(from, &format!("export --out net/node{to}/committee.toml")).succeeds();
        self.configure(to, "", "committee", "committee.toml");
    }

    /// Waits until each of these members that runs has them, and no others, as its voters.
    #[track_caller]
    pub fn await_voters(&self, voters: &[usize]) {
        for member in self.running().into_iter().filter(|member| voters.contains(member)) {
            wait_until(&format!("the voters of member {member} are {voters:?}"), || {
                let members = self.client(member).status().members;
                members.iter().filter(|it| it.role == "voter").map(|it| it.member).eq(voters.iter().copied())
            });
        }
    }
}
