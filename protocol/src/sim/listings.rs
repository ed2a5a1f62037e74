//! What the members' pages have listed, and what others have made of it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{InstanceId, MemberId, Verdict};

/// A lister, and a place in its list.
type Place = (MemberId, u64);

#[derive(Default)]
pub(super) struct Listings {
    /// Where each honest member has listed each stand-in for an epoch.
    stand_ins: FxHashMap<(MemberId, InstanceId), u64>,
    /// The instances that nobody had mentioned until a faulty member listed them.
    made_up: FxHashMap<InstanceId, Place>,
    /// Those that each member has asked about, by their place.
    queried: FxHashMap<(MemberId, Place), FxHashSet<InstanceId>>,
    /// How often a link has started afresh, after which a list may be read again.
    pub(super) fresh_starts: usize,
    /// How often a member has asked a lister to repeat everything, which has that list read again too.
    resyncs: FxHashMap<(MemberId, MemberId), usize>,
}

impl Listings {
    /// Notes an honest member's page, and says whether each of its stand-ins has only one place in the list.
    pub(super) fn note_honest(&mut self, lister: MemberId, start: u64, rows: &[(InstanceId, Verdict)]) -> bool {
        let mut stand_ins = rows.iter().zip(start..).filter(|((id, _), _)| id.stands_in_for().is_some());
        stand_ins.all(|((id, _), at)| *self.stand_ins.entry((lister, id.clone())).or_insert(at) == at)
    }

    pub(super) fn note_made_up(&mut self, id: &InstanceId, place: Place) {
        self.made_up.entry(id.clone()).or_insert(place);
    }

    pub(super) fn note_resync(&mut self, member: MemberId, lister: MemberId) {
        *self.resyncs.entry((member, lister)).or_default() += 1;
    }

    /// Notes a query, and says whether its place in a list has caused only one for each reading.
    pub(super) fn note_query(&mut self, member: MemberId, id: &InstanceId) -> bool {
        let Some(&place) = self.made_up.get(id) else { return true };
        let queried = self.queried.entry((member, place)).or_default();
        queried.insert(id.clone());
        queried.len() <= 1 + self.fresh_starts + self.resyncs.get(&(member, place.0)).unwrap_or(&0)
    }
}
