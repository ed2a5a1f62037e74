//! What an application adds to a library that only orders: a pool of waiting entries, and a log in memory.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use tokio::sync::{oneshot, watch};

use super::driver::{ENTRY, Log};

/// The entries that wait for a proposal, end to end.
#[derive(Clone, Default)]
pub struct Pool(Arc<watch::Sender<Vec<u8>>>);

impl Pool {
    pub fn take(&self) -> Vec<u8> {
        self.0.send_replace(Vec::new())
    }

    pub async fn filled(&self) {
        drop(self.0.subscribe().wait_for(|entries| !entries.is_empty()).await);
    }
}

#[derive(Default)]
struct Ordered {
    entries: Vec<Bytes>,
    /// Who waits for the index of each entry that was appended at this member.
    clients: HashMap<Bytes, oneshot::Sender<u64>>,
}

#[derive(Clone, Default)]
pub struct Application {
    pub pool: Pool,
    log: Arc<watch::Sender<Ordered>>,
}

impl Application {
    pub fn with_pool(pool: Pool) -> Self {
        Self { pool, log: Arc::default() }
    }

    /// Takes the next entries that the library has ordered.
    pub fn deliver(&self, batch: Bytes) {
        self.log.send_modify(|log| {
            for entry in batch.chunks(ENTRY) {
                if let Some(client) = log.clients.remove(entry) {
                    let _ = client.send(log.entries.len() as u64);
                }
                log.entries.push(batch.slice_ref(entry));
            }
        });
    }
}

impl Log for Vec<Application> {
    async fn append(&self, member: usize, entry: Bytes) -> Result<u64> {
        let (client, index) = oneshot::channel();
        self[member].log.send_modify(|log| drop(log.clients.insert(entry.clone(), client)));
        self[member].pool.0.send_modify(|pool| pool.extend_from_slice(&entry));
        Ok(index.await?)
    }

    async fn read(&self, member: usize, from: usize) -> Result<Vec<Bytes>> {
        Ok(self[member].log.subscribe().wait_for(|log| log.entries.len() > from).await?.entries[from..].to_vec())
    }
}
