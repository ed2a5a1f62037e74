//! `acool keygen`.

use std::net::SocketAddr;
use std::path::PathBuf;

use actix_acool::Identity;

use crate::config::{Address, DeliveryName, HttpSettings, NewFiles, NodeTemplate, names};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};

/// Make one member's identity, API token and node.toml, and print its public key
///
/// Run it on the member's own host. Only identity.pub leaves that host, for `acool assemble`. Nothing is overwritten.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool keygen member --bootstrap 192.0.2.1:7400 --bootstrap second.example:7400")]
pub(super) struct Args {
    /// Where the files go
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Where the member listens for the others, as IP:PORT or a libp2p address
    #[arg(long, value_name = "ADDRESS", default_value = "/ip4/0.0.0.0/tcp/7400")]
    listen: Address,
    /// Another member's address, as HOST:PORT or a libp2p address; one that is up is enough
    #[arg(long, value_name = "ADDRESS")]
    bootstrap: Vec<Address>,
    /// Where the HTTP API listens
    #[arg(long, value_name = "IP:PORT", default_value_t = HttpSettings::DEFAULT_LISTEN)]
    http: SocketAddr,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { dir, listen, bootstrap, http, format }: Args) -> Result<Exit, Failure> {
    for mistake in bootstrap.iter().chain([&listen]).filter_map(|address| address.check_tcp().err()) {
        output::warn(format_args!("{mistake} in {}, or the member will not start", names::NODE));
    }
    let (listen, bootstrap) = (listen.0, bootstrap.into_iter().map(|address| address.0).collect());
    let identity = Identity::generate();
    let node =
        NodeTemplate { committee: names::COMMITTEE.into(), listen, bootstrap, delivery: DeliveryName::Auto, http };
    let mut files = NewFiles::default();
    files.add_member(&dir, &identity, &node)?;
    files.write()?;
    let key = identity.public_key().to_string();
    format.print(&serde_json::json!({ "key": key, "config": dir.join(names::NODE).display().to_string() }), &key)?;
    Ok(Exit::Done)
}
