//! The error-correcting decoder.

use acool_protocol::Position;
use acool_protocol::coding::{Code, Decoder, Decoding};
use bytes::Bytes;

use super::tape::Tape;

/// With at most t wrong symbols it gives the value at exactly k + t right ones, and names exactly the liars. With more,
/// what it gives still fits k + t symbols.
pub(crate) fn decoder(data: &[u8]) {
    let tape = &mut Tape(data);
    let (k, t) = (1 + tape.below(6), tape.below(6));
    let code = Code::new(k + 2 * t + tape.below(4), k).unwrap();
    let value = tape.bytes(8).repeat(1 + tape.below(40));
    let mut near = value.clone();
    near.iter_mut().take(1).for_each(|byte| *byte ^= 1);
    let (codeword, rival) = (code.encode(&value.into()), code.encode(&near.into()));

    let mut decoder = Decoder::new(&code, t, codeword.value().len());
    let mut waiting: Vec<_> = (0..code.n() as u16).map(Position).collect();
    let mut sent = Vec::new();
    while !waiting.is_empty() {
        let from = waiting.swap_remove(tape.below(waiting.len()));
        let mut symbol = codeword.symbol(from).to_vec();
        match tape.below(12) {
            9 => symbol = rival.symbol(from).to_vec(),
            10 => symbol = tape.bytes(4).into(),
            11 => {
                let column = tape.below(symbol.len());
                symbol[column] ^= tape.byte();
            }
            _ => {}
        }
        let symbol = Bytes::from(symbol);
        assert!(decoder.add(from, symbol.clone()) && !decoder.add(from, Bytes::new()));
        sent.push((from, symbol));
        if tape.below(4) == 3 && !waiting.is_empty() {
            continue;
        }

        let mut liars: Vec<_> =
            sent.iter().filter(|(at, sent)| sent != codeword.symbol(*at)).map(|sent| sent.0).collect();
        liars.sort();
        let result = decoder.decode();
        if liars.len() <= t && sent.len() - liars.len() < k + t {
            assert_eq!(result, Decoding::Pending);
        } else if liars.len() <= t {
            assert_eq!(result, Decoding::Value(codeword.value().clone()));
            assert_eq!(decoder.wrong().collect::<Vec<_>>(), liars);
        } else if let Decoding::Value(found) = &result {
            assert!(sent.iter().filter(|(at, sent)| *sent == code.symbol(found, *at)).count() >= k + t);
        }
        if result != Decoding::Pending {
            return;
        }
    }
}
