//! Small text files, in the encodings that editors save them in.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

use crate::exit::Failure;
use crate::input::Input;

/// Room for a committee with every member index in use.
const MAX_LEN: usize = 16 << 20;

/// Reads a file as text with LF line ends. It may hold a secret, so every copy is wiped.
pub(super) fn read(path: &Path) -> Result<Zeroizing<String>, Failure> {
    let bytes = Zeroizing::new(Input::open(path)?.whole(MAX_LEN)?);
    decode(&bytes).map_err(|(line, encoding)| {
        at_line(path, line, format_args!("this is not valid {}; save the file as UTF-8", encoding.name()))
    })
}

pub(super) fn at_line(path: &Path, line: usize, message: impl std::fmt::Display) -> Failure {
    Failure::new(format_args!("{}:{line}: {message}", path.display()))
}

/// The number of the line that holds a byte offset.
pub(super) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, (usize, &'static Encoding)> {
    // These files start with an ASCII character, so a zero byte gives away UTF-16 that has no byte-order mark.
    let unmarked = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (text, encoding, malformed) = unmarked.decode(bytes);
    let text = Zeroizing::new(text.into_owned());
    let text = Zeroizing::new(text.trim_start_matches('\u{feff}').replace("\r\n", "\n"));
    let text = Zeroizing::new(text.replace('\r', "\n"));
    if malformed {
        return Err((line_of(&text, text.find('\u{fffd}').unwrap_or(0)), encoding));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_and_line_end_reads_the_same() {
        for text in ["a = 'é'\nb\n", "\u{feff}a = 'é'\r\nb\r\n", "a = 'é'\rb\r"] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(*decode(bytes).unwrap(), "a = 'é'\nb\n");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"a\r\nb = '\xe9'").unwrap_err(), (2, UTF_8));
    }
}
