//! A member, started through the public API.

use std::future::Future;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use acool_protocol::CoinKey;
use actix::Addr;
use actix_acool::transport::{Config, Delivery, Multiaddr, Network, Route};
use actix_acool::{Committee, GetStatus, Identity, Limits, Node, Outcome, Propose, Status};
use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};

pub const MEMBERS: usize = 4;

/// No run takes this long unless it is stuck.
const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub struct Settings {
    pub voters: usize,
    /// Where the members' data directories go. Without it, their journals are in memory.
    pub disk: Option<PathBuf>,
    pub delivery: Delivery,
    pub limits: Limits,
    pub bootstrap: Vec<Multiaddr>,
}

impl Default for Settings {
    fn default() -> Self {
        let (delivery, limits) = Default::default();
        Self { voters: MEMBERS, disk: None, delivery, limits, bootstrap: Vec::new() }
    }
}

pub struct Member {
    pub node: Addr<Node>,
    pub addresses: Vec<Multiaddr>,
}

/// Runs a future in an actix system, as an application would.
pub fn run<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    actix::System::new().block_on(async { tokio::time::timeout(PATIENCE, work).await.context("the run is stuck")? })
}

impl Member {
    pub async fn start(index: usize, settings: &Settings) -> Result<Self> {
        let mut identities: Vec<_> =
            (1..=settings.voters as u8).map(|seed| Identity::from_secret([seed; 32])).collect();
        identities.sort_by_key(Identity::public_key);
        let (key, mut shares) = CoinKey::deal(settings.voters, (settings.voters - 1) / 3, [1; 32]);
        let committee = Committee::builder().voters(identities.iter().map(Identity::public_key)).coin(key).build()?;
        let identity = identities.swap_remove(index);

        let mut config = Config::default();
        config.listen = vec!["/ip4/127.0.0.1/tcp/0".parse()?];
        config.bootstrap.clone_from(&settings.bootstrap);
        config.delivery = settings.delivery;
        let network = Network::start(identity.clone(), committee.roster(), config).await?;
        let addresses = network.listen_addresses().to_vec();
        let mut builder = Node::builder(committee, identity).coin_share(shares.swap_remove(index));
        if let Some(disk) = &settings.disk {
            builder = builder.data_dir(disk.join(index.to_string()));
        }
        Ok(Self { node: builder.limits(settings.limits).transport(network).start().await?, addresses })
    }

    pub async fn status(&self) -> Result<Status> {
        Ok(self.node.send(GetStatus).await??)
    }

    pub async fn until(&self, holds: impl Fn(&Status) -> bool) -> Result<()> {
        while !holds(&self.status().await?) {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        Ok(())
    }

    /// Waits until it reaches so many others in the way that `delivery` prefers.
    pub async fn connected(&self, peers: usize, delivery: Delivery) -> Result<()> {
        let route = if delivery == Delivery::Gossip { Route::Gossip } else { Route::Direct };
        self.until(|status| status.links.iter().filter(|link| link.route == route).count() >= peers).await
    }

    pub async fn propose(&self, number: u64, value: Bytes) -> Result<Outcome> {
        Ok(self.node.send(Propose::new(format!("instance-{number}"), value)).await??)
    }

    /// Proposes the values in turn, in so many instances at once, and checks that each is decided.
    pub async fn agree(&self, numbers: Range<u64>, values: &[Bytes], in_flight: usize) -> Result<()> {
        let proposals = stream::iter(numbers).map(|number| async move {
            let value = &values[number as usize % values.len()];
            let outcome = self.propose(number, value.clone()).await?;
            // The outcome is most often the proposal's own allocation, which needs no reading.
            let is_right = |decided: Bytes| std::ptr::eq(&decided[..], &value[..]) || decided == value;
            ensure!(outcome.into_value().is_some_and(is_right), "instance {number} decided something else");
            Ok(())
        });
        proposals.buffer_unordered(in_flight).try_collect().await
    }
}

/// Different values of one length, the same at every member.
pub fn values(len: usize, count: u64) -> Vec<Bytes> {
    (0..count).map(|seed| crate::measure::value(len, seed)).collect()
}
