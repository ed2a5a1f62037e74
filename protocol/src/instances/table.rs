//! The instances that an engine holds in memory.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::instance::{Instance, Key};
use crate::id::InstanceId;
use crate::seat::Seat;
use crate::stage::Ticket;

#[derive(Debug)]
pub(super) struct Table {
    /// Peers choose the ids, so these are not hashed.
    keys: BTreeMap<InstanceId, Key>,
    instances: FxHashMap<Key, Box<Instance>>,
    created: u64,
    seat: Arc<Seat>,
}

impl Table {
    pub(super) fn new(seat: &Seat, keys_used: u64) -> Self {
        Self {
            keys: BTreeMap::new(),
            instances: FxHashMap::default(),
            created: keys_used,
            seat: Arc::new(seat.clone()),
        }
    }

    pub(super) fn keys_used(&self) -> u64 {
        self.created
    }

    pub(super) fn key(&self, id: &InstanceId) -> Option<Key> {
        self.keys.get(id).copied()
    }

    /// The instance that `ticket` is the current ticket of.
    pub(super) fn key_of(&self, ticket: Ticket) -> Option<Key> {
        Some(Key::of(ticket)).filter(|&key| self.get(key).map(Instance::ticket) == Some(ticket))
    }

    pub(super) fn find(&self, id: &InstanceId) -> Option<&Instance> {
        self.get(self.key(id)?)
    }

    pub(super) fn get(&self, key: Key) -> Option<&Instance> {
        self.instances.get(&key).map(Box::as_ref)
    }

    pub(super) fn get_mut(&mut self, key: Key) -> Option<&mut Instance> {
        self.instances.get_mut(&key).map(Box::as_mut)
    }

    /// The key of an instance, which is added if it is not here.
    pub(super) fn ensure(&mut self, id: &InstanceId) -> Key {
        *self.keys.entry(id.clone()).or_insert_with(|| {
            let key = Key(self.created);
            self.created += 1;
            self.instances.insert(key, Box::new(Instance::new(id.clone(), key, &self.seat)));
            key
        })
    }

    pub(super) fn remove(&mut self, key: Key) -> Option<Box<Instance>> {
        let instance = self.instances.remove(&key)?;
        self.keys.remove(&instance.id);
        Some(instance)
    }

    /// The keys of the instances that `wanted` picks, oldest first.
    pub(super) fn select(&self, wanted: impl Fn(&Instance) -> bool) -> Vec<Key> {
        let mut keys: Vec<_> =
            self.instances.iter().filter(|(_, instance)| wanted(instance)).map(|(&key, _)| key).collect();
        keys.sort_unstable();
        keys
    }
}

impl Index<Key> for Table {
    type Output = Instance;

    fn index(&self, key: Key) -> &Instance {
        &self.instances[&key]
    }
}

impl IndexMut<Key> for Table {
    fn index_mut(&mut self, key: Key) -> &mut Instance {
        self.get_mut(key).expect("a key is not used after its instance has been removed")
    }
}
