//! Reed-Solomon coding over GF(2^8), with online error correction.
//!
//! A value becomes a *payload*: the value, then the fewest zeros that make the whole a multiple of k bytes, then one
//! byte that counts those zeros. The payload fixes the value's length, so two values never share a codeword. It is cut
//! into k symbols of equal length. In each byte column, symbol i holds p(i), where p is the polynomial of degree under
//! k that passes through the first k symbols. These are the bytes that the `reed-solomon-erasure` crate produces.
//!
//! ```
//! use acool_protocol::Position;
//! use acool_protocol::coding::{Code, Decoder, Decoding};
//! use bytes::Bytes;
//!
//! let code = Code::new(4, 2)?;
//! let codeword = code.encode(&Bytes::from("manifest"));
//!
//! let mut decoder = Decoder::new(&code, 1, 1024);
//! decoder.add(Position(0), Bytes::from("a lie"));
//! for member in [1, 2, 3].map(Position) {
//!     assert_eq!(decoder.decode(), Decoding::Pending);
//!     decoder.add(member, codeword.symbol(member).clone());
//! }
//! assert_eq!(decoder.decode(), Decoding::Value(Bytes::from("manifest")));
//! assert!(decoder.wrong().eq([Position(0)]));
//! # Ok::<(), acool_protocol::coding::CodeError>(())
//! ```

mod base;
mod code;
mod codeword;
#[cfg(any(test, feature = "sim"))]
pub(crate) mod collision;
mod column;
mod decoder;
mod kernel;
mod lagrange;
mod level;
mod payload;
#[cfg(test)]
mod tests;

pub use code::{Code, CodeError};
pub use codeword::Codeword;
pub use decoder::{Decoder, Decoding};
pub use level::Level;
