//! What the examples share: a committee of four on this machine.
//!
//! Its secret keys are 0, 1, 2 and 3, so that separate runs and terminals are the same committee. A real member calls
//! `Identity::generate` once, and keeps the secret.

use actix::Addr;
use actix_acool::transport::{Config, Multiaddr, Network};
use actix_acool::{Committee, Identity, Node, NodeBuilder};

/// Any error ends an example.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// One of the four may be faulty.
pub const MEMBERS: u8 = 4;

/// The key pair of a member.
pub fn identity(member: u8) -> Identity {
    Identity::from_secret([member; 32])
}

/// The committee.
pub fn committee() -> Result<Committee> {
    Ok(Committee::new((0..MEMBERS).map(|member| identity(member).public_key()))?)
}

/// Puts a member on a free loopback port. It finds the others from the address of any one of them.
pub async fn join(member: u8, known: Option<Multiaddr>) -> Result<(NodeBuilder, Multiaddr)> {
    let mut config = Config::default();
    config.listen = vec!["/ip4/127.0.0.1/tcp/0".parse()?];
    config.bootstrap.extend(known);
    let committee = committee()?;
    let network = Network::start(identity(member), committee.roster(), config).await?;
    let address = network.listen_addresses().first().ok_or("the network has no address")?.clone();
    Ok((Node::builder(committee, identity(member)).transport(network), address))
}

/// Starts all four in this process, each as `configure` leaves it.
pub async fn start_all(configure: impl Fn(u8, NodeBuilder) -> NodeBuilder) -> Result<Vec<Addr<Node>>> {
    let (mut nodes, mut first) = (Vec::new(), None);
    for member in 0..MEMBERS {
        let (builder, address) = join(member, first.clone()).await?;
        first.get_or_insert(address);
        nodes.push(configure(member, builder).start().await?);
    }
    Ok(nodes)
}
