//! A member that holds a real key and follows no protocol.

use std::fs;
use std::future::poll_fn;

use acool_integration_tests::{Cluster, PATIENCE};
use acool_protocol::wire::{Frame, Packet};
use actix::{System, SystemRunner};
use actix_acool::transport::{Config, Event, Lane, Network, Outgoing, Peer, Transport};
use actix_acool::{CoinKey, Committee, Identity};

/// The member whose place the mock takes. Members 0 to 2 are honest.
pub(crate) const MOCK: usize = 3;

/// It reads only while it sends.
pub(crate) struct Mock {
    network: Network,
    system: SystemRunner,
}

impl Mock {
    /// Joins a committee of four with the default terms, and waits until the others are connected to it.
    pub(crate) fn join(cluster: &Cluster) -> Self {
        let file = cluster.read("committee.toml");
        let voters = file["voters"].as_array().unwrap().iter().map(|key| key.as_str().unwrap().parse().unwrap());
        let coin = CoinKey::from_bytes(&hex::decode(file["coin_key"].as_str().unwrap()).unwrap()).unwrap();
        let committee = Committee::builder().voters(voters).coin(coin).build().unwrap();

        let labelled = fs::read_to_string(cluster.path(&format!("node{MOCK}/identity.key"))).unwrap();
        let secret = hex::decode(labelled.trim().rsplit(':').next().unwrap()).unwrap();
        let identity = Identity::from_secret(secret.try_into().unwrap());

        let mut config = Config::default();
        config.listen = vec![cluster.host(MOCK).multiaddr().parse().unwrap()];
        config.bootstrap = (0..MOCK).map(|member| cluster.host(member).multiaddr().parse().unwrap()).collect();
        let system = System::new();
        let network = system.block_on(Network::start(identity, committee.roster(), config)).unwrap();
        (0..MOCK).for_each(|member| cluster.await_route(member, MOCK, "direct"));
        Self { network, system }
    }

    /// Sends the packets to each honest member, waits until all are acknowledged, and returns the bytes that each got.
    pub(crate) fn send(&mut self, packets: &[Packet]) -> usize {
        let mut frames = Vec::new();
        for Frame { head, tail } in packets.iter().map(Packet::encode) {
            let lane = if tail.len() > 1024 { Lane::Bulk } else { Lane::Urgent };
            frames.extend((0..MOCK as u16).map(|to| Outgoing {
                to: Peer(to),
                lane,
                head: head.clone(),
                tail: tail.clone(),
            }));
        }
        let total = frames.iter().map(Outgoing::size).sum();
        self.network.send(frames);
        let (mut released, mut events) = (0, Vec::new());
        while released < total {
            let next = poll_fn(|cx| self.network.poll_events(cx, &mut events));
            self.system
                .block_on(async { tokio::time::timeout(PATIENCE, next).await })
                .expect("the others keep reading");
            for event in events.drain(..) {
                if let Event::Released { bytes, .. } = event {
                    released += bytes;
                }
            }
        }
        total / MOCK
    }
}
