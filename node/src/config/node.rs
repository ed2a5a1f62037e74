//! `node.toml`: one member's own settings.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use actix_acool::transport::{self, Delivery, Multiaddr};
use actix_acool::{CoinShare, Committee, Identity, Limits, Node, NodeBuilder};
use futures::StreamExt;
use rustls::ServerConfig;
use rustls::pki_types::CertificateDer;
use rustls::sign::CertifiedKey;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::address::{Address, listening};
use super::export::read_committee;
use super::names;
use super::reload::{Current, Reloadable};
use super::secret::{self, Token, Tokens};
use super::tls;
use super::toml_file::{Kind, Parsed, Spelling, TomlFile, VERSION};
use crate::exit::Failure;
use crate::input::is_missing;
use crate::process;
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
    /// It has no effect, and a file that has it still opens.
    vote_anyway: bool,
    network: NetworkTable,
    http: HttpTable,
    limits: LimitsTable,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NetworkTable {
    listen: Vec<Spanned<Parsed<Address>>>,
    advertise: Vec<Spanned<Parsed<Address>>>,
    bootstrap: Vec<Spanned<Parsed<Address>>>,
    bootstrap_only: bool,
    delivery: DeliveryName,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct HttpTable {
    listen: Option<Parsed<SocketAddr>>,
    token_file: Option<PathBuf>,
    read_token_file: Option<PathBuf>,
    max_connections: Option<NonZeroUsize>,
    body_budget: Option<Size>,
    tls_certificate: Option<Spanned<PathBuf>>,
    tls_key: Option<Spanned<PathBuf>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LimitsTable {
    open_proposals: Option<NonZeroUsize>,
    proposal_bytes: Option<Size>,
    peer_budget: Option<Size>,
    send_window: Option<Size>,
    append_queue: Option<Size>,
    store_rate: Option<Spanned<Size>>,
    keep_entries: Option<NonZeroUsize>,
    keep_log_bytes: Option<Spanned<Size>>,
    keep_values: Option<NonZeroUsize>,
    keep_value_bytes: Option<Spanned<Size>>,
    keep_keys: Option<Parsed<humantime::Duration>>,
}

impl Spelling for humantime::Duration {
    const EXPECTED: &str = "a time such as \"24h\"";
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

    /// Lowers `max_connections` so that clients leave `reserved` of the process's `limit` of open files to the rest.
    ///
    /// A member seldom uses all that is reserved, so under a limit that is too low it still serves a few clients.
    pub(crate) fn leaving_files(self, reserved: u64, limit: u64) -> Self {
        let (wanted, room) = (self.max_connections as u64, limit.saturating_sub(reserved).max(limit / 16).max(1));
        let needed = reserved.saturating_add(wanted);
        if needed > limit {
            tracing::warn!(
                "the limit on open files is {limit}, and this member can need {needed}, so it takes at most {} HTTP \
                 connections; raise the limit (ulimit -n, or LimitNOFILE), or lower max_connections",
                room.min(wanted)
            );
        }
        Self { max_connections: room.min(wanted) as usize, ..self }
    }
}

/// A member's `node.toml`, as `acool init` and `acool keygen` write it.
///
/// The files that it points to are read on demand, so a client needs no access to the identity.
pub struct NodeFile {
    dir: PathBuf,
    file: TomlFile,
    layout: Layout,
    tokens: Reloadable<Tokens>,
    certificate: Reloadable<Arc<CertifiedKey>>,
}

impl fmt::Debug for NodeFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeFile").field("dir", &self.dir).finish_non_exhaustive()
    }
}

impl NodeFile {
    /// Reads the file, or the `node.toml` in a directory.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Failure> {
        let path = path.as_ref();
        let path = &if path.is_dir() { path.join(names::NODE) } else { path.into() };
        if matches!(path.try_exists(), Ok(false)) {
            return Err(Failure::at(path, "no such file; pass a member's node.toml with --config"));
        }
        let (file, layout) = TomlFile::read(path, Kind::Node)?;
        let Layout { limits: LimitsTable { keep_log_bytes, keep_value_bytes, .. }, .. } = &layout;
        if let Some(zero) = [keep_log_bytes, keep_value_bytes].into_iter().flatten().find(|size| size.get_ref().0 == 0)
        {
            return Err(file.error(zero, "0 would keep nothing; leave the setting out to keep everything"));
        }
        if let Some(low) = layout.limits.store_rate.as_ref().filter(|rate| rate.get_ref().0 < 1 << 10) {
            let advice = "write at least \"1 KiB\", or leave the setting out for no limit";
            return Err(file.error(low, format_args!("this is bytes a second, and would stop the voters; {advice}")));
        }
        let dir = path.parent().unwrap_or(path).into();
        Ok(Self { dir, file, layout, tokens: Reloadable::new(), certificate: Reloadable::new() })
    }

    /// A builder that has the member's committee, keys, network, limits and data directory.
    pub fn builder(&self) -> Result<NodeBuilder, Failure> {
        let (committee, identity) = (self.committee()?, self.identity()?);
        let key = identity.public_key();
        let member = committee.member(&key).ok_or_else(|| {
            Failure::new(match committee.roster().removed().iter().find(|(_, removed)| *removed == key) {
                Some((number, _)) => format!("this is member {number}, which was removed; it is safe to switch it off"),
                None => format!(
                    "this member's key {key} is not in the committee file; assemble one that lists it, or to join a \
                     running committee, use what `acool member export` prints after `acool member add`"
                ),
            })
        })?;
        let mut builder = Node::builder(committee.clone(), identity);
        if committee.coin_key().is_some() && member.index() < committee.voters() {
            builder = builder.coin_share(self.coin_share()?);
        }
        if self.layout.vote_anyway {
            tracing::warn!(
                "vote_anyway has no effect, so take it out of node.toml: a voter that has forgotten stays out until the others \
                 run `acool member readmit`; if too few are left for that, found a new committee from an `acool backup`"
            );
        }
        Ok(builder.network(self.network()?).data_dir(self.data_dir()?).limits(self.limits()))
    }

    /// Where the `acool` command looks for this member's HTTP API.
    pub fn http_address(&self) -> SocketAddr {
        self.http().listen
    }

    /// How many clients a server may have in all, so that they cannot use up the open files that the member needs.
    ///
    /// It is `max_connections`, or less with a warning. Like `acool node`, this first raises the process's limit on open
    /// files as far as is allowed. Call it before the member starts. actix-web's setting of this name is for each worker.
    pub fn max_connections(&self) -> Result<usize, Failure> {
        let (committee, bootstrap) = (self.committee()?, self.network()?.bootstrap.len());
        let reserved = process::open_files() + process::member_files(&committee, None, bootstrap);
        Ok(self.http().leaving_files(reserved, process::raise_file_limit()).max_connections)
    }

    /// What a server needs for TLS, if `tls_certificate` and `tls_key` are set.
    pub fn tls(&self) -> Result<Option<ServerConfig>, Failure> {
        let Some([certificate, key]) = self.tls_files()? else { return Ok(None) };
        tls::server_config(self.certificate.load(move || tls::read_pair(&certificate, &key))?).map(Some)
    }

    /// From now on SIGHUP does not end the process. It has the files of the tokens and of the certificate read again, for
    /// each [`Api`](crate::Api) and each [`tls`](Self::tls) config that comes from this `NodeFile`.
    ///
    /// If a file is bad, that is logged and the old value stays in force. Call this in an actix `System`, and early, since
    /// a member can take a while to start. On a system without that signal it does nothing.
    pub fn reload_on_hangup(&self) -> Result<(), Failure> {
        let (tokens, certificate) = (self.tokens.clone(), self.certificate.clone());
        actix::spawn(process::hangups()?.for_each(move |()| {
            tokens.reload("the tokens");
            certificate.reload("the certificate");
            std::future::ready(())
        }));
        Ok(())
    }

    /// The certificate that the member presents, if it serves TLS.
    pub(crate) fn certificate(&self) -> Result<Option<CertificateDer<'static>>, Failure> {
        self.tls_files()?.map(|[certificate, _]| Ok(tls::read_chain(&certificate)?.swap_remove(0))).transpose()
    }

    fn tls_files(&self) -> Result<Option<[PathBuf; 2]>, Failure> {
        match (&self.layout.http.tls_certificate, &self.layout.http.tls_key) {
            (Some(certificate), Some(key)) => Ok(Some([certificate, key].map(|path| self.dir.join(path.get_ref())))),
            (Some(one), None) | (None, Some(one)) => {
                Err(self.file.error(one, "TLS needs both tls_certificate and tls_key"))
            }
            (None, None) => Ok(None),
        }
    }

    fn resolve(&self, path: &Option<PathBuf>, default: &str) -> PathBuf {
        self.dir.join(path.as_deref().unwrap_or(default.as_ref()))
    }

    pub(crate) fn committee(&self) -> Result<Committee, Failure> {
        Ok(self.committee_file()?.0)
    }

    fn committee_file(&self) -> Result<(Committee, Vec<Multiaddr>), Failure> {
        read_committee(&self.resolve(&self.layout.committee, names::COMMITTEE))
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

    /// The read token is optional, unless its file is named.
    pub(crate) fn tokens(&self) -> Result<Current<Tokens>, Failure> {
        let HttpTable { token_file, read_token_file, .. } = &self.layout.http;
        let (full, read) = (self.resolve(token_file, names::TOKEN), self.resolve(read_token_file, names::READ_TOKEN));
        let is_named = read_token_file.is_some();
        self.tokens.load(move || Tokens::read(&full, (is_named || !is_missing(&read)).then_some(&read)))
    }

    pub(crate) fn data_dir(&self) -> Result<PathBuf, Failure> {
        Ok(actix_acool::locate_data_dir(&self.dir, self.layout.data_dir.as_deref().unwrap_or(names::DATA.as_ref()))?)
    }

    pub(crate) fn network(&self) -> Result<transport::Config, Failure> {
        let table = &self.layout.network;
        let checked = |written: &Spanned<Parsed<Address>>| {
            let Parsed(address) = written.get_ref();
            address.check_tcp().map(|()| address.0.clone()).map_err(|mistake| self.file.error(written, mistake))
        };
        let addresses = |written: &[_]| written.iter().map(checked).collect::<Result<Vec<_>, _>>();
        let mut config = transport::Config::default();
        config.listen = addresses(&table.listen)?.into_iter().map(listening).collect();
        config.advertise = addresses(&table.advertise)?;
        config.bootstrap = addresses(&table.bootstrap)?;
        if !table.bootstrap_only {
            let exported = self.committee_file()?.1.into_iter().filter(|address| !config.bootstrap.contains(address));
            config.bootstrap.extend(exported.collect::<Vec<_>>());
        }
        config.bootstrap_only = table.bootstrap_only;
        config.delivery = table.delivery.into();
        Ok(config)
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
        limits.store_rate = table.store_rate.as_ref().map(|rate| rate.get_ref().0 as u64);
        limits.keep_keys = table.keep_keys.as_ref().map_or(limits.keep_keys, |time| *time.0);
        [limits.keep_entries, limits.keep_values] =
            [table.keep_entries, table.keep_values].map(|count| count.map(|count| count.get() as u64));
        [limits.keep_log_bytes, limits.keep_value_bytes] = [&table.keep_log_bytes, &table.keep_value_bytes]
            .map(|size| size.as_ref().map(|size| size.get_ref().0 as u64));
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
        writeln!(f, "# read_token_file = \"{}\"", names::READ_TOKEN)?;
        writeln!(f, "# max_connections = {}", http.max_connections)?;
        writeln!(f, "# body_budget = \"{}\"", Size(http.body_budget))?;
        writeln!(f, "\n[limits]")?;
        writeln!(f, "# open_proposals = {}", limits.open_proposals)?;
        writeln!(f, "# proposal_bytes = \"{}\"", Size(limits.proposal_bytes))?;
        writeln!(f, "# peer_budget = \"{}\"", Size(limits.peer_budget))?;
        writeln!(f, "# send_window = \"{}\"", Size(limits.send_window))?;
        writeln!(f, "# append_queue = \"{}\"", Size(limits.append_queue))?;
        writeln!(f, "# keep_keys = \"{}\"", humantime::format_duration(limits.keep_keys))?;
        writeln!(f, "# To delete old data, set keep_entries, keep_log_bytes, keep_values or keep_value_bytes.")
    }
}

/// The libp2p address of a TCP port on this host's loopback interface.
pub(crate) fn loopback_address(port: u16) -> Multiaddr {
    format!("/ip4/127.0.0.1/tcp/{port}").parse().expect("any port makes an address")
}
