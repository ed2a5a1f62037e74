//! `acool keygen`.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::path::PathBuf;

use actix_acool::Identity;
use actix_acool::transport::{self, Multiaddr};

use crate::config::{Address, DeliveryName, HttpSettings, NewFiles, NodeTemplate, listening, names, socket_of};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};

/// Make one member's identity, API tokens and node.toml, and print its public key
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
    for address in bootstrap.iter().chain([&listen]) {
        address.check_tcp().map_err(Failure::usage)?;
    }
    let (listen, bootstrap) = (listening(listen.0), Vec::from_iter(bootstrap.into_iter().map(|address| address.0)));
    check_addresses(&listen, &bootstrap, http)?;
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

/// Refuses what `acool node` would refuse on any host, and warns of what it would refuse on this one.
fn check_addresses(listen: &Multiaddr, bootstrap: &[Multiaddr], http: SocketAddr) -> Result<(), Failure> {
    let members = socket_of(listen).ok_or_else(|| {
        Failure::usage(format_args!("--listen {listen}: a member listens at an IP address and a TCP port"))
            .advise("write IP:PORT, or 0.0.0.0:PORT for every address of this host")
    })?;
    let mut network = transport::Config::default();
    (network.listen, network.bootstrap) = (vec![listen.clone()], bootstrap.into());
    network.check_addresses().map_err(Failure::usage)?;

    // A socket at every IPv6 address can take the IPv4 ones too.
    let covers =
        |wide: IpAddr, other: IpAddr| wide == other || (wide.is_unspecified() && (wide.is_ipv6() || other.is_ipv4()));
    let overlap = covers(members.ip(), http.ip()) || covers(http.ip(), members.ip());
    if overlap && members.port() == http.port() && http.port() != 0 {
        return Err(Failure::usage(format_args!(
            "--listen and --http both take port {}; give each its own",
            http.port()
        )));
    }
    for (flag, mut socket) in [("--listen", members), ("--http", http)] {
        socket.set_port(0);
        if let Err(error) = UdpSocket::bind(socket) {
            output::warn(format_args!(
                "{flag}: this host cannot listen at {}, so the member will not start here: {error}",
                socket.ip()
            ));
        }
    }
    Ok(())
}
