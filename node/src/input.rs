//! Reading what the user submits, from a file or standard input, within a limit.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::exit::Failure;
use crate::output::{self, is_dash};
use crate::units::Size;

/// An open file, or standard input.
pub(crate) struct Input {
    name: String,
    /// Known in advance for a regular file.
    len: Option<u64>,
    reader: Box<dyn Read>,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self, Failure> {
        if is_dash(path) {
            return Ok(Self { name: "standard input".into(), len: None, reader: Box::new(io::stdin()) });
        }
        let file = File::open(path).map_err(|error| Failure::at(path, error))?;
        let len = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Ok(Self { name: path.display().to_string(), len, reader: Box::new(file) })
    }

    /// Opens what the user submits, where it is easy to give the value itself in place of its file.
    pub(crate) fn open_value(path: &Path) -> Result<Self, Failure> {
        Self::open(path).map_err(|failure| {
            if !is_missing(path) {
                return failure;
            }
            failure.advise("this argument names a file; to submit text itself, pipe it in and pass - in its place")
        })
    }

    /// Reads it all. A file over the limit is refused unread, and a stream is cut one byte past it.
    pub(crate) fn whole(self, limit: usize) -> Result<Vec<u8>, Failure> {
        if let Some(len) = self.len.filter(|&len| len > limit as u64) {
            return Err(too_large(format_args!("{} has {len} bytes, which", self.name), limit));
        }
        let mut bytes = Vec::with_capacity(self.len.unwrap_or(0) as usize);
        self.reader.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(|error| unreadable(&self.name, error))?;
        if bytes.len() > limit {
            return Err(too_large(&self.name, limit));
        }
        Ok(bytes)
    }

    /// Reads it as lines of at most `limit` bytes each. A byte-order mark is dropped, and if it is UTF-16's, the lines
    /// become UTF-8. Any other bytes pass as they are.
    pub(crate) fn lines(self, limit: usize) -> Lines {
        let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(self.reader);
        let reader = BufReader::with_capacity(BATCH_BYTES, Box::new(text) as _);
        Lines { name: self.name, reader, limit, read: 0, unseen: ODDITIES.into(), failure: None }
    }
}

/// Whether there is no file at a path, which may be text that was never meant as one.
pub(crate) fn is_missing(path: &Path) -> bool {
    use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};

    !is_dash(path)
        && path.metadata().is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory | InvalidFilename))
}

fn too_large(thing: impl Display, limit: usize) -> Failure {
    Failure::new(format_args!("{thing} is over the limit of {limit} bytes ({})", Size(limit)))
}

fn unreadable(name: impl Display, error: io::Error) -> Failure {
    Failure::new(format_args!("{name}: {error}"))
}

/// A batch ends with the line that takes it past this size.
pub(crate) const BATCH_BYTES: usize = 512 << 10;

/// Whole lines, with their line ends.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Batch {
    /// How many lines of the input came before.
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

/// Bytes that a line may have but that are seldom meant, and what to say of them.
type Oddity = (&'static [u8], &'static str);

const ODDITIES: [Oddity; 3] = [
    (b"\r", "a CR with no LF, which does not end a line; if it should, use tr '\\r' '\\n'"),
    (b"\0", "a zero byte; if this is text, save it as UTF-8, or as UTF-16 with a byte-order mark"),
    ("\u{fffd}".as_bytes(), "the character U+FFFD, which stands for damaged text"),
];

/// An input that is read in batches of lines.
pub(crate) struct Lines {
    name: String,
    reader: BufReader<Box<dyn Read>>,
    limit: usize,
    read: u64,
    /// The oddities that have not had their one warning.
    unseen: Vec<Oddity>,
    /// Held back until the good lines before it have been handed out.
    failure: Option<Failure>,
}

impl Lines {
    /// Waits for one line, and adds those that have arrived with it, up to `most`.
    pub(crate) fn batch(&mut self, most: usize) -> Result<Option<Batch>, Failure> {
        let mut batch = Batch { offset: self.read, bytes: Vec::new() };
        while self.failure.is_none() && self.read - batch.offset < most as u64 && batch.bytes.len() < BATCH_BYTES {
            let start = batch.bytes.len();
            if let Err(failure) = self.read_line(&mut batch.bytes) {
                batch.bytes.truncate(start);
                self.failure = Some(failure);
            }
            if !self.reader.buffer().contains(&b'\n') {
                break;
            }
        }
        if batch.bytes.is_empty() { self.failure.take().map_or(Ok(None), Err) } else { Ok(Some(batch)) }
    }

    fn read_line(&mut self, bytes: &mut Vec<u8>) -> Result<(), Failure> {
        let start = bytes.len();
        let mut line = (&mut self.reader).take((self.limit + "\r\n".len()) as u64);
        self.read += 1;
        let place = format_args!("line {} of {}", self.read, self.name);
        line.read_until(b'\n', bytes).map_err(|error| unreadable(place, error))?;
        let line = without_line_end(&bytes[start..]);
        let kept = &line[..line.len().min(self.limit)];
        let is_there = |(odd, _): &mut Oddity| kept.contains(&odd[0]) && kept.windows(odd.len()).any(|it| it == *odd);
        for (_, oddity) in self.unseen.extract_if(.., is_there) {
            output::warn(format_args!("{place} has {oddity}"));
        }
        if line.len() > self.limit {
            return Err(too_large(place, self.limit));
        }
        Ok(())
    }
}

/// A line without its LF or CRLF.
pub(crate) fn without_line_end(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\r\n").or_else(|| line.strip_suffix(b"\n")).unwrap_or(line)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stream(reader: impl Read + 'static) -> Input {
        Input { name: "input".into(), len: None, reader: Box::new(reader) }
    }

    #[test]
    fn an_endless_stream_is_cut_at_the_limit() {
        assert_eq!(stream(io::repeat(7).take(8)).whole(8).unwrap(), [7; 8]);
        assert!(stream(io::repeat(7)).whole(8).unwrap_err().to_string().contains("over the limit of 8 bytes"));
        assert!(stream(io::repeat(7)).lines(8).batch(1).unwrap_err().to_string().starts_with("line 1 of input"));
    }

    #[test]
    fn the_lines_before_a_long_one_are_handed_out() {
        let mut lines = stream(&b"abc\nbcd\r\n\nlong\nz\n"[..]).lines(3);
        assert_eq!(lines.batch(2).unwrap(), Some(Batch { offset: 0, bytes: b"abc\nbcd\r\n".into() }));
        assert_eq!(lines.batch(2).unwrap(), Some(Batch { offset: 2, bytes: b"\n".into() }));
        assert!(lines.batch(2).unwrap_err().to_string().starts_with("line 4 of input"));
    }
}
