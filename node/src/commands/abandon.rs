//! `acool abandon`.

use ureq::http::Method;

use super::args::{Connection, Target, Which};
use crate::client::Call;
use crate::exit::{Exit, Failure};
use crate::output::Format;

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
    let Target { instance, path } = args.which.target(&client)?;
    client.send(&Call::new(Method::DELETE, path))?;
    args.format.print(&instance, format_args!("abandoned {instance}"))?;
    Ok(Exit::Done)
}
