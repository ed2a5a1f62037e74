//! `acool log append`.

use std::path::PathBuf;

use actix_acool::Name;
use serde::de::DeserializeOwned;
use ureq::http::Method;

use crate::api::{Index, Indices, MAX_LINES};
use crate::client::{Call, Client, escape, with_parameter};
use crate::commands::args::Connection;
use crate::exit::{Exit, Failure};
use crate::input::Input;
use crate::output::{self, Format};

/// Leaves room in a name for the slash and the line number that `--lines` adds.
const MAX_KEY: usize = Name::MAX_LEN - "/18446744073709551615".len();

/// Append a file as one entry, or each of its lines, and print the indices once they are durable
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool log append order.json --key order-17 --config net/node0/node.toml
  seq 1000 | acool log append - --lines --config net/node0/node.toml")]
pub(super) struct Args {
    /// The entry; - is standard input
    file: PathBuf,
    /// Make each line an entry, in order, without its LF or CRLF, and marked UTF-16 as UTF-8; the timeout applies to each batch
    #[arg(long)]
    lines: bool,
    /// Make it safe to repeat at this member: the same key gives the same indices, and appends nothing twice
    #[arg(long, value_parser = key)]
    key: Option<String>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

fn key(text: &str) -> Result<String, String> {
    (1..=MAX_KEY).contains(&text.len()).then(|| text.into()).ok_or_else(|| format!("a key has 1 to {MAX_KEY} bytes"))
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let input = Input::open_value(&args.file)?;
    let limit = client.committee()?.max_value();
    if args.lines {
        // One batch is in flight at a time, which is what keeps the lines in order.
        let mut lines = input.lines(limit);
        while let Some(batch) = lines.batch(MAX_LINES)? {
            let answer = args.post(&client, &format!("/v1/log/lines?offset={}", batch.offset), &batch.bytes);
            let unconfirmed = format!("the lines from {} on are not confirmed", batch.offset + 1);
            let Indices { indices } = answer.map_err(|failure| failure.advise(unconfirmed))?;
            args.print(&indices)?;
        }
    } else {
        let Index { index } = args.post(&client, "/v1/log", &input.whole(limit)?)?;
        args.print(&[index])?;
    }
    Ok(Exit::Done)
}

impl Args {
    fn post<T: DeserializeOwned>(&self, client: &Client, target: &str, body: &[u8]) -> Result<T, Failure> {
        let target = match &self.key {
            Some(key) => with_parameter(target, "key", escape(key)),
            None => target.into(),
        };
        let call = Call { body, waits: true, at_most_once: self.key.is_none(), ..Call::new(Method::POST, target) };
        let answer = client.send(&call)?;
        if answer.is_pending() {
            let advice = match self.key {
                Some(_) => "repeat the command to go on waiting",
                None => "a repeat would append it twice, which --key prevents",
            };
            let timeout = Failure::timed_out("timed out: the member holds the input but has not ordered it yet");
            return Err(client.explain(timeout).advise(advice));
        }
        answer.json()
    }

    /// A closed pipe does not stop the appending: the indices are a by-product.
    fn print(&self, indices: &[u64]) -> Result<(), Failure> {
        let line = |index| if self.format.json { format!("{{\"index\":{index}}}\n") } else { format!("{index}\n") };
        output::bytes(indices.iter().map(line).collect::<String>().as_bytes()).map(drop)
    }
}
