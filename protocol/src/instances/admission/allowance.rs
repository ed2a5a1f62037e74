//! The rate at which each voter may have this member store bytes.
//!
//! A voter that is over it only waits: this member takes up its broadcast later, as if the value were slow to arrive, and
//! proposes no ride for its small batches. It still takes part in what the others have taken up, and stores all that is decided.
//! So no outcome depends on an allowance, and no epoch waits for one, since an epoch counts only batches that have been delivered.
//!
//! A voter holds its own application to the rate, and allows its peers a little more. So among voters with the same setting,
//! an honest one never has a batch held back with its control entries behind it.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Error;
use crate::id::{InstanceId, SubsetId};
use crate::instances::instance::{Instance, Key};
use crate::limits::Limits;
use crate::member::{Position, VoterSet};
use crate::params::MAX_BATCH;
use crate::seat::Seat;

/// What a broadcast costs beside its value: its records, and for a batch those of an epoch.
const OVERHEAD: i64 = 512;

const TICKS_A_SECOND: i64 = 10;

#[derive(Debug)]
pub(crate) struct Allowances {
    me: Position,
    dimension: usize,
    /// What two epochs can carry. A member that catches up charges a long time's epochs at once, and must not hold that against anyone.
    most_debt: i64,
    /// By voter. There are none without a limit.
    buckets: Vec<Bucket>,
    /// What the broadcasts that wait for their leaders' quotas have been charged.
    paid: BTreeMap<Key, i64>,
    held_back: BTreeSet<Key>,
}

#[derive(Debug)]
struct Bucket {
    left: i64,
    /// It has room for the largest value.
    most: i64,
    each_tick: i64,
}

impl Allowances {
    pub(super) fn new(seat: &Seat, limits: &Limits) -> Self {
        let bucket = |voter| {
            let rate = limits.store_rate?.min(1 << 60) as i64;
            let most = rate + (seat.params.max_value() + MAX_BATCH) as i64;
            let (most, rate) = if voter == seat.me { (most, rate) } else { (2 * most, rate + rate / 8) };
            Some(Bucket { left: most, most, each_tick: 1.max(rate / TICKS_A_SECOND) })
        };
        let (buckets, dimension) = (seat.params.voter_ids().map_while(bucket).collect(), seat.params.dimension());
        let most_debt = 2 * seat.params.riding_bytes() as i64;
        Self { me: seat.me, dimension, most_debt, buckets, paid: BTreeMap::new(), held_back: BTreeSet::new() }
    }

    /// Whether this voter's application may add so many bytes now. A full allowance takes any number.
    pub(crate) fn check_own(&self, len: usize) -> Result<(), Error> {
        let is_short = self.buckets.get(self.me.index()).is_some_and(|own| own.left < own.most.min(len as i64));
        if is_short { Err(Error::Busy("bytes to store in a second, which is the setting store_rate")) } else { Ok(()) }
    }

    pub(crate) fn spend(&mut self, voter: Position, len: usize) {
        self.buckets.get_mut(voter.index()).into_iter().for_each(|bucket| bucket.left -= len as i64);
    }

    /// Notes that an epoch has carried so many bytes for a voter, or has run for nothing at its wish.
    pub(crate) fn on_carried(&mut self, voter: Position, len: usize) {
        let cost = OVERHEAD + if voter == self.me { 0 } else { len as i64 };
        if let Some(bucket) = self.buckets.get_mut(voter.index()) {
            bucket.left -= cost.min(bucket.left + self.most_debt).max(0);
        }
    }

    /// The peers that are over the rate.
    pub(crate) fn spent(&self) -> VoterSet {
        let mut spent = VoterSet::default();
        let over =
            (0..).map(Position).zip(&self.buckets).filter(|(voter, bucket)| *voter != self.me && bucket.left < 0);
        over.for_each(|(voter, _)| _ = spent.insert(voter));
        spent
    }

    /// Notes a broadcast of this voter's. Its value was counted when the application gave it.
    pub(super) fn on_led(&mut self, id: &InstanceId) {
        self.spend(self.me, if is_free(id) { 0 } else { OVERHEAD as usize });
    }

    /// Charges a peer's broadcast, or says that it must wait. If so, [`tick`](Self::tick) gives it back.
    pub(super) fn holds_back(&mut self, instance: &Instance, symbol_len: usize) -> bool {
        let leader = instance.subject.filter(|_| !is_free(&instance.id));
        let Some(bucket) = leader.and_then(|leader| self.buckets.get_mut(leader.index())) else { return false };
        let paid = self.paid.entry(instance.key).or_default();
        let due = 0.max(OVERHEAD + (symbol_len * self.dimension) as i64 - *paid);
        let must_wait = due > 0 && bucket.left < due;
        if must_wait {
            self.held_back.insert(instance.key);
        } else {
            (bucket.left, *paid) = (bucket.left - due, *paid + due);
        }
        must_wait
    }

    pub(super) fn forget(&mut self, key: Key) {
        self.paid.remove(&key);
        self.held_back.remove(&key);
    }

    pub(crate) fn needs_tick(&self) -> bool {
        self.buckets.iter().any(|bucket| bucket.left < bucket.most)
    }

    /// Returns the broadcasts that may have waited long enough.
    pub(crate) fn tick(&mut self) -> BTreeSet<Key> {
        self.buckets.iter_mut().for_each(|bucket| bucket.left = bucket.most.min(bucket.left + bucket.each_tick));
        std::mem::take(&mut self.held_back)
    }
}

/// A contribution to an epoch is short, and the log may need it.
fn is_free(id: &InstanceId) -> bool {
    matches!(id, InstanceId::Contribution { subset: SubsetId::Epoch(_), .. })
}
