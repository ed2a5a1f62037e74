//! Small text files, in the encodings that editors save them in.

use std::path::Path;

use zeroize::Zeroizing;

use crate::exit::Failure;
use crate::input::Input;

/// Room for a committee with every member index in use.
const MAX_LEN: usize = 16 << 20;

/// Reads a file as text with LF line ends. It may hold a secret, so every copy is wiped.
pub(super) fn read(path: &Path) -> Result<Zeroizing<String>, Failure> {
    read_text(path, MAX_LEN)
}

/// The same for a file of at most `limit` bytes.
pub(crate) fn read_text(path: &Path, limit: usize) -> Result<Zeroizing<String>, Failure> {
    let bytes = Zeroizing::new(Input::open(path)?.whole(limit)?);
    decode(&bytes).map_err(|line| at_line(path, line, "this is not text in UTF-8; save the file as UTF-8"))
}

pub(super) fn at_line(path: &Path, line: usize, message: impl std::fmt::Display) -> Failure {
    Failure::new(format_args!("{}:{line}: {message}", path.display()))
}

/// The number of the line that holds a byte offset.
pub(super) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Honours a byte-order mark. The error is the first line that is not text.
fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, usize> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = Zeroizing::new(text.into_owned());
    let text = Zeroizing::new(text.replace("\r\n", "\n"));
    let text = Zeroizing::new(text.replace('\r', "\n"));
    match text.find(|c| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER)) {
        Some(offset) => Err(line_of(&text, offset)),
        None => Ok(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str) -> [Vec<u8>; 2] {
        [u16::to_le_bytes, u16::to_be_bytes].map(|order| text.encode_utf16().flat_map(order).collect())
    }

    #[test]
    fn every_marked_encoding_and_line_end_reads_the_same() {
        for text in ["a = 'é'\nb\n", "a = 'é'\r\nb\r\n", "a = 'é'\rb\r"] {
            let marked = format!("\u{feff}{text}");
            for bytes in utf16(&marked).into_iter().chain([text.into(), marked.into()]) {
                assert_eq!(*decode(&bytes).unwrap(), "a = 'é'\nb\n");
            }
        }
    }

    #[test]
    fn an_encoding_with_no_mark_is_refused_with_its_line() {
        assert_eq!(decode(b"a\r\nb = '\xe9'").unwrap_err(), 2);
        assert_eq!(utf16("a = 1").map(|bytes| decode(&bytes).unwrap_err()), [1, 1]);
    }
}
