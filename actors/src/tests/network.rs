//! Members on loopback libp2p.

use super::cluster::{Cluster, ask, noise, run};
use super::protocols::run_each;
use crate::transport::{Config, Delivery, Network, Route};
use crate::*;

fn loopback() -> Config {
    let mut config = Config::default();
    config.listen = vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()];
    config
}

/// Starts members that each know the address of the one before, and no other.
async fn start(mut cluster: Cluster, mut config: Config) -> Cluster {
    for member in 0..cluster.committee.members() {
        let identity = cluster.identities[member].clone();
        let network = Network::start(identity, cluster.committee.roster(), config.clone()).await.unwrap();
        config.bootstrap = network.listen_addresses().to_vec();
        cluster.start_on(member, network).await;
    }
    cluster
}

#[test]
fn every_protocol_runs_on_direct_streams() {
    run(async {
        let mut cluster = start(Cluster::new(4, 1).on_disk(), loopback()).await;
        run_each(&cluster).await;
        cluster.stop(0..5).await;
    });
}

#[test]
fn every_protocol_runs_over_gossip() {
    run(async {
        let mut config = loopback();
        config.delivery = Delivery::Gossip;
        let mut cluster = start(Cluster::new(4, 1), config).await;
        run_each(&cluster).await;
        assert!(ask(&cluster[0], GetStatus).await.links.iter().all(|link| link.route == Route::Gossip));
        cluster.stop(0..5).await;
    });
}

#[test]
fn members_in_a_line_agree_on_a_mebibyte() {
    run(async {
        let mut config = loopback();
        config.bootstrap_only = true;
        let mut cluster = start(Cluster::new(4, 0), config).await;
        cluster.agree(0..4, "file", noise(0, 1 << 20)).await;
        let links = ask(&cluster[0], GetStatus).await.links;
        assert!(links.iter().map(|link| link.route == Route::Direct).eq([true, false, false]), "{links:?}");
        cluster.stop(0..4).await;
    });
}

#[test]
fn a_port_in_use_is_named_and_leaves_the_directory_free() {
    run(async {
        let cluster = Cluster::new(1, 0).on_disk();
        let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let mut config = Config::default();
        config.listen = vec![format!("/ip4/127.0.0.1/tcp/{}", taken.local_addr().unwrap().port()).parse().unwrap()];
        let error = cluster.builder(0).network(config).start().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Transport && error.to_string().contains("the port is in use"), "{error}");

        let node = cluster.builder(0).network(loopback()).start().await.unwrap();
        assert_eq!(ask(&node, Append::new("entry")).await, 0);
        ask(&node, Shutdown).await;
    });
}
