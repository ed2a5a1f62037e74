//! The files of `acool init`, as far as a committee with the default terms needs them.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;

use actix_acool::transport::Config;
use actix_acool::{CoinKey, CoinShare, Committee, Identity, Node, NodeBuilder};
use serde::Deserialize;

use crate::Result;

#[derive(Deserialize)]
struct CommitteeFile {
    voters: Vec<String>,
    #[serde(default)]
    observers: Vec<String>,
    coin_key: Option<String>,
}

#[derive(Deserialize)]
struct NodeFile {
    network: NetworkTable,
    http: HttpTable,
}

#[derive(Deserialize)]
struct NetworkTable {
    listen: Vec<String>,
    bootstrap: Vec<String>,
}

#[derive(Deserialize)]
struct HttpTable {
    listen: SocketAddr,
}

/// The member of a `node.toml`, and where it serves.
pub(crate) fn read(config: &Path) -> Result<(NodeBuilder, SocketAddr)> {
    let file: NodeFile = toml::from_str(&fs::read_to_string(config)?)?;
    let beside = |name| config.with_file_name(name);
    let identity = Identity::from_secret(secret(&beside("identity.key"))?.as_slice().try_into()?);
    let mut builder = Node::builder(committee(&beside("../committee.toml"))?, identity);
    if beside("coin.share").exists() {
        builder = builder.coin_share(CoinShare::from_bytes(&secret(&beside("coin.share"))?)?);
    }
    let mut network = Config::default();
    network.listen = parse_all(&file.network.listen)?;
    network.bootstrap = parse_all(&file.network.bootstrap)?;
    Ok((builder.data_dir(beside("data")).network(network), file.http.listen))
}

fn committee(path: &Path) -> Result<Committee> {
    let file: CommitteeFile = toml::from_str(&fs::read_to_string(path)?)?;
    let mut builder = Committee::builder().voters(parse_all(&file.voters)?).observers(parse_all(&file.observers)?);
    if let Some(key) = file.coin_key {
        builder = builder.coin(CoinKey::from_bytes(&hex::decode(key)?)?);
    }
    Ok(builder.build()?)
}

fn secret(path: &Path) -> Result<Vec<u8>> {
    Ok(hex::decode(fs::read_to_string(path)?.trim().split_once(':').ok_or("a secret has a label")?.1)?)
}

fn parse_all<T: std::str::FromStr>(texts: &[String]) -> Result<Vec<T>, T::Err> {
    texts.iter().map(|text| text.parse()).collect()
}
