//! Clients that keep the key-value service busy, and note all that they are told.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::client::Reply;
use crate::history::{History, Operation};
use crate::store::Store;
use crate::wait::{PAUSE, wait_until};

/// So many calls in a row are about one key. Half of the reads look back at the key before.
const CALLS_PER_KEY: usize = 10;

/// After this long a client leaves a member, and repeats its write at the next.
const PATIENCE: Duration = Duration::from_millis(700);

/// How the clients read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queries {
    /// As the service does by default.
    Linearizable,
    /// From the member's own copy.
    Local,
}

/// A client at each member, and another that has it take one snapshot after another.
#[derive(Debug)]
pub struct Users {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Debug)]
struct Shared {
    stores: [Store; 4],
    queries: Queries,
    history: History,
    tickets: AtomicUsize,
    /// How many reads each member has answered.
    reads: [AtomicUsize; 4],
    closing: AtomicBool,
    dismissed: AtomicBool,
}

impl Users {
    /// Starts them.
    pub fn start(stores: &[Store; 4], queries: Queries) -> Self {
        let (history, tickets, reads, closing, dismissed) = Default::default();
        let shared = Arc::new(Shared { stores: stores.clone(), queries, history, tickets, reads, closing, dismissed });
        let repeat = |member, step: fn(&Shared, usize)| {
            let shared = shared.clone();
            thread::spawn(move || {
                while !shared.closing.load(SeqCst) {
                    step(&shared, member);
                }
            })
        };
        let threads = (0..4).flat_map(|member| [repeat(member, Shared::call), repeat(member, Shared::snapshot)]);
        Self { threads: threads.collect(), shared }
    }

    /// Waits until each of these members has answered some more reads, between which its client writes.
    #[track_caller]
    pub fn progress(&self, members: impl IntoIterator<Item = usize>) {
        let reads = |member: usize| self.shared.reads[member].load(SeqCst);
        for (member, goal) in members.into_iter().map(|member| (member, reads(member) + 5)).collect::<Vec<_>>() {
            wait_until(&format!("member {member} has answered {goal} reads"), || reads(member) >= goal);
        }
    }

    /// Writes a key, and returns it.
    pub fn write(&self, member: usize) -> usize {
        let ticket = self.shared.tickets.fetch_add(1, SeqCst);
        // The clients never come this far, so no other write can hide this one.
        let key = usize::MAX - ticket;
        self.shared.put(member, key, ticket);
        key
    }

    /// Asks a member that is cut off for a key. It need not answer a linearizable query.
    #[track_caller]
    pub fn read_cut_off(&self, member: usize, key: usize) {
        let may_wait = self.shared.queries == Queries::Linearizable;
        wait_until("a local query is answered", || self.shared.get(member, key) || may_wait);
    }

    /// Lets the writes end, reads every key again, and says how many calls were checked, or which ones are wrong.
    #[track_caller]
    pub fn finish(mut self) -> Result<usize, String> {
        self.shared.closing.store(true, SeqCst);
        wait_until("every write is answered", || self.threads.iter().all(JoinHandle::is_finished));
        self.threads.drain(..).for_each(|thread| thread.join().expect("every answer is well-formed"));
        let (shared, keys) = (&self.shared, &self.shared.history.keys());
        thread::scope(|scope| {
            for member in 0..4 {
                scope.spawn(move || keys.iter().for_each(|&key| wait_until("a read", || shared.get(member, key))));
            }
        });
        shared.history.check()
    }
}

impl Drop for Users {
    fn drop(&mut self) {
        self.shared.closing.store(true, SeqCst);
        self.shared.dismissed.store(true, SeqCst);
    }
}

impl Shared {
    fn call(&self, member: usize) {
        let ticket = self.tickets.fetch_add(1, SeqCst);
        let key = 1 + ticket / CALLS_PER_KEY;
        if ticket % 5 < 2 {
            self.put(member, key, ticket);
        } else if !self.get(member, key - ticket % 2) {
            thread::sleep(PAUSE);
        }
        thread::sleep(PAUSE / 5);
    }

    fn snapshot(&self, member: usize) {
        // A member that is cut off while it fetches a snapshot cannot even answer a local query.
        if self.queries == Queries::Linearizable
            && let Some(reply) = self.stores[member].try_send("POST", "snapshot", b"", PATIENCE)
        {
            reply.expect(200);
        }
        thread::sleep(4 * PAUSE);
    }

    fn get(&self, member: usize, key: usize) -> bool {
        let target = format!("kv/{key}?local={}", self.queries == Queries::Local);
        let call = || self.stores[member].try_send("GET", &target, b"", PATIENCE).map(text);
        let answered = self.history.record(key, Operation::Get, call);
        self.reads[member].fetch_add(answered.into(), SeqCst);
        answered
    }

    /// Every third write is repeated at another member although it was answered, and must get the same answer.
    fn put(&self, member: usize, key: usize, ticket: usize) {
        let Some(id) = self.anywhere(member, "POST", "ids", "").and_then(text) else { return };
        let (target, value) = (format!("kv/{key}?id={id}"), ticket.to_string());
        let (send, mut first) = (|member| self.anywhere(member, "PUT", &target, &value).map(text), None);
        self.history
            .record(key, Operation::Put(value.clone()), || send(member).inspect(|old| first = Some(old.clone())));
        if ticket.is_multiple_of(3)
            && let Some(second) = send(member + 1)
        {
            assert_eq!(first, Some(second), "the write of {value} to key {key} had two answers");
        }
    }

    /// Tries the members in turn until one answers, or the test has failed.
    fn anywhere(&self, first: usize, method: &str, target: &str, body: &str) -> Option<Reply> {
        let stores = self.stores.iter().cycle().skip(first).take_while(|_| !self.dismissed.load(SeqCst));
        let attempt = |(tries, store): (usize, &Store)| {
            thread::sleep(if tries == 0 { Duration::ZERO } else { PAUSE });
            // The patience grows, so that a crowded machine is not asked ever more often.
            store.try_send(method, target, body.as_bytes(), PATIENCE * (1 + tries as u32 / 4))
        };
        stores.enumerate().find_map(attempt)
    }
}

fn text(reply: Reply) -> Option<String> {
    reply.outcome().map(|value| String::from_utf8(value).unwrap())
}
