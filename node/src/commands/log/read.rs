//! `acool log read`.

use std::io::{self, BufRead, IsTerminal};

use ureq::http::Method;

use crate::api::Entry;
use crate::client::{Answer, Call, broken};
use crate::commands::args::Connection;
use crate::exit::{Exit, Failure};
use crate::output::{self, Format, Reader};
use crate::text::{printable, timestamp};

/// Print the log: each entry's bytes and a newline, or a line of JSON for each
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool log read --from 100 --follow --config net/node1/node.toml")]
pub(super) struct Args {
    /// The index of the first entry; one that has been trimmed is an error
    #[arg(long, value_name = "INDEX", default_value_t = 0)]
    from: u64,
    /// Keep printing entries as they are appended; if the member stops, wait up to the timeout for it
    #[arg(long, short)]
    follow: bool,
    /// Begin each line with the entry's index, its time in UTC and its submitter, each followed by a tab
    #[arg(long, short, conflicts_with = "json")]
    long: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(mut args: Args) -> Result<Exit, Failure> {
    let client = args.connection.client()?;
    let mut resumed = false;
    loop {
        let from = args.from;
        let call = Call::new(Method::GET, format!("/v1/log?from={from}&follow={}", args.follow));
        match args.copy(client.send(&Call { endless: args.follow, resumed, ..call })?)? {
            None => return Ok(Exit::Done),
            Some(cut) if args.from == from && !args.follow => return Err(broken(cut)),
            // The member is probably restarting. If it stays away, the next request says so.
            Some(_) => std::thread::sleep(std::time::Duration::from_millis(100)),
        }
        resumed = true;
    }
}

impl Args {
    /// Prints the entries of one answer, and moves `from` past them. Returns what cut the answer short, if anything.
    fn copy(&mut self, answer: Answer) -> Result<Option<io::Error>, Failure> {
        let (mut reader, terminal) = (answer.reader(), io::stdout().is_terminal());
        let (mut line, mut out) = (Vec::new(), Vec::new());
        loop {
            // Whatever has been gathered goes out before a read that may block or fail.
            if !reader.buffer().contains(&b'\n') && output::bytes(&std::mem::take(&mut out))? == Reader::Gone {
                return Ok(None);
            }
            line.clear();
            match reader.read_until(b'\n', &mut line) {
                Ok(0) if !self.follow => return Ok(None),
                Ok(_) if line.ends_with(b"\n") => {}
                Ok(_) => return Ok(Some(io::ErrorKind::UnexpectedEof.into())),
                Err(error) => return Ok(Some(error)),
            }
            let entry: Entry = serde_json::from_slice(&line).map_err(broken)?;
            self.from = entry.index + 1;
            if self.format.json {
                out.extend_from_slice(&line);
                continue;
            }
            if self.long {
                let time = entry.time.map_or("-".into(), timestamp);
                out.extend(format!("{}\t{time}\tmember {}\t", entry.index, entry.member).bytes());
            }
            let bytes = entry.content.into_bytes().map_err(broken)?;
            // Entries come from other members, who must not get to steer this terminal.
            out.extend(if terminal { printable(&String::from_utf8_lossy(&bytes)).into() } else { bytes });
            out.push(b'\n');
        }
    }
}
