//! Arguments that several subcommands take.

use std::path::PathBuf;
use std::time::Duration;

use actix_acool::{MemberId, Name, PublicKey};

use crate::api::Instance;
use crate::client::Client;
use crate::exit::Failure;
use crate::units;

#[derive(clap::Args)]
pub(super) struct ConfigArg {
    /// The member's node.toml, or its directory
    #[arg(long = "config", short, value_name = "FILE", env = "ACOOL_CONFIG", default_value = "node.toml")]
    pub(super) config: PathBuf,
}

/// The member to ask, and for how long.
#[derive(clap::Args)]
pub(super) struct Connection {
    #[command(flatten)]
    config: ConfigArg,
    /// How long to wait, such as 500ms or 2m
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = units::duration)]
    timeout: Duration,
}

impl Connection {
    pub(super) fn client(&self) -> Result<Client, Failure> {
        Client::new(&self.config.config, self.timeout)
    }
}

/// An agreement, or some member's broadcast.
#[derive(clap::Args)]
pub(super) struct Which {
    /// The instance's name
    #[arg(value_parser = Name::new)]
    name: Name,
    /// Take the broadcast of this leader, by index or public key, and not the agreement
    #[arg(long, value_name = "MEMBER")]
    from: Option<String>,
}

impl Which {
    pub(super) fn instance(self, client: &Client) -> Result<Instance, Failure> {
        let leader = self.from.map(|text| {
            let by_key = || client.committee.member(&text.parse::<PublicKey>().ok()?);
            let leader = text.parse().ok().map(MemberId).or_else(by_key);
            leader.filter(|leader| leader.index() < client.committee.voters()).ok_or_else(|| {
                let last = client.committee.voters() - 1;
                Failure::usage(format_args!("--from {text}: a leader is a voter, from 0 to {last}, or its public key"))
            })
        });
        Ok(Instance::new(&self.name, leader.transpose()?))
    }
}
