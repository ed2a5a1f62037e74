//! What an application brings of its own: a journal, a file of settings, and tests of its subscribers.

use std::sync::{Arc, Mutex};

use futures::FutureExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::sync::{mpsc, oneshot};

use super::cluster::{Cluster, agreement, ask, refusal, run, value};
use super::inbox::inbox;
use crate::protocol::store::{MemoryJournal, StoreError, Table};
use crate::*;

type Sync = oneshot::Sender<Result<(), Error>>;

/// Outlives its node. With `syncs`, its records are durable when the test says so.
struct OwnJournal {
    store: Arc<Mutex<MemoryJournal>>,
    syncs: Option<mpsc::UnboundedSender<Sync>>,
    has_decision: bool,
}

impl SyncedJournal for OwnJournal {
    fn sync(&mut self) -> Option<Durable> {
        let syncs = self.syncs.as_ref().filter(|_| std::mem::take(&mut self.has_decision))?;
        let (sync, synced) = oneshot::channel();
        syncs.send(sync).unwrap();
        Some(synced.map(Result::unwrap).boxed_local())
    }
}

impl Journal for OwnJournal {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.store.lock().unwrap().get(key)
    }

    fn range(&self, from: &[u8], to: &[u8], limit: usize) -> Result<Vec<(Bytes, Bytes)>, StoreError> {
        self.store.lock().unwrap().range(from, to, limit)
    }

    fn write(&mut self, key: &[u8], value: Option<Bytes>) {
        self.has_decision |= value.as_ref().is_some_and(|row| row.ends_with(b"value"));
        self.store.lock().unwrap().write(key, value);
    }
}

#[test]
fn a_node_restarts_from_a_journal_of_the_applications_own() {
    run(async {
        let (cluster, store) = (Cluster::new(1, 0), Arc::default());
        for index in 0..2 {
            let journal = OwnJournal { store: Arc::clone(&store), syncs: None, has_decision: false };
            let node = cluster.builder(0).journal(journal).start().await.unwrap();
            assert_eq!(ask(&node, Append::new("entry")).await, index);
            ask(&node, Shutdown).await;
        }
    });
}

#[test]
fn state_that_does_not_decode_stops_the_start_and_is_not_taken_for_empty() {
    run(async {
        let (cluster, store) = (Cluster::new(1, 0), Arc::default());
        let journal = OwnJournal { store: Arc::clone(&store), syncs: None, has_decision: false };
        let node = cluster.builder(0).journal(journal).start().await.unwrap();
        ask(&node, Append::new("entry")).await;
        ask(&node, Shutdown).await;
        for table in [Table::Counters, Table::Progress, Table::Marks, Table::Control, Table::TrimWish, Table::Era] {
            let mut damaged = store.lock().unwrap().clone();
            damaged.write(&[table as u8], Some(Bytes::from_static(b"\xc1")));
            let error = cluster.builder(0).journal(damaged).start().await.expect_err("the start fails");
            assert_eq!(error.kind(), ErrorKind::Storage);
            assert!(error.to_string().contains(&format!("{table:?}")), "{error}");
        }
    });
}

#[test]
fn no_answer_leaves_if_that_journal_fails() {
    run(async {
        let (syncs, mut asked) = mpsc::unbounded_channel();
        let journal = OwnJournal { store: Arc::default(), syncs: Some(syncs), has_decision: false };
        let node = Cluster::new(1, 0).builder(0).journal(journal).start().await.unwrap();
        let answer = node.send(Propose::new("name", "value"));
        asked.recv().await.unwrap().send(Err(Error::storage("the database is gone"))).unwrap();
        assert!(refusal(answer).await.to_string().contains("the database is gone"));
        assert_eq!(refusal(node.send(AwaitStop)).await.kind(), ErrorKind::Storage);
    });
}

#[test]
fn constructed_messages_equal_those_that_a_node_sends() {
    run(async {
        let node = Cluster::new(1, 0).builder(0).start().await.unwrap();
        let ((log, mut entries), (decided, mut decisions), (entered, mut stages)) = (inbox(), inbox(), inbox());
        ask(&node, SubscribeLog::new(log)).await;
        ask(&node, SubscribeDecisions::new(decided)).await;
        ask(&node, SubscribeStages::new(entered)).await;
        ask(&node, Propose::new("name", "value")).await;
        ask(&node, Append::new("entry")).await;
        let mut entry = Entry::new(0, MemberId(0), "entry");
        entry.time = Some(ask(&node, ReadLog::from_index(0)).await[0].time.expect("the log has a time"));
        assert_eq!(entries.recv().await, Some(Appended::new(entry)));
        assert_eq!(decisions.recv().await, Some(Decided::new(0, agreement("name"), value("value"))));
        assert_eq!(stages.recv().await, Some(StageEntered::new(agreement("name"), Stage::Ua1)));
        let fault = Fault::new(MemberId(1), None, FaultKind::MalformedFrame("cause".into()));
        assert_eq!(FaultSeen::new(fault).fault, Fault::malformed_frame(MemberId(1), "cause"));
    });
}

fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

fn refused<T: DeserializeOwned>(json: serde_json::Value) -> String {
    serde_json::from_value::<T>(json).err().expect("it is refused").to_string()
}

#[test]
fn settings_are_read_with_their_defaults_and_their_checks() {
    let committee = Cluster::new(4, 1).committee;
    assert_eq!(through_json(&committee), committee);
    let key = Identity::generate().public_key();
    assert_eq!(serde_json::from_value(json!({ "voters": [key] })).ok(), Committee::new([key]).ok());
    assert!(refused::<Committee>(json!({ "voters": [key, key] })).contains("duplicate member"));
    assert!(refused::<Committee>(json!({ "voters": ["abc"] })).contains("64 hexadecimal digits"));

    let mut limits = Limits::default();
    limits.open_proposals = 7;
    assert_eq!(serde_json::from_value(json!({ "open_proposals": 7 })).ok(), Some(limits));
    assert!(refused::<Limits>(json!({ "open_proposal": 7 })).contains("unknown field"));
    refused::<InstanceId>(json!({ "agreement": "" }));
}

#[cfg(feature = "libp2p")]
#[test]
fn a_status_survives_json_and_tells_the_port() {
    run(async {
        let network = serde_json::from_value(json!({ "listen": ["/ip4/127.0.0.1/tcp/0"], "delivery": "gossip" }));
        let node = Cluster::new(4, 0).builder(0).network(network.unwrap()).start().await.unwrap();
        node.do_send(Propose::new("name", "value"));
        let status = ask(&node, GetStatus).await;
        assert_eq!((status.links.len(), status.instances.len()), (3, 1));
        assert_eq!(format!("{:?}", through_json(&status)), format!("{status:?}"));
        let port = status.listen[0].strip_prefix("/ip4/127.0.0.1/tcp/").unwrap();
        std::net::TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
        ask(&node, Shutdown).await;
    });
}
