//! Writing results: standard output, standard error and `--out`.

use std::fmt::Display;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde::Serialize;

use crate::exit::Failure;

/// Whether anyone still reads standard output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reader {
    Present,
    /// The pipe is closed, as after `| head`. That is the reader's choice, so it is no failure.
    Gone,
}

/// Whether a path is `-`, which stands for standard input or output.
pub(crate) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Writes to standard output.
pub(crate) fn bytes(bytes: &[u8]) -> Result<Reader, Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(Reader::Present),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(Reader::Gone),
        Err(error) => Err(Failure::new(format_args!("cannot write to standard output: {error}"))),
    }
}

/// Writes a line to standard output.
pub(crate) fn line(text: impl Display) -> Result<(), Failure> {
    bytes(format!("{text}\n").as_bytes()).map(drop)
}

/// Writes a line to standard error, if it is open.
pub(crate) fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Tells of a likely mistake that does not stop the command.
pub(crate) fn warn(text: impl Display) {
    note(format_args!("warning: {}", crate::text::printable(&text.to_string())));
}

/// The `--json` flag.
#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct Format {
    /// Report as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

impl Format {
    /// Prints a command's report.
    pub(crate) fn print(self, report: &impl Serialize, text: impl Display) -> Result<(), Failure> {
        self.print_beside(None, report, text)
    }

    /// Prints a report where it cannot mix with the value that goes to `out`.
    pub(crate) fn print_beside(
        self,
        out: Option<&Path>,
        report: &impl Serialize,
        text: impl Display,
    ) -> Result<(), Failure> {
        let text = if self.json { serde_json::to_string(report).map_err(Failure::new)? } else { text.to_string() };
        if out.is_some_and(is_dash) {
            note(text);
            return Ok(());
        }
        line(text)
    }
}

/// Writes a value to a file, or to standard output for `-`.
pub(crate) fn value(path: &Path, value: &[u8]) -> Result<(), Failure> {
    if is_dash(path) {
        return bytes(value).map(drop);
    }
    let written = match fs::symlink_metadata(path) {
        Ok(old) if old.is_file() => replace(path, value, old.permissions()),
        _ => fs::write(path, value),
    };
    written.map_err(|error| Failure::at(path, format_args!("cannot write the value: {error}")))
}

/// Replaces a file in one step, so that a full disk does not cost the old contents.
fn replace(path: &Path, value: &[u8], permissions: fs::Permissions) -> io::Result<()> {
    let Ok(mut new) = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path)) else {
        // A file can be writable in a directory that is not.
        return fs::write(path, value);
    };
    new.write_all(value)?;
    new.as_file().set_permissions(permissions)?;
    new.persist(path).map(drop).map_err(io::Error::from)
}
