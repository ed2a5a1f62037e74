//! `commonware-consensus`'s Simplex as a log, with Ed25519, BLAKE3 and leaders in turn.
//!
//! Simplex orders digests and leaves the rest to its application. Here all members share one pool, so an entry
//! reaches the leader at no cost, and the leader sends each member its block: the parent's digest, then the entries.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use bytes::Bytes;
use commonware_actor::Feedback;
use commonware_consensus::simplex::elector::RoundRobin;
use commonware_consensus::simplex::scheme::ed25519::Scheme;
use commonware_consensus::simplex::types::{Activity, Context, Proposal};
use commonware_consensus::simplex::{Config, Engine, Floor, ForwardPolicy, Plan, SkipBudget, SkipPolicy};
use commonware_consensus::types::{Epoch, View, ViewDelta};
use commonware_consensus::{Automaton, CertifiableAutomaton, Relay, Reporter, Viewable};
use commonware_cryptography::blake3::{Blake3, Digest};
use commonware_cryptography::ed25519::PublicKey;
use commonware_cryptography::{Digest as _, Hasher};
use commonware_p2p::authenticated::lookup;
use commonware_p2p::{Receiver, Recipients, Sender};
use commonware_parallel::Sequential;
use commonware_runtime::Supervisor;
use commonware_runtime::buffer::paged::CacheRef;
use commonware_utils::ordered::Set;
use commonware_utils::{NZDuration, NZU16, NZUsize};
use tokio::sync::{mpsc, oneshot, watch};

use super::driver::{Figures, Load, PATIENCE};
use super::embedded::{Application, Pool};
use super::mesh::{self, Member, NAMESPACE};
use super::site::Site;

const DIGEST: usize = 32;

pub fn run(site: Site, loads: &[Load]) -> Result<Vec<Figures>> {
    let pool = Pool::default();
    // With all up no leader is given up. With one down, a leader never waits for entries, so that only that one is.
    let timeout = site.delay.filter(|_| site.down > 0).map(|delay| 5 * delay);
    let patience = timeout.unwrap_or(PATIENCE);
    mesh::run(site, loads, |member| {
        let Member { index, key, keys, context, oracle, channels: [votes, certificates, fetches, relay] } = member;
        let (application, blocks) = (Application::with_pool(pool.clone()), Blocks::default());
        let (finalized, finalizations) = mpsc::unbounded_channel();
        tokio::spawn(blocks.clone().receive(relay.1));
        tokio::spawn(blocks.clone().deliver(finalizations, application.clone()));
        let chain = Chain { pool: pool.clone(), blocks, relay: relay.0, finalized, waits: timeout.is_none() };
        let config = Config {
            scheme: Scheme::signer(NAMESPACE, Set::from_iter_dedup(keys), key).context("the key is no member's")?,
            elector: RoundRobin::<Blake3>::default(),
            blocker: oracle,
            automaton: chain.clone(),
            relay: chain.clone(),
            reporter: chain,
            track_historical_votes: false,
            strategy: Sequential,
            partition: index.to_string(),
            mailbox_size: NZUsize!(1024),
            epoch: Epoch::zero(),
            floor: Floor::Genesis(Digest::EMPTY),
            replay_buffer: NZUsize!(1 << 16),
            write_buffer: NZUsize!(1 << 16),
            page_cache: CacheRef::new(NZU16!(4084), NZUsize!(256)),
            leader_timeout: patience,
            certification_timeout: 2 * patience,
            timeout_retry: patience,
            skip: timeout.map_or(SkipPolicy::Disabled, |it| SkipPolicy::Enabled {
                timeout: 3 * it,
                budget: SkipBudget::default(),
            }),
            view_retention: ViewDelta::new(10),
            fetch_timeout: NZDuration!(Duration::from_secs(1)),
            fetch_retry_delay: Duration::from_millis(100),
            forward: ForwardPolicy::Disabled,
        };
        Engine::new(context.child("engine"), config).start(votes, certificates, fetches);
        Ok(application)
    })
}

/// The blocks that a member has.
#[derive(Clone, Default)]
struct Blocks(Arc<watch::Sender<HashMap<Digest, Bytes>>>);

impl Blocks {
    fn insert(&self, block: Bytes) -> Digest {
        let digest = Blake3::hash(&[&block]);
        self.0.send_modify(|blocks| drop(blocks.insert(digest, block)));
        digest
    }

    /// Waits for a block, and returns its parent and its entries.
    async fn get(&self, digest: Digest) -> Result<(Digest, Bytes)> {
        let block = self.0.subscribe().wait_for(|blocks| blocks.contains_key(&digest)).await?[&digest].clone();
        Ok((Digest(block[..DIGEST].try_into()?), block.slice(DIGEST..)))
    }

    async fn receive(self, mut relay: lookup::Receiver<PublicKey>) {
        while let Ok((_, block)) = relay.recv().await {
            self.insert(block.into());
        }
    }

    /// Delivers each finalized block, after those of its ancestors that are still due.
    async fn deliver(self, mut finalized: mpsc::UnboundedReceiver<Proposal<Digest>>, to: Application) -> Result<()> {
        let (mut view, mut tip) = (View::zero(), Digest::EMPTY);
        while let Some(proposal) = finalized.recv().await {
            if proposal.view() <= view {
                continue;
            }
            let (mut digest, mut batches) = (proposal.payload, Vec::new());
            while digest != tip {
                let (parent, entries) = self.get(digest).await?;
                batches.push(entries);
                digest = parent;
            }
            batches.into_iter().rev().for_each(|entries| to.deliver(entries));
            (view, tip) = (proposal.view(), proposal.payload);
        }
        Ok(())
    }
}

/// What the engine calls.
#[derive(Clone)]
struct Chain {
    pool: Pool,
    blocks: Blocks,
    relay: lookup::Sender<PublicKey, commonware_runtime::tokio::Context>,
    finalized: mpsc::UnboundedSender<Proposal<Digest>>,
    /// Whether a leader waits for entries.
    waits: bool,
}

/// Does some work without holding up the engine.
fn later<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> oneshot::Receiver<T> {
    let (answer, answered) = oneshot::channel();
    tokio::spawn(async { drop(answer.send(work.await)) });
    answered
}

impl Automaton for Chain {
    type Context = Context<Digest, PublicKey>;
    type Digest = Digest;

    async fn propose(&mut self, context: Self::Context) -> oneshot::Receiver<Digest> {
        let (pool, blocks, waits) = (self.pool.clone(), self.blocks.clone(), self.waits);
        later(async move {
            if waits {
                pool.filled().await;
            }
            blocks.insert([&context.parent.1.0[..], &pool.take()].concat().into())
        })
    }

    async fn verify(&mut self, context: Self::Context, digest: Digest) -> oneshot::Receiver<bool> {
        let blocks = self.blocks.clone();
        later(async move { blocks.get(digest).await.is_ok_and(|(parent, _)| parent == context.parent.1) })
    }
}

impl CertifiableAutomaton for Chain {}

impl Relay for Chain {
    type Digest = Digest;
    type PublicKey = PublicKey;
    type Plan = Plan<PublicKey>;

    fn broadcast(&mut self, digest: Digest, _: Self::Plan) -> Feedback {
        let block = self.blocks.0.borrow()[&digest].clone();
        self.relay.send(Recipients::All, block, false);
        Feedback::Ok
    }
}

impl Reporter for Chain {
    type Activity = Activity<Scheme, Digest>;

    fn report(&mut self, activity: Self::Activity) -> Feedback {
        if let Activity::Finalization(finalization) = activity {
            let _ = self.finalized.send(finalization.proposal);
        }
        Feedback::Ok
    }
}
