//! Starting and stopping the demo's members.

use std::time::Duration;

use actix::Addr;
use actix_acool::transport::{self, Delivery, Network, Route};
use actix_acool::{Committee, GetStatus, Identity, Node, Propose, Shutdown, Status};
use futures::future::{join_all, try_join_all};

use super::liar::Liar;
use crate::config::{CommitteeFile, Terms, loopback_address};
use crate::exit::Failure;

/// The time between two rounds of [`Cluster::keep_agreeing`].
const BEAT: Duration = Duration::from_millis(250);

/// Over how many beats the proposals of one round are spread.
const SPREAD: u64 = 7;

/// The members, by index. The liars are the last ones.
pub(crate) struct Cluster {
    pub(crate) committee: Committee,
    pub(crate) nodes: Vec<Addr<Node>>,
    pub(super) honest: usize,
    delivery: Delivery,
}

impl Cluster {
    /// Starts members that know only the first one's address.
    pub(crate) async fn start(members: usize, liars: usize, delivery: Delivery) -> Result<Self, Failure> {
        let mut identities: Vec<_> = (0..members).map(|_| Identity::generate()).collect();
        identities.sort_by_key(Identity::public_key);
        let keys = identities.iter().map(Identity::public_key).collect();
        let (file, shares) = CommitteeFile::new(keys, Vec::new(), Terms::default(), None)?.deal()?;
        let (committee, honest) = (file.committee().clone(), members - liars);

        let mut config = transport::Config::default();
        config.listen = vec![loopback_address(0)];
        config.delivery = delivery;
        let mut nodes = Vec::new();
        for (identity, share) in identities.into_iter().zip(shares) {
            let network =
                Network::start(identity.clone(), committee.roster(), config.clone()).await.map_err(Failure::new)?;
            if nodes.is_empty() {
                config.bootstrap = network.listen_addresses().to_vec();
            }
            let builder = Node::builder(committee.clone(), identity).coin_share(share);
            let builder =
                if nodes.len() < honest { builder.transport(network) } else { builder.transport(Liar::new(network)) };
            nodes.push(builder.start().await?);
        }
        Ok(Self { committee, nodes, honest, delivery })
    }

    pub(super) async fn statuses(&self) -> Result<Vec<Status>, Failure> {
        try_join_all(self.nodes.iter().map(async |node| Ok(node.send(GetStatus).await??))).await
    }

    /// Waits until every member has found every other, so that the times which follow are the protocol's own.
    pub(super) async fn connected(&self) -> Result<(), Failure> {
        let route = if self.delivery == Delivery::Gossip { Route::Gossip } else { Route::Direct };
        self.until(|status| status.links.iter().all(|link| link.route == route)).await
    }

    /// Waits until something holds for every honest member.
    pub(super) async fn until(&self, holds: impl Fn(&Status) -> bool) -> Result<(), Failure> {
        while !self.statuses().await?[..self.honest].iter().all(&holds) {
            tokio::time::sleep(Duration::from_millis(self.nodes.len() as u64)).await;
        }
        Ok(())
    }

    /// Agrees on one small value after another, so that the status page has something to show.
    ///
    /// Each member proposes a little later than the one before, so that instances stay live for long enough to be seen.
    pub(crate) async fn keep_agreeing(&self) {
        let members = self.nodes.len() as u64;
        for beat in 0..u64::MAX {
            for (member, node) in (0..).zip(&self.nodes) {
                let Some(round) = beat.checked_sub(member * SPREAD / members) else { break };
                let value = format!("The value of round {round}.\n").repeat(1 + (round * 37 % 200) as usize);
                node.do_send(Propose::new(format!("round-{round}"), value));
            }
            tokio::time::sleep(BEAT).await;
            // No more is proposed until every mailbox has been emptied.
            join_all(self.nodes.iter().map(|node| node.send(GetStatus))).await;
        }
    }

    pub(crate) async fn stop(self) {
        join_all(self.nodes.iter().map(|node| node.send(Shutdown))).await;
    }
}
