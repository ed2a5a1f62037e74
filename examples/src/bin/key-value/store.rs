//! The state, of which every member has a copy.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Write};
use std::time::SystemTime;

use actix_acool::{Bytes, CommandContext, StateMachine};
use serde::{Deserialize, Serialize};

/// The most keys that one command lets expire.
const EXPIRING_AT_ONCE: usize = 1024;

/// In key order, so that equal stores write equal snapshots.
#[derive(Default)]
pub(crate) struct Store {
    values: BTreeMap<String, Bytes>,
    /// When each key expires that does, and the same by time.
    deadlines: BTreeMap<String, u64>,
    by_deadline: BTreeSet<(u64, String)>,
    /// The log's time at the command that is being applied. A clock would differ between members.
    now: Option<SystemTime>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Change {
    Put(String, Bytes),
    Delete(String),
    /// Puts a key that expires after so many seconds.
    PutFor(String, Bytes, u32),
    /// Deletes the keys that are due by the log's time. Anyone may send it at any time.
    Expire,
}

pub(crate) enum Question {
    Value(String),
    /// Some key that is due at this time.
    Due(SystemTime),
}

fn millis(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

/// The keys in the answer to [`Change::Expire`].
pub(crate) fn expired(answer: Option<Bytes>) -> Vec<String> {
    answer.and_then(|keys| rmp_serde::from_slice(&keys).ok()).unwrap_or_default()
}

impl Store {
    fn now(&self) -> u64 {
        self.now.map_or(0, millis)
    }

    fn set(&mut self, key: String, value: Option<Bytes>) -> Option<Bytes> {
        if let Some((key, deadline)) = self.deadlines.remove_entry(&key) {
            self.by_deadline.remove(&(deadline, key));
        }
        match value {
            Some(value) => self.values.insert(key, value),
            None => self.values.remove(&key),
        }
    }

    fn due(&self, now: u64) -> impl Iterator<Item = String> {
        self.by_deadline.iter().take_while(move |(deadline, _)| *deadline <= now).map(|(_, key)| key.clone())
    }
}

impl StateMachine for Store {
    type Command = Change;
    type Query = Question;
    /// The key's value. For a change, the one that it had before.
    type Answer = Option<Bytes>;

    fn before_apply(&mut self, context: CommandContext) {
        self.now = context.time;
    }

    fn apply(&mut self, change: Change) -> Option<Bytes> {
        match change {
            Change::Put(key, value) => self.set(key, Some(value)),
            Change::Delete(key) => self.set(key, None),
            Change::PutFor(key, value, seconds) => {
                let (before, deadline) = (self.set(key.clone(), Some(value)), self.now() + 1000 * u64::from(seconds));
                self.deadlines.insert(key.clone(), deadline);
                self.by_deadline.insert((deadline, key));
                before
            }
            Change::Expire => {
                let keys: Vec<_> = self.due(self.now()).take(EXPIRING_AT_ONCE).collect();
                keys.iter().for_each(|key| drop(self.set(key.clone(), None)));
                rmp_serde::to_vec(&keys).ok().map(Bytes::from)
            }
        }
    }

    fn query(&self, question: Question) -> Option<Bytes> {
        match question {
            Question::Value(key) => self.values.get(&key).cloned(),
            Question::Due(now) => self.due(millis(now)).next().map(Bytes::from),
        }
    }

    /// Without deadlines it writes what the version before them wrote, so the two agree during an upgrade.
    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
        // The copy shares the values.
        let (values, deadlines) = (self.values.clone(), self.deadlines.clone());
        move |snapshot| {
            rmp_serde::encode::write(snapshot, &values).map_err(io::Error::other)?;
            deadlines.iter().try_for_each(|it| rmp_serde::encode::write(snapshot, &it)).map_err(io::Error::other)
        }
    }

    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
        // The old state goes first, so that two are never in memory.
        *self = Self::default();
        self.values = rmp_serde::from_read(&mut *snapshot).map_err(io::Error::other)?;
        let mut first = [0];
        while snapshot.read(&mut first)? > 0 {
            let (key, deadline): (String, u64) =
                rmp_serde::from_read(first.chain(&mut *snapshot)).map_err(io::Error::other)?;
            self.deadlines.insert(key.clone(), deadline);
            self.by_deadline.insert((deadline, key));
        }
        Ok(())
    }
}
