//! Starting a node.

use std::cell::RefCell;
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::rc::Rc;

use acool_protocol::store::Store;
use acool_protocol::{CoinShare, Engine, Limits, Params, Seat};
use acool_transport::{Identity, MemoryNetwork, Peer, Transport};
use actix::{Actor, Addr, AsyncContext};
use actix_rt::{Arbiter, System};
use tokio::sync::oneshot;

use super::actor::{ArbiterGuard, Node};
use crate::backup::{self, Backup, BackupProgress};
use crate::committee::Committee;
use crate::error::Error;
use crate::journal::{self, AnyJournal, SyncedJournal};
use crate::links::Links;
use crate::member::{Callers, Era, Member};
use crate::stages::Stages;

impl Node {
    /// Sets up the member of `committee` that holds `identity`.
    ///
    /// ```
    /// use actix_acool::{Committee, Identity, Node, Shutdown};
    ///
    /// # let dir = tempfile::tempdir().unwrap();
    /// # actix::System::new().block_on(async {
    /// let identity = Identity::generate();
    /// let committee = Committee::new([identity.public_key()])?;
    /// let node = Node::builder(committee, identity).data_dir(dir.path()).start().await?;
    /// node.send(Shutdown).await??;
    /// # Ok::<(), actix_acool::Error>(()) }).unwrap();
    /// ```
    pub fn builder(committee: Committee, identity: Identity) -> NodeBuilder {
        NodeBuilder {
            committee,
            identity,
            coin_share: None,
            data_dir: None,
            journal: None,
            limits: Limits::default(),
            transport: None,
        }
    }
}

/// Sets up a [`Node`]. Unless it is the only member, it needs a network or a transport.
#[must_use]
pub struct NodeBuilder {
    committee: Committee,
    identity: Identity,
    coin_share: Option<CoinShare>,
    data_dir: Option<PathBuf>,
    journal: Option<Box<dyn FnOnce() -> AnyJournal + Send>>,
    limits: Limits,
    transport: Option<TransportChoice>,
}

enum TransportChoice {
    #[cfg(feature = "libp2p")]
    Network(acool_transport::Config),
    Custom(Box<dyn Transport>),
}

impl NodeBuilder {
    /// This voter's share of the threshold coin. It is needed if the committee has a coin key.
    pub fn coin_share(self, share: CoinShare) -> Self {
        Self { coin_share: Some(share), ..self }
    }

    /// Keeps the journal in this directory, which is made if it is missing.
    ///
    /// No new journal is started at a path that is empty or begins with `~` or `$`, which only a shell expands.
    ///
    /// Without one the journal is in memory, where it grows with every decision. A voter that restarts without its
    /// journal could contradict what it said before, so it stays out until the others readmit it.
    pub fn data_dir(self, dir: impl Into<PathBuf>) -> Self {
        Self { data_dir: Some(dir.into()), ..self }
    }

    /// Keeps the journal in a store of your own, and not in the data directory.
    ///
    /// It must be this member's alone: unlike a directory, it is neither locked nor checked for whose it is.
    pub fn journal(self, journal: impl SyncedJournal + Send + 'static) -> Self {
        Self { journal: Some(Box::new(|| Rc::new(RefCell::new(journal)))), ..self }
    }

    /// How much the application and each peer may make this member hold.
    ///
    /// A `peer_budget` under [`Limits::least_peer_budget`] is raised to that, with a warning.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Reaches the other members over a libp2p swarm of the node's own.
    ///
    /// ```
    /// # use actix_acool::*;
    /// # async fn example(committee: Committee, identity: Identity) -> Result<(), Box<dyn std::error::Error>> {
    /// let mut config = transport::Config::default();
    /// config.listen = vec!["/ip4/0.0.0.0/tcp/7400".parse()?];
    /// config.bootstrap = vec!["/ip4/192.0.2.1/tcp/7400".parse()?];
    /// let node = Node::builder(committee, identity).data_dir("state").network(config).start().await?;
    /// # Ok(()) }
    /// ```
    #[cfg(feature = "libp2p")]
    pub fn network(self, config: acool_transport::Config) -> Self {
        Self { transport: Some(TransportChoice::Network(config)), ..self }
    }

    /// Reaches the other members over a transport that was made for [`Committee::roster`].
    pub fn transport(self, transport: impl Transport) -> Self {
        Self { transport: Some(TransportChoice::Custom(Box::new(transport))), ..self }
    }

    /// Starts the node on a new arbiter of the current `System`, and recovers what its journal holds.
    ///
    /// It does not wait for other members: requests can be sent at once. It fails if the identity is not a member's, if
    /// the coin share is missing or not this voter's, or if the directory or an address cannot be used.
    pub async fn start(self) -> Result<Addr<Node>, Error> {
        on_new_arbiter(async move |arbiter| self.assemble(arbiter).await).await
    }

    /// Fills this member's empty data directory or journal from the backup that its committee
    /// [goes on from](Backup::new_committee), and starts nothing. It calls `progress` often.
    ///
    /// It refuses a damaged backup, any other backup, and a journal that has data. If it is interrupted, the member does not
    /// start until it has been repeated.
    pub async fn restore(
        mut self,
        file: impl Into<PathBuf>,
        progress: impl FnMut(BackupProgress) + Send + 'static,
    ) -> Result<Backup, Error> {
        if self.journal.is_none() && self.data_dir.is_none() {
            return Err(Error::setup("a restore needs a data directory, or a journal of your own"));
        }
        let (file, committee, seat) = (file.into(), self.committee.clone(), self.seat()?);
        on_new_arbiter(async move |arbiter| {
            let restored = backup::restore::run(&file, &committee, &seat, || self.open_journal(&seat), progress).await;
            drop(arbiter);
            restored
        })
        .await
    }

    fn seat(&mut self) -> Result<Seat, Error> {
        self.committee.seat(&self.identity, self.coin_share.take())
    }

    fn open_journal(&mut self, seat: &Seat) -> Result<AnyJournal, Error> {
        match self.journal.take() {
            Some(own) => Ok(own()),
            None => journal::open(self.data_dir.as_deref(), *self.committee.roster().committee_id(), seat.me()),
        }
    }

    /// Runs on the node's own thread, since recovery blocks.
    async fn assemble(mut self, arbiter: ArbiterGuard) -> Result<Addr<Node>, Error> {
        let seat = self.seat()?;
        // The directory comes first, so that a second process on it is told that, and not that its port is in use.
        let journal = self.open_journal(&seat)?;
        let (store, nonce) = (Store::open(journal.clone())?, RandomState::new().hash_one(()));
        let engine = Engine::new(seat.clone(), workable(self.limits, seat.params()), store, nonce)?;
        let mut era = Era::new(&self.committee, &engine)?;
        let roster = era.committee.roster();
        let transport: Box<dyn Transport> = match self.transport {
            #[cfg(feature = "libp2p")]
            Some(TransportChoice::Network(mut config)) => {
                let known = era.addresses(None).into_iter().filter(|(member, _)| *member != seat.me());
                for address in known.flat_map(|(_, addresses)| addresses).filter_map(|address| address.parse().ok()) {
                    if !config.bootstrap_only && !config.bootstrap.contains(&address) {
                        config.bootstrap.push(address);
                    }
                }
                Box::new(acool_transport::Network::start(self.identity, roster.clone(), config).await?)
            }
            Some(TransportChoice::Custom(transport)) => transport,
            None if era.committee.members() == 1 => Box::new(MemoryNetwork::new().join(Peer(seat.me().0))),
            None => {
                let cause = "the node has no way to reach the other members; set a network or a transport";
                return Err(Error::setup(cause));
            }
        };
        let (mut links, callers) = (Links::new(transport, roster, seat.me()), Rc::new(Callers::default()));
        if era.committee.era() > 0 {
            era.link(seat.me(), &mut links);
        }
        Ok(Node::create(|context| {
            // No limit: a full mailbox would make callers queue, where the node's own limits tell them that it is busy.
            context.set_mailbox_capacity(0);
            let stages = Stages::start(&seat, context.address().downgrade().recipient());
            Node::new(Member::new(engine, journal, links, era, stages, Rc::clone(&callers)), callers, arbiter)
        }))
    }
}

/// The arbiter ends when `work` drops its guard.
async fn on_new_arbiter<T: Send + 'static>(
    work: impl AsyncFnOnce(ArbiterGuard) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    if System::try_current().is_none() {
        return Err(Error::setup("a node runs in an actix System; start it inside System::new().block_on(..)"));
    }
    let arbiter = Arbiter::builder().name(|_, number| format!("acool-node-{number}")).try_build();
    let arbiter = arbiter.map_err(|error| Error::setup(format_args!("cannot start the node's thread: {error}")))?;
    let (guard, (sender, started)) = (ArbiterGuard(arbiter.handle()), oneshot::channel());
    arbiter.spawn_fn(move || drop(actix::spawn(async move { drop(sender.send(work(guard).await)) })));
    started.await.map_err(|_| Error::setup("the node's thread ended while it was starting"))?
}

fn workable(mut limits: Limits, params: &Params) -> Limits {
    let (set, least) = (limits.peer_budget, Limits::least_peer_budget(params));
    if set < least {
        tracing::warn!("a peer_budget of {set} bytes is too small to catch up with, so it is raised to {least}");
        limits.peer_budget = least;
    }
    limits
}

impl fmt::Debug for NodeBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { committee, identity, data_dir, limits, .. } = self;
        f.debug_struct("NodeBuilder")
            .field("committee", &committee.id())
            .field("identity", identity)
            .field("data_dir", data_dir)
            .field("limits", limits)
            .finish_non_exhaustive()
    }
}
