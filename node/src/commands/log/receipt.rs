//! `acool log receipt`.

use std::path::PathBuf;

use ureq::http::Method;

use crate::client::Call;
use crate::commands::args::Connection;
use crate::commands::receipt;
use crate::exit::{Exit, Failure};
use crate::output;

/// Print a receipt for an entry: the voters' signatures on its index, submitter, time and bytes
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool log receipt 0 --out entry --config net/node1/node.toml > receipt.json")]
pub(super) struct Args {
    /// The entry's index
    index: u64,
    /// Also write the entry's exact bytes here, which `acool verify` needs
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(Args { index, out, connection }: Args) -> Result<Exit, Failure> {
    if out.as_deref().is_some_and(output::is_dash) {
        return Err(Failure::usage("the receipt goes to standard output, so --out needs a file"));
    }
    let (client, path) = (connection.client()?, format!("/v1/log/{index}"));
    let receipt = receipt::fetch(&client, &path, format_args!("entry {index}"))?;
    if let Some(out) = out {
        let entry = client.send(&Call { waits: true, ..Call::new(Method::GET, path) })?;
        output::value(&out, &entry.bytes(client.committee()?.max_value())?)?;
    }
    output::bytes(receipt.as_bytes()).map(|_| Exit::Done)
}
