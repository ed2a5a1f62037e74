//! Reading a stream of text as plain UTF-8, whatever form of Unicode it was saved in.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use crate::output;

/// Takes off a byte-order mark, and turns UTF-16 into UTF-8. Any other bytes pass as they are.
pub(super) fn as_utf8(name: &str, reader: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    // A first line may be shorter than this, and must not wait for the second. No mark has an LF, and UTF-16 has a zero
    // beside one.
    let (mut reader, mut start) = (BufReader::with_capacity(super::BATCH_BYTES, reader), Vec::new());
    while start.len() < 4 && (!start.contains(&b'\n') || start.contains(&0)) {
        let arrived = reader.fill_buf()?;
        if arrived.is_empty() {
            // To read on would make a terminal wait for a second Ctrl-D.
            *reader.get_mut() = Box::new(io::empty());
            break;
        }
        start.extend_from_slice(arrived);
        reader.consume(reader.buffer().len());
    }
    let is_text = |bytes: [u8; 2]| bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    let guess = |encoding: &'static Encoding| {
        output::warn(format_args!("{name} has no byte-order mark, but looks like {} and is read so", encoding.name()));
        (Some(encoding), 0)
    };
    let (encoding, mark) = match start[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            output::warn(format_args!("{name} looks like UTF-32, which is taken as raw bytes; save it as UTF-8"));
            (None, 0)
        }
        [0xef, 0xbb, 0xbf, ..] => (None, 3),
        [0xff, 0xfe, ..] => (Some(UTF_16LE), 2),
        [0xfe, 0xff, ..] => (Some(UTF_16BE), 2),
        [a, 0, b, 0, ..] if is_text([a, b]) => guess(UTF_16LE),
        [0, a, 0, b, ..] if is_text([a, b]) => guess(UTF_16BE),
        _ => (None, 0),
    };
    let source = Cursor::new(start.split_off(mark)).chain(reader.into_inner());
    let Some(encoding) = encoding else { return Ok(Box::new(source)) };
    Ok(Box::new(Transcoder {
        source: BufReader::with_capacity(super::BATCH_BYTES, source),
        decoder: encoding.new_decoder_without_bom_handling(),
        decoded: VecDeque::new(),
        end: None,
    }))
}

/// It stops at the first malformed character: a replacement would put bytes in the log that nobody wrote.
struct Transcoder<R> {
    source: R,
    decoder: Decoder,
    decoded: VecDeque<u8>,
    /// Why nothing more is to be decoded.
    end: Option<DecoderResult>,
}

impl<R: BufRead> Transcoder<R> {
    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.source.fill_buf()?;
        let last = bytes.is_empty();
        let mut text = String::with_capacity(2 * bytes.len() + 8);
        let (result, read) = self.decoder.decode_to_string_without_replacement(bytes, &mut text, last);
        self.source.consume(read);
        self.decoded = text.into_bytes().into();
        self.end = (last || matches!(result, DecoderResult::Malformed(..))).then_some(result);
        Ok(())
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.is_empty() && self.end.is_none() {
            self.decode_more()?;
        }
        if self.decoded.is_empty() && matches!(self.end, Some(DecoderResult::Malformed(..))) {
            let message = format!("this is not valid {}; save it as UTF-8", self.decoder.encoding().name());
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        self.decoded.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives one byte at a time, and then fails where a pipe would block.
    struct Trickle(VecDeque<u8>);

    impl Read for Trickle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            buffer[0] = self.0.pop_front().ok_or(io::ErrorKind::WouldBlock)?;
            Ok(1)
        }
    }

    #[test]
    fn a_line_is_given_as_soon_as_it_has_arrived_however_it_was_cut() {
        for line in ["\n", "a\n", "é木🦀\r\n"] {
            let marked = format!("\u{feff}{line}");
            let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [Vec::from(line), marked.into(), little, big] {
                let mut read = String::new();
                let reader = as_utf8("input", Box::new(Trickle(bytes.into()))).unwrap();
                BufReader::new(reader).read_line(&mut read).unwrap();
                assert_eq!(read, line);
            }
        }
    }
}
