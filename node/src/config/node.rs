//! `node.toml`: one member's own settings.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use actix_acool::transport::{self, Delivery, Multiaddr};
use actix_acool::{CoinShare, Committee, Identity, Limits};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::committee::CommitteeFile;
use super::names;
use super::secret::{self, Token};
use super::toml_file::{Parsed, Spelling, TomlFile, VERSION};
use crate::exit::Failure;
use crate::units::Size;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Layout {
    #[serde(rename = "version")]
    _version: Option<IgnoredAny>,
    committee: Option<PathBuf>,
    identity: Option<PathBuf>,
    coin_share: Option<PathBuf>,
    data_dir: Option<PathBuf>,
    network: NetworkTable,
    http: HttpTable,
    limits: LimitsTable,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NetworkTable {
    listen: Vec<Parsed<Multiaddr>>,
    advertise: Vec<Parsed<Multiaddr>>,
    bootstrap: Vec<Parsed<Multiaddr>>,
    bootstrap_only: bool,
    delivery: DeliveryName,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct HttpTable {
    listen: Option<Parsed<SocketAddr>>,
    token_file: Option<PathBuf>,
    max_connections: Option<NonZeroUsize>,
    body_budget: Option<Size>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LimitsTable {
    open_proposals: Option<NonZeroUsize>,
    proposal_bytes: Option<Size>,
    peer_budget: Option<Size>,
    send_window: Option<Size>,
    append_queue: Option<Size>,
}

impl Spelling for Multiaddr {
    const EXPECTED: &str = "an address such as \"/ip4/192.0.2.1/tcp/7400\"";
}

impl Spelling for SocketAddr {
    const EXPECTED: &str = "an IP address and port such as \"127.0.0.1:7401\"";
}

/// How frames travel between members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DeliveryName {
    /// On direct streams, and by gossip where there is none
    #[default]
    Auto,
    /// All by gossip
    Gossip,
}

impl DeliveryName {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Gossip => "gossip",
        }
    }
}

impl From<DeliveryName> for Delivery {
    fn from(name: DeliveryName) -> Self {
        match name {
            DeliveryName::Auto => Self::Auto,
            DeliveryName::Gossip => Self::Gossip,
        }
    }
}

/// Where the HTTP API listens, and how much it takes on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HttpSettings {
    pub(crate) listen: SocketAddr,
    pub(crate) max_connections: usize,
    /// The bytes of request bodies held at once, and again of values being sent back.
    pub(crate) body_budget: usize,
}

impl HttpSettings {
    pub(crate) const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 7401);

    pub(crate) fn new(listen: SocketAddr) -> Self {
        Self { listen, max_connections: 1024, body_budget: 128 << 20 }
    }
}

/// A member's settings. The files that they point to are read on demand, so a client needs no access to the identity.
pub(crate) struct NodeFile {
    dir: PathBuf,
    layout: Layout,
}

impl NodeFile {
    pub(crate) fn read(path: &Path) -> Result<Self, Failure> {
        let path = &if path.is_dir() { path.join(names::NODE) } else { path.into() };
        if matches!(path.try_exists(), Ok(false)) {
            return Err(Failure::at(path, "no such file; pass a member's node.toml with --config"));
        }
        let (_, layout) = TomlFile::read(path)?;
        Ok(Self { dir: path.parent().unwrap_or(path).into(), layout })
    }

    fn resolve(&self, path: &Option<PathBuf>, default: &str) -> PathBuf {
        self.dir.join(path.as_deref().unwrap_or(default.as_ref()))
    }

    pub(crate) fn committee(&self) -> Result<Committee, Failure> {
        Ok(CommitteeFile::read(&self.resolve(&self.layout.committee, names::COMMITTEE))?.committee().clone())
    }

    pub(crate) fn identity(&self) -> Result<Identity, Failure> {
        secret::read_identity(&self.resolve(&self.layout.identity, names::IDENTITY))
    }

    pub(crate) fn coin_share(&self) -> Result<CoinShare, Failure> {
        secret::read_coin_share(&self.resolve(&self.layout.coin_share, names::COIN_SHARE))
    }

    pub(crate) fn token(&self) -> Result<Token, Failure> {
        Token::read(&self.resolve(&self.layout.http.token_file, names::TOKEN))
    }

    pub(crate) fn data_dir(&self) -> PathBuf {
        self.resolve(&self.layout.data_dir, names::DATA)
    }

    pub(crate) fn network(&self) -> transport::Config {
        let table = &self.layout.network;
        let addresses = |addresses: &[Parsed<Multiaddr>]| addresses.iter().map(|address| address.0.clone()).collect();
        let mut config = transport::Config::default();
        config.listen = addresses(&table.listen);
        config.advertise = addresses(&table.advertise);
        config.bootstrap = addresses(&table.bootstrap);
        config.bootstrap_only = table.bootstrap_only;
        config.delivery = table.delivery.into();
        config
    }

    pub(crate) fn http(&self) -> HttpSettings {
        let table = &self.layout.http;
        let mut http = HttpSettings::new(table.listen.as_ref().map_or(HttpSettings::DEFAULT_LISTEN, |listen| listen.0));
        http.max_connections = table.max_connections.map_or(http.max_connections, NonZeroUsize::get);
        http.body_budget = table.body_budget.map_or(http.body_budget, |size| size.0);
        http
    }

    pub(crate) fn limits(&self) -> Limits {
        let table = &self.layout.limits;
        let mut limits = Limits::default();
        limits.open_proposals = table.open_proposals.map_or(limits.open_proposals, NonZeroUsize::get);
        limits.proposal_bytes = table.proposal_bytes.map_or(limits.proposal_bytes, |size| size.0);
        limits.peer_budget = table.peer_budget.map_or(limits.peer_budget, |size| size.0);
        limits.send_window = table.send_window.map_or(limits.send_window, |size| size.0);
        limits.append_queue = table.append_queue.map_or(limits.append_queue, |size| size.0);
        limits
    }
}

/// The `node.toml` of a new member.
pub(crate) struct NodeTemplate {
    pub(crate) committee: String,
    pub(crate) listen: Multiaddr,
    pub(crate) bootstrap: Vec<Multiaddr>,
    pub(crate) delivery: DeliveryName,
    pub(crate) http: SocketAddr,
}

impl fmt::Display for NodeTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (http, limits) = (HttpSettings::new(self.http), Limits::default());
        let quoted = |address: &Multiaddr| toml::Value::from(address.to_string());
        writeln!(f, "# Paths are relative to this file. Settings in comments show their defaults.")?;
        writeln!(f, "version = {VERSION}")?;
        writeln!(f, "committee = \"{}\"", self.committee)?;
        writeln!(f, "identity = \"{}\"", names::IDENTITY)?;
        writeln!(f, "coin_share = \"{}\" # read by a voter, if the committee has a coin key", names::COIN_SHARE)?;
        writeln!(f, "data_dir = \"{}\"", names::DATA)?;
        writeln!(f, "\n[network]")?;
        writeln!(f, "listen = [{}]", quoted(&self.listen))?;
        writeln!(f, "bootstrap = {}", toml::Value::Array(self.bootstrap.iter().map(quoted).collect()))?;
        writeln!(f, "# advertise = [] # where others reach this member, if not where it listens")?;
        writeln!(f, "delivery = \"{}\"", self.delivery.as_str())?;
        writeln!(f, "\n[http]")?;
        writeln!(f, "listen = \"{}\"", http.listen)?;
        writeln!(f, "token_file = \"{}\"", names::TOKEN)?;
        writeln!(f, "# max_connections = {}", http.max_connections)?;
        writeln!(f, "# body_budget = \"{}\"", Size(http.body_budget))?;
        writeln!(f, "\n[limits]")?;
        writeln!(f, "# open_proposals = {}", limits.open_proposals)?;
        writeln!(f, "# proposal_bytes = \"{}\"", Size(limits.proposal_bytes))?;
        writeln!(f, "# peer_budget = \"{}\"", Size(limits.peer_budget))?;
        writeln!(f, "# send_window = \"{}\"", Size(limits.send_window))?;
        writeln!(f, "# append_queue = \"{}\"", Size(limits.append_queue))
    }
}

/// The libp2p address of a TCP port on this host's loopback interface.
pub(crate) fn loopback_address(port: u16) -> Multiaddr {
    format!("/ip4/127.0.0.1/tcp/{port}").parse().expect("any port makes an address")
}
