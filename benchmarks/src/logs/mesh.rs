//! The runtime and the network of both libraries: commonware's, with encrypted TCP on loopback.

use std::collections::HashSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context as _, Result};
use commonware_cryptography::ed25519::{PrivateKey, PublicKey};
use commonware_cryptography::{ChaCha20Poly1305, Signer};
use commonware_p2p::authenticated::lookup::{self, Network, Oracle};
use commonware_p2p::{Address, AddressableManager, Receiver, Recipients, Sender};
use commonware_runtime::tokio::{Config, Context, Runner};
use commonware_runtime::{Quota, Runner as _, Supervisor};
use commonware_stream::cups::{self, Cups};
use commonware_stream::sake::{self, Sake};
use commonware_utils::ordered::Map;
use commonware_utils::{NZU32, NZUsize};
use futures::future::try_join_all;

use super::driver::{self, Figures, Load, PATIENCE};
use super::embedded::Application;
use super::servers;
use super::site::Site;

pub const NAMESPACE: &[u8] = b"benchmark";

pub type Channel = (lookup::Sender<PublicKey, Context>, lookup::Receiver<PublicKey>);

/// A member whose links are up, with so many channels on them.
pub struct Member<const CHANNELS: usize> {
    pub index: usize,
    pub key: PrivateKey,
    /// Every member's key, by index.
    pub keys: Vec<PublicKey>,
    pub context: Context,
    pub oracle: Oracle<PublicKey>,
    pub channels: [Channel; CHANNELS],
}

/// Links the members, starts a library on each that is up, and measures the log that they make.
pub fn run<const CHANNELS: usize>(
    site: Site,
    loads: &[Load],
    start: impl Fn(Member<CHANNELS>) -> Result<Application>,
) -> Result<Vec<Figures>> {
    // Simplex has no journal but one in files, so these are in memory.
    let storage = tempfile::tempdir_in("/dev/shm")?;
    let cores = std::thread::available_parallelism()?.get();
    let config = Config::new().with_worker_threads(cores).with_storage_directory(storage.path());
    Runner::new(config.with_tcp_nodelay(Some(true))).start(async |context| {
        let members =
            tokio::time::timeout(PATIENCE, link(&context, site)).await.context("the links do not come up")??;
        let applications = members.into_iter().take(site.up()).map(start).collect::<Result<Vec<_>>>()?;
        driver::measure(&applications, site.up(), loads).await
    })
}

async fn link<const CHANNELS: usize>(context: &Context, site: Site) -> Result<Vec<Member<CHANNELS>>> {
    let n = site.members;
    let first_port = servers::free_ports(n)?;
    let address = |index: usize| SocketAddr::from((Ipv4Addr::LOCALHOST, first_port + index as u16));
    let secrets: Vec<_> = (0..n as u64).map(PrivateKey::from_seed).collect();
    let keys: Vec<_> = secrets.iter().map(Signer::public_key).collect();
    let front = |index| Ok(Address::from(SocketAddr::from((Ipv4Addr::LOCALHOST, site.front(address(index).port())?))));
    let peers = Map::from_iter_dedup(keys.iter().cloned().zip((0..n).map(front).collect::<Result<Vec<_>>>()?));
    // A message over the quota is dropped, so the quota is out of reach.
    let quota = Quota::per_second(NZU32!(1_000_000)).allow_burst(NZU32!(1024));

    let unheard = AtomicUsize::new(n * (n - 1));
    let members = secrets.into_iter().enumerate().map(async |(index, key)| {
        let context = context.child("member").with_attribute("index", index);
        let (synchrony_bound, max_handshake_age) = (PATIENCE, PATIENCE);
        let sake = Sake { signer: key.clone(), synchrony_bound, max_handshake_age, version: sake::Version::V1 };
        let handshake = Cups::<_, ChaCha20Poly1305>::new(sake, cups::Version::V1);
        let mut config =
            lookup::Config::local(handshake, NAMESPACE, address(index), n.try_into()?, 1 << 20, NZUsize!(1024));
        config.dial_frequency = Duration::from_millis(50);
        config.allowed_handshake_rate_per_ip = quota;
        config.allowed_handshake_rate_per_subnet = quota;
        let (mut network, mut oracle) = Network::new(context.child("network"), config);
        oracle.track(0, peers.clone());
        let channels = std::array::from_fn(|channel| network.register(channel as u64, quota));
        let greetings = network.register(CHANNELS as u64, quota);
        network.start();
        greet(greetings, &unheard).await?;
        Ok(Member { index, key, keys: keys.clone(), context, oracle, channels })
    });
    try_join_all(members).await
}

/// Greets the others until every member has heard all, since what is sent without a link is lost. When two members dial
/// each other at once, each has a link for a moment that the other then refuses.
async fn greet((mut sender, mut receiver): Channel, unheard: &AtomicUsize) -> Result<()> {
    let mut heard = HashSet::new();
    while unheard.load(Relaxed) > 0 {
        sender.send(Recipients::All, vec![0], false);
        let next = tokio::time::Instant::now() + Duration::from_millis(50);
        while let Ok(greeting) = tokio::time::timeout_at(next, receiver.recv()).await {
            unheard.fetch_sub(heard.insert(greeting?.0).into(), Relaxed);
        }
    }
    Ok(())
}
