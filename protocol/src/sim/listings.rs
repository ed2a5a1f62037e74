//! What the faulty members' pages have listed, and what others have made of it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{InstanceId, MemberId};

/// A lister, and a place in its list.
type Place = (MemberId, u64);

#[derive(Default)]
pub(super) struct Listings {
    /// The instances that nobody had mentioned until a faulty member listed them.
    made_up: FxHashMap<InstanceId, Place>,
    /// Those that each member has asked about, by their place.
    queried: FxHashMap<(MemberId, Place), FxHashSet<InstanceId>>,
    /// By reader and lister.
    readings: FxHashMap<(MemberId, MemberId), Readings>,
}

#[derive(Default)]
struct Readings {
    /// How often the reader has had cause to read the list again.
    again: usize,
    /// Whether it may have dropped something of the lister's since its last resync.
    has_loss: bool,
}

impl Listings {
    pub(super) fn note_made_up(&mut self, id: &InstanceId, place: Place) {
        self.made_up.entry(id.clone()).or_insert(place);
    }

    pub(super) fn note_fresh_start(&mut self, member: MemberId, lister: MemberId) {
        self.readings.entry((member, lister)).or_default().again += 1;
        self.note_loss(member, lister);
    }

    pub(super) fn note_loss(&mut self, member: MemberId, lister: MemberId) {
        self.readings.entry((member, lister)).or_default().has_loss = true;
    }

    /// A resync has the list read again, but only a loss is a cause for it.
    pub(super) fn note_resync(&mut self, member: MemberId, lister: MemberId) {
        let readings = self.readings.entry((member, lister)).or_default();
        readings.again += usize::from(std::mem::take(&mut readings.has_loss));
    }

    /// Notes a query, and says whether its place in a list has caused only one for each reading. Each era has one.
    pub(super) fn note_query(&mut self, member: MemberId, era: u64, id: &InstanceId) -> bool {
        let Some(&place) = self.made_up.get(id) else { return true };
        let queried = self.queried.entry((member, place)).or_default();
        queried.insert(id.clone());
        queried.len() <= 1 + era as usize + self.readings.get(&(member, place.0)).map_or(0, |it| it.again)
    }
}
