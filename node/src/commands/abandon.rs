//! `acool abandon`.

use ureq::http::Method;

use super::args::{Connection, Which};
use crate::api::Instance;
use crate::client::{Call, Client, path_of};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};
use crate::text::nearest;

/// Give up an instance that will never finish; its name stays used
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool abandon relaese-1.4 --config net/node0/node.toml")]
pub(super) struct Args {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let instance = args.which.instance(&client)?;
    if let Some(warning) = client.send(&Call::new(Method::DELETE, path_of(&instance)))?.warning() {
        output::warn(format_args!("{warning}{}", suggestion(&client, &instance).unwrap_or_default()));
    }
    args.format.print(&instance, format_args!("abandoned {instance}"))?;
    Ok(Exit::Done)
}

/// Points to the live instance with the most similar name.
fn suggestion(client: &Client, unknown: &Instance) -> Option<String> {
    let live: Vec<_> = client.status().ok()?.instances.into_iter().map(|live| live.instance).collect();
    let name = nearest(&unknown.name, live.iter().map(|instance| instance.name.as_str()))?;
    let meant = live.iter().find(|instance| instance.name == name)?;
    let flag = meant.leader.map(|leader| format!(" (--from {leader})")).unwrap_or_default();
    Some(format!("; did you mean {meant}{flag}?"))
}
