//! Arguments that several subcommands take.

use std::path::{Path, PathBuf};
use std::time::Duration;

use actix_acool::{MemberId, Name, PublicKey, Role};

use crate::api::{Instance, Member};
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
    pub(super) fn config(&self) -> &Path {
        &self.config.config
    }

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
    /// Take the broadcast of this leader, by number or public key, and not the agreement
    #[arg(long, value_name = "MEMBER")]
    from: Option<String>,
}

impl Which {
    pub(super) fn instance(self, client: &Client) -> Result<Instance, Failure> {
        let leader = self.from.map(|text| {
            let (committee, key) = (client.committee()?, text.parse::<PublicKey>().ok());
            let number = text.parse().ok().map(MemberId);
            // The committee may have changed since its file was written. The member then judges a number.
            let in_later_era = || {
                let status = client.peek_status().filter(|status| status.committee.era > 0)?;
                let holds_key = |member: &&Member| key.is_some_and(|key| key.to_string() == member.key);
                number.or(status.members.iter().find(holds_key).map(|member| member.member))
            };
            let in_file = number.or_else(|| committee.member(&key?)).filter(|&leader| committee.may_have_voted(leader));
            let leader = if key.is_some() { in_later_era().or(in_file) } else { in_file.or_else(in_later_era) };
            leader.ok_or_else(|| {
                let last = committee.list().filter(|member| member.2 == Role::Voter).last().map_or(0, |it| it.0.0);
                Failure::usage(format_args!("--from {text}: a leader is a voter, from 0 to {last}, or its public key"))
            })
        });
        Ok(Instance::new(&self.name, leader.transpose()?))
    }
}
