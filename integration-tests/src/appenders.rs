//! Clients that append to the log at every member.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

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
    crews: BTreeMap<usize, Crew>,
    /// How many clients each member has, and how long each rests between two entries.
    pace: (usize, Duration),
    finishing: Arc<AtomicBool>,
    acknowledged: Arc<Mutex<BTreeSet<Entry>>>,
    /// Each client's latest entry, by member and lane.
    latest: Arc<Mutex<BTreeMap<(usize, usize), String>>>,
    /// The longest log that any member has shown.
    longest: Vec<Entry>,
}

impl Appenders {
    /// Starts clients at each running member.
    pub fn start(cluster: &Cluster) -> Self {
        Self::at(cluster, (CLIENTS_PER_MEMBER, Duration::ZERO))
    }

    /// The same, with a load that leaves the processors to the rest of the test.
    pub fn gently(cluster: &Cluster) -> Self {
        Self::at(cluster, (1, Duration::from_millis(100)))
    }

    fn at(cluster: &Cluster, pace: (usize, Duration)) -> Self {
        let (crews, finishing, acknowledged, latest, longest) = Default::default();
        let mut all = Self { crews, pace, finishing, acknowledged, latest, longest };
        all.add(cluster, cluster.running());
        all
    }

    /// Starts clients at more members.
    pub fn add(&mut self, cluster: &Cluster, members: impl IntoIterator<Item = usize>) {
        let (lanes, rest) = self.pace;
        for (member, lane) in members.into_iter().flat_map(|member| (0..lanes).map(move |lane| (member, lane))) {
            let (client, latest) = (cluster.client(member).clone(), self.latest.clone());
            let (finishing, acknowledged) = (self.finishing.clone(), self.acknowledged.clone());
            self.crews.entry(member).or_default().spawn(move |shift| {
                for number in (0..).take_while(|_| !finishing.load(Ordering::Relaxed)) {
                    let text = format!("{member}-{lane}-{number}");
                    latest.lock().unwrap().insert((member, lane), text.clone());
                    let Some(reply) = shift.insist(&client, "POST", &target(&text), text.as_bytes()) else { return };
                    if reply.error().as_deref() == Some("removed") {
                        return;
                    }
                    let Acknowledgement { index } = reply.json();
                    acknowledged.lock().unwrap().insert(Entry { index, member, text });
                    thread::sleep(rest);
                }
            });
        }
    }

    /// Ends the clients of a member that has gone for good. The last entry of each may be in the log or not.
    #[track_caller]
    pub fn give_up(&mut self, member: usize) {
        self.crews.remove(&member).into_iter().for_each(Crew::dismiss);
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
        let goal = |member| (member, self.acknowledged_by(member).len() + self.pace.0 + 1);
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
        self.crews.values_mut().for_each(Crew::join);
    }

    /// Stops, and sends every entry once more under its key. Every log must then be exactly the acknowledged entries,
    /// each once and at its index.
    #[track_caller]
    pub fn finish(mut self, cluster: &Cluster) {
        self.stop();
        let mut expected = self.acknowledged.lock().unwrap().clone();
        let running = cluster.running();
        for entry in expected.iter().filter(|entry| running.contains(&entry.member)) {
            let again = cluster.client(entry.member).settle("POST", &target(&entry.text), entry.text.as_bytes());
            assert_eq!(again.json::<Acknowledgement>().index, entry.index, "a retry of {entry:?}");
        }
        let length = expected.last().map_or(0, |entry| entry.index + 1);
        for member in running {
            let is_whole = || cluster.client(member).status().log_length >= length;
            wait_until(&format!("member {member} has all {length} entries"), is_whole);
        }
        cluster.verify();
        self.compare(cluster);
        for (&(member, _), text) in self.latest.lock().unwrap().iter() {
            if !self.crews.contains_key(&member) && expected.iter().all(|entry| entry.text != *text) {
                expected.extend(self.longest.iter().find(|entry| entry.text == *text).cloned());
            }
        }
        let (entries, appends) = (self.longest.len(), expected.len());
        assert!(self.longest.iter().eq(&expected), "the log has {entries} entries for {appends} appends");
    }
}
