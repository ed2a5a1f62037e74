//! `acool init`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use actix_acool::Identity;
use actix_acool::transport::Multiaddr;
use serde::Serialize;

use crate::api::CommitteeSummary;
use crate::config::{CommitteeFile, DeliveryName, NewFiles, NodeTemplate, Terms, loopback_address, names};
use crate::exit::{Exit, Failure};
use crate::output::Format;
use crate::text::{printable, table};

/// Write a whole committee that is ready to run on loopback: keys, coin shares and settings
///
/// Member I lives in DIR/nodeI, and uses port P+I for libp2p and P+N+I for HTTP. Nothing is overwritten. For members on
/// several hosts, see keygen, assemble and deal.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool init net --nodes 4
  for i in 0 1 2 3; do acool node --config net/node$i/node.toml & done")]
pub(super) struct Args {
    /// Where the files go
    dir: PathBuf,
    /// How many members; with --tolerate T, those beyond 3T+1 are observers
    #[arg(long, short, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..))]
    nodes: u16,
    #[command(flatten)]
    terms: Terms,
    /// The first of the 2N ports
    #[arg(long, value_name = "P", default_value_t = 7400, value_parser = clap::value_parser!(u16).range(1..))]
    base_port: u16,
    /// The coin that breaks ties in binary agreement
    #[arg(long, value_enum, default_value_t = Coin::Threshold)]
    coin: Coin,
    /// How frames travel
    #[arg(long, value_enum, default_value_t)]
    delivery: DeliveryName,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Coin {
    /// Dealt shares of a BLS key
    Threshold,
    /// Each member's own random bits, until the voters have made a key themselves
    Local,
}

#[derive(Serialize)]
struct Report {
    committee: CommitteeSummary,
    members: Vec<Member>,
}

#[derive(Serialize)]
struct Member {
    member: u16,
    key: String,
    config: String,
    listen: String,
    http: SocketAddr,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let (nodes, base) = (args.nodes, args.base_port);
    if u32::from(base) + 2 * u32::from(nodes) > 1 << 16 {
        return Err(Failure::usage(format_args!(
            "{nodes} members need ports past 65535 from {base}; lower --base-port"
        )));
    }
    let mut identities: Vec<_> = (0..nodes).map(|_| Identity::generate()).collect();
    identities.sort_by_key(Identity::public_key);
    let mut voters: Vec<_> = identities.iter().map(Identity::public_key).collect();
    let needed = args.terms.tolerate.map_or(usize::MAX, |tolerate| tolerate.saturating_mul(3).saturating_add(1));
    let observers = voters.split_off(needed.min(voters.len()));
    let committee = CommitteeFile::new(voters, observers, args.terms, None).map_err(Failure::usage)?;
    let (committee, shares) = if args.coin == Coin::Threshold { committee.deal()? } else { (committee, Vec::new()) };
    let summary = CommitteeSummary::from(committee.committee());

    let mut files = NewFiles::default();
    files.add_public(args.dir.join(names::COMMITTEE), committee.to_string());
    let mut members = Vec::new();
    for (member, identity) in (0..nodes).zip(&identities) {
        let dir = args.dir.join(format!("node{member}"));
        let node = NodeTemplate {
            committee: format!("../{}", names::COMMITTEE),
            listen: loopback_address(base + member),
            bootstrap: bootstrap(member, &summary, base),
            delivery: args.delivery,
            http: (Ipv4Addr::LOCALHOST, base + nodes + member).into(),
        };
        files.add_member(&dir, identity, &node)?;
        if let Some(share) = shares.get(usize::from(member)) {
            files.add_coin_share(dir.join(names::COIN_SHARE), share);
        }
        let (key, config) = (identity.public_key().to_string(), dir.join(names::NODE).display().to_string());
        members.push(Member { member, key, config, listen: node.listen.to_string(), http: node.http });
    }
    files.write()?;

    let rows = members.iter().map(|m| [m.member.to_string(), m.config.clone(), m.listen.clone(), m.http.to_string()]);
    let rows = table(["member", "config", "libp2p", "http"], rows);
    let text = format!(
        "{summary}\n\n{rows}\n\nStart each member with its own config, as in: acool node --config {}",
        printable(&members[0].config)
    );
    args.format.print(&Report { committee: summary, members }, text)?;
    Ok(Exit::Done)
}

/// The other voters, so that whichever members are up find each other.
fn bootstrap(member: u16, committee: &CommitteeSummary, base: u16) -> Vec<Multiaddr> {
    (0..committee.voters as u16).filter(|&voter| voter != member).map(|voter| loopback_address(base + voter)).collect()
}
