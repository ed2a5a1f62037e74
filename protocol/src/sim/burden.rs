//! What each faulty peer costs an honest member, as far as that shows from outside the engine.

use std::collections::BTreeMap;

use super::violation::{Property, Violation};
use crate::{Lane, Limits, MemberId};

/// The bytes that may be compared or coded for each byte that crosses a link.
const WORK_PER_BYTE: u64 = 4;
/// A peer that poses as restarted can leave one more window of values unread in so many ticks.
const TICKS_PER_WINDOW: u64 = 5;

/// One honest member's accounts.
#[derive(Debug, Default)]
pub(super) struct Burden {
    /// The bytes to and from honest members. A faulty peer's frame may be the one that sets off the work on those.
    pub(super) honest_bytes: u64,
    /// The inputs and restarts, each of which may take a whole codeword.
    pub(super) calls: u64,
    ticks: u64,
    peers: BTreeMap<MemberId, Account>,
    /// The faulty peer that the member last dealt with, since the last tick. All work goes to its account.
    last: Option<MemberId>,
}

#[derive(Debug, Default)]
pub(super) struct Account {
    /// The bytes that it has sent or read.
    pub(super) paid: u64,
    /// By lane, the bytes that it has not read.
    pub(super) unread: [usize; 2],
    /// The bytes that it had not read when it posed as restarted.
    pub(super) discarded: u64,
    work: u64,
}

impl Burden {
    pub(super) fn of(&mut self, faulty: MemberId) -> &mut Account {
        self.peers.entry(*self.last.insert(faulty)).or_default()
    }

    pub(super) fn add_work(&mut self, bytes: u64) {
        match self.last {
            Some(faulty) => self.of(faulty).work += bytes,
            None => {
                let share = bytes / self.peers.len().max(1) as u64;
                self.peers.values_mut().for_each(|account| account.work += share);
            }
        }
    }

    /// A tick takes up what any of the peers has asked for, so they share that work.
    pub(super) fn tick(&mut self) {
        (self.ticks, self.last) = (self.ticks + 1, None);
    }

    pub(super) fn restart(&mut self) {
        for account in self.peers.values_mut() {
            account.paid += std::mem::take(&mut account.unread).iter().sum::<usize>() as u64;
        }
    }

    /// `largest` is the largest frame of the run.
    pub(super) fn check(&self, me: MemberId, voters: usize, limits: &Limits, largest: usize) -> Vec<Violation> {
        let (window, mut found) = (limits.send_window.saturating_add(2 * largest), Vec::new());
        let windows = (window as u64).saturating_mul(1 + self.ticks / TICKS_PER_WINDOW);
        let credit = |it: &Account| it.paid + (it.discarded + it.unread.iter().sum::<usize>() as u64).min(windows);
        // One flush may serve several of them, so accomplices share their credit.
        let bytes =
            self.peers.values().map(credit).sum::<u64>() + self.honest_bytes + self.calls * (voters * largest) as u64;
        for (peer, Account { unread, work, .. }) in &self.peers {
            if unread[Lane::Bulk as usize] > window {
                found.push(
                    Property::Budget.broken(format!("member {me} holds {unread:?} bytes that {peer} has not read")),
                );
            }
            if *work > WORK_PER_BYTE * bytes {
                found
                    .push(Property::Work.broken(format!("member {peer} makes {me} go over {work} bytes, for {bytes}")));
            }
        }
        found
    }
}
