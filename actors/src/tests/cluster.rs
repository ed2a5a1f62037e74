//! A committee in one process.

use std::fmt::Debug;
use std::ops::{Index, Range};
use std::path::PathBuf;
use std::time::Duration;

use actix::dev::ToEnvelope;
use actix::{Addr, Context, Handler, MailboxError, Message, System};
use futures::future::join_all;
use tempfile::TempDir;

use crate::transport::{MemoryNetwork, MemoryTransport, Peer};
use crate::*;

/// Runs a test in a `System` of its own, and fails it if it hangs.
pub(super) fn run(test: impl Future<Output = ()>) {
    System::new().block_on(async {
        tokio::time::timeout(Duration::from_secs(180), test).await.expect("the test ends in time");
    });
}

pub(super) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    while !holds().await {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

/// Sends a request at once, and expects it to succeed.
pub(super) fn ask<M, T>(node: &Addr<Node>, request: M) -> impl Future<Output = T> + use<M, T>
where
    M: Message<Result = Result<T, Error>> + Send + 'static,
    T: Send + 'static,
    Node: Handler<M> + actix::Actor<Context = Context<Node>>,
    Context<Node>: ToEnvelope<Node, M>,
{
    let answer = node.send(request);
    async { answer.await.unwrap().unwrap() }
}

/// The error of a request that is expected to fail.
pub(super) async fn refusal<T: Debug>(answer: impl Future<Output = Result<Result<T, Error>, MailboxError>>) -> Error {
    answer.await.unwrap().unwrap_err()
}

pub(super) fn value(bytes: impl Into<Bytes>) -> Outcome {
    Outcome::Value(bytes.into())
}

pub(super) fn agreement(name: &str) -> InstanceId {
    InstanceId::agreement(name).unwrap()
}

/// Bytes that differ from place to place and from seed to seed.
pub(super) fn noise(seed: u8, len: usize) -> Bytes {
    let mut bytes = vec![0; len];
    blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
    bytes.into()
}

pub(super) struct Cluster {
    pub(super) committee: Committee,
    /// By index, as are `shares` and `nodes`.
    pub(super) identities: Vec<Identity>,
    pub(super) shares: Vec<CoinShare>,
    pub(super) limits: Limits,
    nodes: Vec<Option<Addr<Node>>>,
    network: MemoryNetwork,
    disk: Option<TempDir>,
}

impl Cluster {
    /// Members with a threshold coin, none of them started.
    pub(super) fn new(voters: usize, observers: usize) -> Self {
        Self::with(voters, observers, Committee::builder()).dealt()
    }

    /// Members with local coins.
    pub(super) fn with(voters: usize, observers: usize, settings: CommitteeBuilder) -> Self {
        let mut identities: Vec<_> = (0..voters + observers).map(|_| Identity::generate()).collect();
        identities.sort_by_key(Identity::public_key);
        let keys = || identities.iter().map(Identity::public_key);
        let committee = settings.voters(keys().take(voters)).observers(keys().skip(voters)).build().unwrap();
        let (nodes, network) = (vec![None; identities.len()], MemoryNetwork::new());
        Self { committee, identities, shares: Vec::new(), limits: Limits::default(), nodes, network, disk: None }
    }

    fn dealt(self) -> Self {
        let (key, shares) = self.committee.deal_coin().unwrap();
        let keys = self.committee.roster();
        let (voters, observers) = keys.keys().split_at(shares.len());
        let committee = Committee::builder().voters(voters.to_vec()).observers(observers.to_vec()).coin(key);
        Self { committee: committee.build().unwrap(), shares, ..self }
    }

    pub(super) fn on_disk(self) -> Self {
        Self { disk: Some(TempDir::new().unwrap()), ..self }
    }

    pub(super) fn dir(&self, member: usize) -> Option<PathBuf> {
        self.disk.as_ref().map(|disk| disk.path().join(member.to_string()))
    }

    /// A member with all but its transport.
    pub(super) fn builder(&self, member: usize) -> NodeBuilder {
        let mut builder = Node::builder(self.committee.clone(), self.identities[member].clone());
        if let Some(share) = self.shares.get(member) {
            builder = builder.coin_share(share.clone());
        }
        if let Some(dir) = self.dir(member) {
            builder = builder.data_dir(dir);
        }
        builder.limits(self.limits)
    }

    pub(super) fn join(&self, member: usize) -> MemoryTransport {
        self.network.join(Peer(member as u16))
    }

    pub(super) async fn start_on(&mut self, member: usize, transport: impl transport::Transport) {
        self.nodes[member] = Some(self.builder(member).transport(transport).start().await.unwrap());
    }

    pub(super) async fn start(&mut self, members: Range<usize>) {
        for member in members {
            self.start_on(member, self.join(member)).await;
        }
    }

    pub(super) async fn started(mut self) -> Self {
        self.start(0..self.committee.members()).await;
        self
    }

    pub(super) fn take(&mut self, member: usize) -> Addr<Node> {
        self.nodes[member].take().expect("the member runs")
    }

    pub(super) async fn stop(&mut self, members: Range<usize>) {
        join_all(members.map(|member| ask(&self.take(member), Shutdown))).await;
    }

    /// Sends each of `members` its request at once, and gives their answers.
    pub(super) fn each<M, T, F>(&self, members: Range<usize>, request: F) -> impl Future<Output = Vec<T>> + use<M, T, F>
    where
        F: Fn(usize) -> M,
        M: Message<Result = Result<T, Error>> + Send + 'static,
        T: Send + 'static,
        Node: Handler<M> + actix::Actor<Context = Context<Node>>,
        Context<Node>: ToEnvelope<Node, M>,
    {
        join_all(members.map(|member| ask(&self[member], request(member))))
    }

    /// Has `members` propose one value, and checks that they decide it.
    pub(super) async fn agree(&self, members: Range<usize>, name: &str, proposal: impl Into<Bytes>) {
        let proposal = proposal.into();
        let outcomes = self.each(members, |_| Propose::new(name, proposal.clone())).await;
        assert_eq!(common(outcomes), value(proposal));
    }

    /// The first `len` entries of a member's log, once it has them.
    pub(super) async fn log(&self, member: usize, len: usize) -> Vec<Entry> {
        let mut log = Vec::new();
        while log.len() < len {
            log.extend(ask(&self[member], ReadLog::from_index(log.len() as u64).wait()).await);
        }
        log
    }

    /// Waits until every instance has retired at `members`, and checks that none of them saw a fault.
    pub(super) async fn settle(&self, members: Range<usize>) {
        until(async || self.each(members.clone(), |_| GetStatus).await.iter().all(|status| status.live == 0)).await;
        for status in self.each(members, |_| GetStatus).await {
            assert_eq!(status.faults, []);
        }
    }
}

impl Index<usize> for Cluster {
    type Output = Addr<Node>;

    fn index(&self, member: usize) -> &Addr<Node> {
        self.nodes[member].as_ref().expect("the member runs")
    }
}

/// The answer that all gave.
pub(super) fn common<T: PartialEq + Debug>(mut answers: Vec<T>) -> T {
    let last = answers.pop().expect("someone answered");
    answers.iter().for_each(|answer| assert_eq!(*answer, last));
    last
}
