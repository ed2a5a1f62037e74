//! A value with its symbols.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::code::{Code, LARGE_SYMBOL};
use crate::member::Position;
use crate::outcome::same;

/// A value with all of its symbols. Clones are cheap.
#[derive(Clone)]
pub struct Codeword(Arc<Encoded>);

struct Encoded {
    code: Code,
    value: Bytes,
    /// The first k are always there.
    symbols: Vec<OnceLock<Bytes>>,
}

impl Code {
    /// All n symbols of `value`. Those that lie wholly inside the value share its memory.
    pub fn encode(&self, value: &Bytes) -> Codeword {
        let mut symbols = self.systematic(value);
        self.push_parity(&mut symbols);
        Codeword::new(self, value, symbols)
    }

    /// Like [`encode`](Self::encode), but a large symbol is not made until it is asked for.
    ///
    /// A voter needs most symbols only to check the copies that their owners send. Keeping those halves its memory.
    pub(crate) fn encode_lazily(&self, value: &Bytes) -> Codeword {
        if self.k() == 1 || self.symbol_len(value.len()) < LARGE_SYMBOL {
            self.encode(value)
        } else {
            self.encode_on_demand(value)
        }
    }

    /// Makes no symbol after the first k until it is asked for, however small. With probes most never are.
    pub(crate) fn encode_on_demand(&self, value: &Bytes) -> Codeword {
        Codeword::new(self, value, self.systematic(value))
    }
}

impl Codeword {
    fn new(code: &Code, value: &Bytes, first: Vec<Bytes>) -> Self {
        let symbols = first.into_iter().map(OnceLock::from).chain(std::iter::repeat_with(OnceLock::new));
        Self(Arc::new(Encoded { code: code.clone(), value: value.clone(), symbols: symbols.take(code.n()).collect() }))
    }

    /// The value that was encoded.
    pub fn value(&self) -> &Bytes {
        &self.0.value
    }

    /// The symbol that belongs to a voter.
    ///
    /// # Panics
    ///
    /// If `position` is not under n.
    pub fn symbol(&self, position: Position) -> &Bytes {
        self.0.symbols[position.index()].get_or_init(|| self.0.code.parity(&self.systematic(), position))
    }

    pub(crate) fn symbol_len(&self) -> usize {
        self.symbol(Position(0)).len()
    }

    /// Whether asking for this symbol costs nothing.
    pub(crate) fn is_at_hand(&self, position: Position) -> bool {
        self.0.symbols[position.index()].get().is_some()
    }

    /// Whether this is the symbol at `position`. If so, it is at hand from then on.
    pub(crate) fn has(&self, position: Position, symbol: &Bytes) -> bool {
        if self.is_at_hand(position) {
            return same(self.symbol(position), symbol);
        }
        let fits = self.0.code.is_parity(&self.systematic(), position, symbol);
        if fits {
            self.keep(position, symbol.clone());
        }
        fits
    }

    /// Takes a symbol that is known to be the one at `position`.
    pub(super) fn keep(&self, position: Position, symbol: Bytes) {
        self.0.symbols[position.index()].get_or_init(|| symbol);
    }

    fn systematic(&self) -> Vec<&[u8]> {
        self.0.symbols[..self.0.code.k()].iter().filter_map(OnceLock::get).map(Bytes::as_ref).collect()
    }
}

impl PartialEq for Codeword {
    fn eq(&self, other: &Self) -> bool {
        self.0.code == other.0.code && same(self.value(), other.value())
    }
}

impl Eq for Codeword {}

impl Hash for Codeword {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value().hash(state);
    }
}

impl fmt::Debug for Codeword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value();
        f.debug_struct("Codeword")
            .field("len", &value.len())
            .field("start", &value.slice(..value.len().min(32)))
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Decoder;

    fn value() -> Bytes {
        (0..20_000_u32).flat_map(|i| i.wrapping_mul(0x9e37_79b9).to_le_bytes()).collect()
    }

    #[test]
    fn a_lazy_codeword_keeps_the_right_symbol_and_no_other() {
        let (code, position) = (Code::new(7, 3).unwrap(), Position(5));
        let (lazy, right) = (code.encode_lazily(&value()), code.encode(&value()).symbol(position).clone());
        let mut late_error = right.to_vec();
        *late_error.last_mut().unwrap() ^= 1;
        for wrong in [late_error.into(), right.slice(1..), Bytes::new()] {
            assert!(!lazy.has(position, &wrong) && !lazy.is_at_hand(position));
        }
        assert!(lazy.has(position, &right));
        assert_eq!(lazy.symbol(position).as_ptr(), right.as_ptr());
        assert!((0..7).map(Position).all(|position| *lazy.symbol(position) == code.symbol(&value(), position)));
    }

    #[test]
    fn a_decoded_codeword_keeps_only_the_symbols_that_fit() {
        let code = Code::new(7, 2).unwrap();
        let (right, mut decoder) = (code.encode(&value()), Decoder::new(&code, 2, usize::MAX));
        decoder.add(Position(2), right.symbol(Position(3)).clone());
        (3..7).map(Position).for_each(|voter| assert!(decoder.add(voter, right.symbol(voter).clone())));
        let decoded = decoder.decode_codeword().unwrap();
        assert!(!decoded.is_at_hand(Position(2)) && decoded.is_at_hand(Position(3)));
        assert!((0..7).map(Position).all(|voter| decoded.symbol(voter) == right.symbol(voter)));
    }
}
