//! Agreements that finish, stay open, are abandoned, or get other proposals long after.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::client::Reply;
use crate::cluster::Cluster;
use crate::wait::wait_until;

/// What a member says of a name that has an outcome.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Answer {
    NoValue,
    /// A value that the member does not have.
    Gone,
    Value(String),
}

#[derive(Debug, Default)]
pub(super) struct Names {
    count: usize,
    proposals: usize,
    /// The most that any member has said of each name.
    answers: BTreeMap<usize, Answer>,
}

impl Names {
    /// Proposes one value at some of the voters. The name is new, or has had other proposals.
    pub(super) fn propose(&mut self, cluster: &Cluster, voters: &[usize], dice: &mut ChaCha8Rng) {
        for _ in 0..3 {
            let is_new = self.count == 0 || dice.random();
            self.count += usize::from(is_new);
            let name = if is_new { self.count - 1 } else { dice.random_range(0..self.count) };
            self.proposals += 1;
            // A long value travels as symbols, and a short one as it is.
            let value = format!("{name}/{}", self.proposals) + &" ".repeat(*[0, 0, 9000].choose(dice).unwrap());
            let count = dice.random_range(1..=2 * voters.len());
            for &voter in voters.sample(dice, count) {
                let reply = cluster.client(voter).send("PUT", &format!("{}?wait=0s", path(name)), value.as_bytes());
                self.record(voter, name, reply);
            }
        }
    }

    /// Abandons one of the latest names.
    pub(super) fn abandon(&self, cluster: &Cluster, member: usize, dice: &mut ChaCha8Rng) {
        let name = dice.random_range(self.count.saturating_sub(3)..self.count);
        println!("  abandon {name} at {member}");
        let reply = cluster.client(member).send("DELETE", &path(name), b"");
        assert!(reply.status < 300 || matches!(reply.status, 409 | 410), "{}", String::from_utf8_lossy(&reply.body));
    }

    /// Checks that no member contradicts what any has said of the latest names.
    pub(super) fn check(&mut self, cluster: &Cluster, members: &[usize]) {
        for name in self.count.saturating_sub(20)..self.count {
            members.iter().for_each(|&member| _ = self.ask(cluster, member, name));
        }
    }

    /// Checks that every voter comes to have each verdict that more than `tolerated` have.
    pub(super) fn check_spread(&mut self, cluster: &Cluster, voters: &[usize], tolerated: usize) {
        for name in 0..self.count {
            if voters.iter().filter(|&&voter| self.ask(cluster, voter, name)).count() > tolerated {
                for &voter in voters {
                    wait_until(&format!("member {voter} has the verdict of {name}"), || self.ask(cluster, voter, name));
                }
            }
        }
    }

    /// Forgets the outcomes that a recovery from this member's backup loses.
    pub(super) fn keep_only_those_of(&mut self, cluster: &Cluster, member: usize) {
        for name in 0..self.count {
            if !self.ask(cluster, member, name) {
                self.answers.remove(&name);
            }
        }
    }

    /// Says whether the member has the name's verdict.
    fn ask(&mut self, cluster: &Cluster, member: usize, name: usize) -> bool {
        self.record(member, name, cluster.client(member).send("GET", &path(name), b""))
    }

    fn record(&mut self, member: usize, name: usize, reply: Reply) -> bool {
        let answer = match (reply.status, reply.error().as_deref()) {
            (202, _) | (_, Some("abandoned" | "interrupted" | "conflict")) => return false,
            (_, Some("pruned")) => Answer::Gone,
            _ => {
                reply.outcome().map_or(Answer::NoValue, |it| Answer::Value(String::from_utf8_lossy(&it).trim().into()))
            }
        };
        let known = self.answers.entry(name).or_insert(answer.clone());
        match (&*known, &answer) {
            (Answer::Gone, Answer::Value(_)) => *known = answer,
            (Answer::Value(_), Answer::Gone) => {}
            _ => assert_eq!(*known, answer, "member {member} gives name {name} a second outcome"),
        }
        true
    }
}

fn path(name: usize) -> String {
    format!("agreements/{name}")
}
