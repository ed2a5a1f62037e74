//! Clients that append to the log at every member.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use serde::Deserialize;

use crate::cluster::Cluster;
use crate::crew::Crew;
use crate::wait::wait_until;

const CLIENTS_PER_MEMBER: usize = 4;

/// An entry and its place. The first word of its text is its retry key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
struct Entry {
    index: usize,
    member: usize,
    text: String,
}

#[derive(Deserialize)]
struct Acknowledgement {
    index: usize,
}

fn target(text: &str) -> String {
    format!("log?key={}&wait=5s", text.split(' ').next().unwrap())
}

/// Clients that each append one entry after another, and send each again under its key until it is acknowledged.
#[derive(Debug)]
pub struct Appenders {
    crew: Crew,
    finishing: Arc<AtomicBool>,
    acknowledged: Arc<Mutex<BTreeSet<Entry>>>,
    /// The longest log that any member has shown.
    longest: Vec<Entry>,
}

impl Appenders {
    /// Starts clients at each running member.
    pub fn start(cluster: &Cluster) -> Self {
        let (crew, finishing, acknowledged, longest) = Default::default();
        let mut all = Self { crew, finishing, acknowledged, longest };
        for (member, lane) in cluster.running().into_iter().flat_map(|m| (0..CLIENTS_PER_MEMBER).map(move |l| (m, l))) {
            let client = cluster.client(member).clone();
            let (finishing, acknowledged) = (all.finishing.clone(), all.acknowledged.clone());
            all.crew.spawn(move |shift| {
                for number in (0..).take_while(|_| !finishing.load(Ordering::Relaxed)) {
                    let text = format!("{member}-{lane}-{number}");
                    let Some(reply) = shift.insist(&client, "POST", &target(&text), text.as_bytes()) else { return };
                    let Acknowledgement { index } = reply.json();
                    acknowledged.lock().unwrap().insert(Entry { index, member, text });
                }
            });
        }
        all
    }

    /// Appends one more entry, which is the key and then spaces up to this length, and waits for its index.
    #[track_caller]
    pub fn append(&self, cluster: &Cluster, member: usize, key: &str, length: usize) {
        let text = key.to_owned() + &" ".repeat(length - key.len());
        let Acknowledgement { index } = cluster.client(member).settle("POST", &target(&text), text.as_bytes()).json();
        self.acknowledged.lock().unwrap().insert(Entry { index, member, text });
    }

    fn acknowledged_by(&self, member: usize) -> Vec<Entry> {
        self.acknowledged.lock().unwrap().iter().filter(|entry| entry.member == member).cloned().collect()
    }

    /// Waits until each of these members has acknowledged more entries than its clients had under way, and then
    /// compares the logs.
    #[track_caller]
    pub fn progress(&mut self, cluster: &Cluster, members: impl IntoIterator<Item = usize>) {
        let goal = |member| (member, self.acknowledged_by(member).len() + CLIENTS_PER_MEMBER + 1);
        for (member, goal) in members.into_iter().map(goal).collect::<Vec<_>>() {
            let reached = || self.acknowledged_by(member).len() >= goal;
            wait_until(&format!("member {member} has acknowledged {goal} entries"), reached);
        }
        self.compare(cluster);
    }

    /// Checks that the log of each running member holds all that it has acknowledged, and that of any two logs seen so
    /// far one is a prefix of the other.
    #[track_caller]
    pub fn compare(&mut self, cluster: &Cluster) {
        for member in cluster.running() {
            let acknowledged = self.acknowledged_by(member);
            let log: Vec<Entry> = cluster.client(member).list("log");
            for entry in &acknowledged {
                assert_eq!(log.get(entry.index), Some(entry), "member {member} acknowledged another entry there");
            }
            let fork = log.iter().zip(&self.longest).find(|(own, other)| own != other);
            assert_eq!(fork, None, "the log of member {member} has forked");
            if log.len() > self.longest.len() {
                self.longest = log;
            }
        }
    }

    /// Lets each client have its last entry acknowledged.
    #[track_caller]
    pub fn stop(&mut self) {
        self.finishing.store(true, Ordering::Relaxed);
        self.crew.join();
    }

    /// Stops, and sends every entry once more under its key. Every log must then be exactly the acknowledged entries,
    /// each once and at its index.
    #[track_caller]
    pub fn finish(mut self, cluster: &Cluster) {
        self.stop();
        let expected: Vec<_> = self.acknowledged.lock().unwrap().iter().cloned().collect();
        for entry in &expected {
            let again = cluster.client(entry.member).settle("POST", &target(&entry.text), entry.text.as_bytes());
            assert_eq!(again.json::<Acknowledgement>().index, entry.index, "a retry of {entry:?}");
        }
        for member in cluster.running() {
            let is_whole = || cluster.client(member).status().log_length >= expected.len();
            wait_until(&format!("member {member} has all {} entries", expected.len()), is_whole);
        }
        cluster.verify();
        self.compare(cluster);
        assert!(self.longest == expected, "the log has {} entries for {} appends", self.longest.len(), expected.len());
    }
}
