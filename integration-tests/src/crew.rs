//! Threads that keep members busy while a test does things to them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::{self, JoinHandle};

use crate::client::{Client, Reply};
use crate::wait::{PAUSE, wait_until};

/// What the threads share with their crew.
#[derive(Debug, Default)]
pub(crate) struct Shift {
    dismissed: AtomicBool,
    answers: AtomicUsize,
}

impl Shift {
    /// Repeats a request, through restarts and partitions, until it has its final answer or the crew is dropped.
    pub(crate) fn insist(&self, client: &Client, method: &str, target: &str, body: &[u8]) -> Option<Reply> {
        while !self.dismissed.load(Ordering::Relaxed) {
            if let Some(reply) = client.try_send(method, target, body).filter(Reply::is_final) {
                self.answers.fetch_add(1, Ordering::Relaxed);
                return Some(reply);
            }
            thread::sleep(PAUSE);
        }
        None
    }
}

#[derive(Debug, Default)]
pub(crate) struct Crew {
    shift: Arc<Shift>,
    threads: Vec<JoinHandle<()>>,
}

impl Crew {
    pub(crate) fn spawn(&mut self, work: impl FnOnce(&Shift) + Send + 'static) {
        let shift = self.shift.clone();
        self.threads.push(thread::spawn(move || work(&shift)));
    }

    /// Has every thread give up its request, and waits for them.
    #[track_caller]
    pub(crate) fn dismiss(mut self) {
        self.shift.dismissed.store(true, Ordering::Relaxed);
        self.join();
    }

    /// Waits for every thread, for as long as answers keep coming.
    #[track_caller]
    pub(crate) fn join(&mut self) {
        let answers = || self.shift.answers.load(Ordering::Relaxed);
        while let Some(thread) = self.threads.pop() {
            while !thread.is_finished() {
                let before = answers();
                wait_until("a client gets another answer", || thread.is_finished() || answers() > before);
            }
            thread.join().expect("every answer is right");
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.shift.dismissed.store(true, Ordering::Relaxed);
    }
}
