//! Clients that append under keys, and the one log that all members must show, whatever is trimmed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use serde::Deserialize;

use crate::client::Client;
use crate::cluster::Cluster;
use crate::crew::{Crew, Shift};
use crate::wait::{PAUSE, wait_until};

/// An entry's text is its key.
#[derive(Deserialize)]
struct Entry {
    index: usize,
    member: usize,
    text: String,
}

#[derive(Deserialize)]
struct Acknowledgement {
    index: usize,
}

#[derive(Debug, Default)]
struct Shared {
    /// The submitter and the text at each index that any member has given or shown.
    log: Mutex<BTreeMap<usize, (usize, String)>>,
    /// How many appends each member has answered.
    answers: Mutex<BTreeMap<usize, usize>>,
    keys: AtomicUsize,
    is_stopping: AtomicBool,
}

#[derive(Debug, Default)]
pub(super) struct Entries {
    shared: Arc<Shared>,
    crews: BTreeMap<usize, Crew>,
    /// For a member that has lost its journal, where the log began from which it learned its keys again.
    relearned_from: BTreeMap<usize, usize>,
}

impl Shared {
    #[track_caller]
    fn record(&self, Entry { index, member, text }: Entry) {
        let first = self.log.lock().unwrap().entry(index).or_insert((member, text.clone())).clone();
        assert_eq!(first, (member, text), "the log has forked at {index}");
    }

    /// Sends an entry until the member has taken it. Says whether that will take more.
    fn append(&self, shift: &Shift, client: &Client, text: &str) -> bool {
        while let Some(reply) = shift.insist(client, "POST", &format!("log?key={text}&wait=5s"), text.as_bytes()) {
            match reply.error().as_deref() {
                Some("forgotten") => thread::sleep(PAUSE),
                Some("removed") => return false,
                Some("trimmed") => return true,
                _ => {
                    let Acknowledgement { index } = reply.json();
                    self.record(Entry { index, member: client.member, text: text.into() });
                    return true;
                }
            }
        }
        false
    }
}

impl Entries {
    pub(super) fn add_client(&mut self, cluster: &Cluster, member: usize) {
        let (client, shared) = (cluster.client(member).clone(), self.shared.clone());
        self.crews.entry(member).or_default().spawn(move |shift| {
            let next = || format!("entry-{}", shared.keys.fetch_add(1, Ordering::Relaxed));
            while !shared.is_stopping.load(Ordering::Relaxed) && shared.append(shift, &client, &next()) {
                *shared.answers.lock().unwrap().entry(member).or_default() += 1;
                thread::sleep(2 * PAUSE);
            }
        });
    }

    pub(super) fn remove_client(&mut self, member: usize) {
        self.crews.remove(&member).into_iter().for_each(Crew::dismiss);
    }

    /// Lets each client have its last entry acknowledged.
    pub(super) fn stop(&mut self) {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
        std::mem::take(&mut self.crews).values_mut().for_each(Crew::join);
        self.shared.is_stopping.store(false, Ordering::Relaxed);
    }

    pub(super) fn note_wipe(&mut self, cluster: &Cluster, member: usize) {
        self.relearned_from.insert(member, cluster.client(member).status().log_start);
    }

    pub(super) fn await_progress(&self, members: &[usize]) {
        let answers = |member| self.shared.answers.lock().unwrap().get(&member).copied().unwrap_or(0);
        for (member, goal) in members.iter().map(|&member| (member, answers(member) + 3)).collect::<Vec<_>>() {
            wait_until(&format!("member {member} has answered {goal} appends"), || answers(member) >= goal);
        }
    }

    pub(super) fn await_whole_log(&self, cluster: &Cluster, member: usize) {
        let length = self.shared.log.lock().unwrap().last_key_value().map_or(0, |(index, _)| index + 1);
        let is_whole = || cluster.client(member).status().log_length >= length;
        wait_until(&format!("member {member} has all {length} entries"), is_whole);
    }

    /// Checks that the members' logs fit all that was seen before, that each member still knows its oldest and its newest
    /// key, and that no key has two entries.
    pub(super) fn check(&self, cluster: &Cluster, members: &[usize]) {
        let is_known = |index, member| self.relearned_from.get(&member).is_none_or(|&from| index >= from);
        for &member in members {
            let client = cluster.client(member);
            self.await_whole_log(cluster, member);
            read_log(client).into_iter().for_each(|entry| self.shared.record(entry));
            let log = self.shared.log.lock().unwrap().clone();
            let mut own = log.into_iter().filter(|&(index, (by, _))| by == member && is_known(index, member));
            for (index, (_, text)) in [own.next(), own.next_back()].into_iter().flatten() {
                let reply = client.settle("POST", &format!("log?key={text}"), text.as_bytes());
                if reply.error().as_deref() != Some("trimmed") {
                    assert_eq!(reply.json::<Acknowledgement>().index, index, "a retry of {text} at member {member}");
                }
            }
        }
        let mut indices = BTreeMap::new();
        for (index, (member, text)) in self.shared.log.lock().unwrap().clone() {
            let earlier = indices.insert(text.clone(), index).filter(|&earlier| is_known(earlier, member));
            assert_eq!(earlier, None, "{text} is at {index} too");
        }
    }
}

/// A trim can overtake the reader.
fn read_log(client: &Client) -> Vec<Entry> {
    let mut body = None;
    wait_until(&format!("member {} shows its log", client.member), || {
        let reply = client.try_send("GET", &format!("log?from={}", client.status().log_start), b"");
        body = reply.filter(|reply| reply.status == 200).map(|reply| reply.body);
        body.is_some()
    });
    serde_json::Deserializer::from_slice(&body.unwrap()).into_iter().map(Result::unwrap).collect()
}
