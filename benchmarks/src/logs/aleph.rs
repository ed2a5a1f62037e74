//! `aleph-bft` as a log, with Ed25519 and BLAKE3. A unit carries the entries that wait at its creator.

use std::sync::Arc;
use std::time::Duration;

use aleph_bft::{LocalIO, NodeCount, NodeIndex, Recipient, Round, SignatureSet, TaskHandle, Terminator};
use anyhow::{Result, anyhow};
use async_trait::async_trait;
use bytes::Bytes;
use commonware_codec::DecodeExt;
use commonware_cryptography::ed25519::{PrivateKey, PublicKey, Signature};
use commonware_cryptography::{Blake3, Hasher, Signer, Verifier};
use commonware_p2p::{Receiver, Recipients, Sender};
use futures::{TryFutureExt, io};
use parity_scale_codec::{Decode, Encode};

use super::driver::{Figures, Load};
use super::embedded::{Application, Pool};
use super::mesh::{self, Channel, Member, NAMESPACE};
use super::site::Site;

/// The least time between a member's units, in place of the default's 500 ms. With none, a fast machine could use up
/// the session's 65,535 rounds.
const ROUND: Duration = Duration::from_micros(200);

pub fn run(site: Site, loads: &[Load]) -> Result<Vec<Figures>> {
    mesh::run(site, loads, |Member { index, key, keys, channels: [channel], .. }| {
        let mut delays = aleph_bft::default_delay_config();
        delays.unit_creation_delay = Arc::new(|_| ROUND);
        let config = aleph_bft::create_config(site.members.into(), index.into(), 0, Round::MAX, delays, Duration::ZERO)
            .map_err(|error| anyhow!("{error:?}"))?;
        let application = Application::default();
        let local = LocalIO::new_with_unit_finalization_handler(
            application.pool.clone(),
            application.clone(),
            io::sink(),
            io::empty(),
        );
        let (network, keychain) = (Network { channel, keys: keys.clone() }, Keychain { index, key, keys });
        tokio::spawn(async move {
            // The session lasts as long as the runtime.
            let (_running, exit) = futures::channel::oneshot::channel();
            let terminator = Terminator::create_root(exit, "session");
            aleph_bft::run_session(config, local, network, keychain, Spawner, terminator).await;
        });
        Ok(application)
    })
}

#[async_trait]
impl aleph_bft::DataProvider for Pool {
    type Output = Vec<u8>;

    async fn get_data(&mut self) -> Option<Vec<u8>> {
        Some(self.take()).filter(|entries| !entries.is_empty())
    }
}

impl aleph_bft::UnitFinalizationHandler for Application {
    type Data = Vec<u8>;
    type Hasher = UnitHasher;

    fn batch_finalized(&mut self, units: Vec<aleph_bft::OrderedUnit<Vec<u8>, UnitHasher>>) {
        units.into_iter().filter_map(|unit| unit.data).for_each(|entries| self.deliver(entries.into()));
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnitHasher;

impl aleph_bft::Hasher for UnitHasher {
    type Hash = [u8; 32];

    fn hash(bytes: &[u8]) -> [u8; 32] {
        Blake3::hash(&[bytes]).0
    }
}

#[derive(Clone)]
struct Keychain {
    index: usize,
    key: PrivateKey,
    keys: Vec<PublicKey>,
}

impl aleph_bft::Index for Keychain {
    fn index(&self) -> NodeIndex {
        self.index.into()
    }
}

impl aleph_bft::Keychain for Keychain {
    type Signature = Vec<u8>;

    fn node_count(&self) -> NodeCount {
        self.keys.len().into()
    }

    fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.key.sign(NAMESPACE, message).to_vec()
    }

    fn verify(&self, message: &[u8], signature: &Vec<u8>, signer: NodeIndex) -> bool {
        let signature = Signature::decode(Bytes::copy_from_slice(signature));
        signature.is_ok_and(|signature| self.keys[signer.0].verify(NAMESPACE, message, &signature))
    }
}

impl aleph_bft::MultiKeychain for Keychain {
    type PartialMultisignature = SignatureSet<Vec<u8>>;

    fn bootstrap_multi(&self, signature: &Vec<u8>, signer: NodeIndex) -> SignatureSet<Vec<u8>> {
        let mut signatures = SignatureSet::with_size(self.keys.len().into());
        signatures.insert(signer, signature.clone());
        signatures
    }

    fn is_complete(&self, message: &[u8], signatures: &SignatureSet<Vec<u8>>) -> bool {
        use aleph_bft::Keychain;
        let valid = signatures.iter().filter(|(signer, signature)| self.verify(message, signature, *signer));
        valid.count() >= self.node_count().consensus_threshold().0
    }
}

struct Network {
    channel: Channel,
    keys: Vec<PublicKey>,
}

#[async_trait]
impl<Message: Encode + Decode> aleph_bft::Network<Message> for Network {
    fn send(&self, message: Message, to: Recipient) {
        let to = match to {
            Recipient::Everyone => Recipients::All,
            Recipient::Node(member) => Recipients::One(self.keys[member.0].clone()),
        };
        self.channel.0.clone().send(to, message.encode(), false);
    }

    async fn next_event(&mut self) -> Option<Message> {
        let (_, bytes) = self.channel.1.recv().await.ok()?;
        Message::decode(&mut bytes.as_ref()).ok()
    }
}

#[derive(Clone)]
struct Spawner;

impl aleph_bft::SpawnHandle for Spawner {
    fn spawn(&self, _: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(task);
    }

    fn spawn_essential(&self, _: &'static str, task: impl Future<Output = ()> + Send + 'static) -> TaskHandle {
        Box::pin(tokio::spawn(task).map_err(drop))
    }
}
