//! The things that an operator does.

use std::fs;
use std::process::Command;

use rand::RngExt;

use super::Operator;
use crate::binary::BINARY;
use crate::wait::wait_until;

/// Everyday work.
impl Operator {
    pub(super) fn prune(&self, member: usize) {
        println!("  prune at {member}");
        let client = self.cluster.client(member);
        client.send("DELETE", &format!("decisions?before={}", client.status().next_cursor), b"").expect(200);
    }

    pub(super) fn trim(&self) {
        let running = self.running();
        let before = running.iter().map(|&voter| self.cluster.client(voter).status().log_length).min().unwrap();
        println!("  trim before {before}");
        for voter in running {
            let reply = self.cluster.client(voter).send("DELETE", &format!("log?before={before}&wait=0s"), b"");
            assert!(matches!(reply.status, 200 | 202), "{}", String::from_utf8_lossy(&reply.body));
        }
    }

    pub(super) fn back_up(&mut self, member: usize) {
        println!("  back up {member}");
        let file = self.take_backup(member);
        self.cluster.tool(&BINARY, &format!("backup {file} --check")).succeeds();
    }

    fn take_backup(&mut self, member: usize) -> String {
        self.backups += 1;
        let file = format!("{}.backup", self.backups);
        self.cluster.command(member, &format!("backup {file}")).succeeds();
        file
    }

    /// Starts a member, which half of the time keeps very little from then on.
    fn launch(&mut self, member: usize) {
        if self.dice.random() {
            println!("  retention at {member}");
            self.cluster.configure(member, "limits", "keep_values", 1);
            self.cluster.configure(member, "limits", "keep_entries", 20);
        }
        self.cluster.start([member]);
    }
}

/// Changes of members.
impl Operator {
    pub(super) fn add(&mut self) {
        // Exactly n − t voters may be up.
        let sleeper = Some(self.any_voter()).filter(|_| self.dice.random());
        println!("add a voter, with {sleeper:?} down");
        sleeper.into_iter().for_each(|voter| self.cluster.kill([voter]));
        self.admit(|key| format!("add {key}"));
        sleeper.into_iter().for_each(|voter| self.launch(voter));
    }

    pub(super) fn remove(&mut self) {
        let leaver = self.any_voter();
        println!("remove {leaver}");
        self.change(leaver, &format!("remove {leaver}"));
        self.voters.retain(|&voter| voter != leaver);
        self.dismiss(leaver);
    }

    pub(super) fn replace(&mut self) {
        let (leaver, is_dead, now) =
            (self.any_voter(), self.dice.random(), ["", "--now"][self.dice.random_range(0..2)]);
        println!("replace {leaver} {now}, which is {}", if is_dead { "dead" } else { "up" });
        if is_dead {
            self.cluster.kill([leaver]);
        }
        self.voters.retain(|&voter| voter != leaver);
        self.admit(|key| format!("replace {leaver} {key} {now}"));
        self.dismiss(leaver);
    }

    /// Has all running voters but one approve a change, and keeps them busy meanwhile.
    fn change(&mut self, except: usize, change: &str) {
        let approvals = self.cluster.approve(self.others(except), change);
        let all = std::mem::take(&mut self.voters);
        self.voters = all.iter().copied().filter(|&voter| voter != except).collect();
        self.do_chores();
        self.voters = all;
        approvals.into_iter().for_each(|approval| approval.succeeds());
    }

    /// Makes a newcomer, and waits until it has its vote.
    fn admit(&mut self, change: impl FnOnce(String) -> String) {
        let newcomer = self.cluster.hosts.len();
        let key = self.cluster.keygen();
        self.change(newcomer, &change(key));
        self.cluster.export(self.running()[0], newcomer);
        self.launch(newcomer);
        self.voters.push(newcomer);
        self.cluster.await_voters(&self.voters);
        self.entries.add_client(&self.cluster, newcomer);
    }

    fn dismiss(&mut self, leaver: usize) {
        if self.cluster.running().contains(&leaver) {
            let may_stop = || self.cluster.client(leaver).status().removal.as_deref() == Some("safe-to-stop");
            wait_until(&format!("member {leaver} is safe to stop"), may_stop);
            self.cluster.stop(leaver);
        }
        self.entries.remove_client(leaver);
    }
}

/// Accidents.
impl Operator {
    pub(super) fn wipe(&mut self) {
        let voter = self.any_voter();
        println!("wipe {voter}");
        self.cluster.kill([voter]);
        self.cluster.wipe(voter);
        self.readmit(voter);
    }

    pub(super) fn restore_an_old_copy(&mut self) {
        let voter = self.any_voter();
        println!("restore an old copy of {voter}");
        let [data, copy] = ["data", "copy"].map(|dir| self.cluster.path(&format!("node{voter}/{dir}")));
        self.cluster.kill([voter]);
        let backup = self.take_backup(self.others(voter)[0]);
        self.cluster.command(voter, &format!("backup {backup} --compare")).succeeds();
        assert!(Command::new("cp").arg("-a").args([&data, &copy]).status().unwrap().success());
        self.launch(voter);
        self.entries.await_progress(&[voter]);
        self.do_chores();
        self.cluster.kill([voter]);
        self.cluster.wipe(voter);
        fs::rename(copy, data).unwrap();
        self.readmit(voter);
    }

    fn readmit(&mut self, voter: usize) {
        let (guide, change) = (self.others(voter)[0], format!("readmit {voter}"));
        // A founder of a restored committee does not start without its data until an era has passed.
        let starts_last = self.restored_in == Some(self.cluster.client(guide).status().committee.era);
        if starts_last {
            self.change(voter, &change);
        }
        self.cluster.export(guide, voter);
        self.launch(voter);
        if !starts_last {
            self.await_staying_out(voter);
            self.change(voter, &change);
        }
        wait_until(&format!("member {voter} is readmitted"), || !self.cluster.client(voter).status().stays_out);
        self.entries.await_progress(&[voter]);
        self.entries.note_wipe(&self.cluster, voter);
    }

    fn await_staying_out(&self, voter: usize) {
        wait_until(&format!("member {voter} stays out"), || self.cluster.client(voter).status().stays_out);
    }

    /// Wipes all voters but one, and goes on in a new committee from that one's backup.
    pub(super) fn recover(&mut self) {
        let survivor = self.any_voter();
        println!("wipe all but {survivor}, and recover");
        // What a backup lacks is lost, so it is taken when the survivor has all that clients were told.
        self.entries.stop();
        self.entries.await_whole_log(&self.cluster, survivor);
        let lost = self.others(survivor);
        lost.iter().for_each(|&voter| self.cluster.export(survivor, voter));
        self.cluster.kill(lost.clone());
        lost.iter().for_each(|&voter| self.cluster.wipe(voter));
        self.cluster.start(lost.clone());
        lost.iter().for_each(|&voter| self.await_staying_out(voter));
        let cause = || self.cluster.client(survivor).status().no_quorum.unwrap_or_default();
        wait_until("the survivor says what to do", || cause().contains("acool backup"));

        self.names.keep_only_those_of(&self.cluster, survivor);
        let backup = self.take_backup(survivor);
        self.cluster.kill(self.voters.clone());
        let keys: Vec<_> = self.voters.iter().map(|voter| format!("net/node{voter}/identity.pub")).collect();
        let file = format!("net/{backup}.toml");
        self.cluster.tool(&BINARY, &format!("assemble {} --backup {backup} --out {file}", keys.join(" "))).succeeds();
        for voter in self.voters.clone() {
            self.cluster.wipe(voter);
            self.cluster.configure(voter, "", "committee", format!("../{backup}.toml"));
            // A founding file has no addresses.
            let peers = self.voters.iter().filter(|&&it| it != voter).map(|&it| self.cluster.host(it).multiaddr());
            self.cluster.configure(voter, "network", "bootstrap", peers.collect::<Vec<_>>());
            self.cluster.command(voter, &format!("restore {backup}")).succeeds();
            self.launch(voter);
            self.entries.note_wipe(&self.cluster, voter);
            self.entries.add_client(&self.cluster, voter);
        }
        self.restored_in = Some(self.cluster.client(survivor).status().committee.era);
    }
}
