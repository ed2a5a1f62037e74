//! The code's parameters, and encoding.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bytes::Bytes;

use super::kernel::Kernel;
use super::lagrange::Lagrange;
use super::payload;
use crate::member::{MAX_VOTERS, Position};

/// From this length on, each symbol has an allocation of its own, so that keeping one does not keep them all.
pub(super) const LARGE_SYMBOL: usize = 16 * 1024;

/// There is no code with the given length and dimension.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no code with n = {n} symbols and dimension k = {k}; choose 1 <= k <= n <= {MAX_VOTERS}")]
pub struct CodeError {
    n: usize,
    k: usize,
}

/// A Reed-Solomon code that turns a value into n symbols, any k of which determine it. Clones are cheap.
#[derive(Clone)]
pub struct Code {
    n: u16,
    k: u16,
    pub(super) kernel: Kernel,
    /// For each symbol after the first k, its k factors.
    parity_rows: Arc<[u8]>,
}

impl Code {
    /// The code of length `n` and dimension `k`.
    ///
    /// # Errors
    ///
    /// Unless 1 ≤ k ≤ n ≤ [`MAX_VOTERS`].
    pub fn new(n: usize, k: usize) -> Result<Self, CodeError> {
        if k == 0 || k > n || n > MAX_VOTERS {
            return Err(CodeError { n, k });
        }
        let parity_rows = Lagrange::through((0..k).map(|i| i as u8)).rows((k..n).map(|i| i as u8)).into();
        Ok(Self { n: n as u16, k: k as u16, kernel: Kernel::fastest(), parity_rows })
    }

    /// The number of symbols in a codeword.
    pub fn n(&self) -> usize {
        self.n.into()
    }

    /// The number of symbols that determine a value.
    pub fn k(&self) -> usize {
        self.k.into()
    }

    /// The length of each symbol of a value of `value_len` bytes. It is never 0.
    pub fn symbol_len(&self, value_len: usize) -> usize {
        payload::symbol_len(value_len, self.k())
    }

    /// One symbol of `value`, at the cost of that symbol alone.
    ///
    /// # Panics
    ///
    /// If `position` is not under n.
    pub fn symbol(&self, value: &Bytes, position: Position) -> Bytes {
        let (k, len) = (self.k(), self.symbol_len(value.len()));
        let (start, end) = (position.index() * len, (position.index() + 1) * len);
        if end <= value.len() {
            return value.slice(start..end);
        }
        let mut systematic = self.systematic(value);
        if position.index() < k {
            systematic.swap_remove(position.index())
        } else {
            self.parity(&slices(&systematic), position)
        }
    }

    /// The symbol at a position after the first k, which are `systematic`.
    pub(super) fn parity(&self, systematic: &[&[u8]], position: Position) -> Bytes {
        let mut symbol = Vec::new();
        crate::work::add(systematic[0].len());
        self.kernel.append(self.row(position), systematic, &mut symbol);
        symbol.into()
    }

    /// Whether `symbol` is what [`parity`](Self::parity) would give. It allocates no symbol.
    pub(super) fn is_parity(&self, systematic: &[&[u8]], position: Position, symbol: &[u8]) -> bool {
        crate::work::add(symbol.len());
        symbol.len() == systematic[0].len()
            && self.kernel.first_mismatch(self.row(position), systematic, &[symbol]).is_none()
    }

    fn row(&self, position: Position) -> &[u8] {
        &self.parity_rows[(position.index() - self.k()) * self.k()..][..self.k()]
    }

    /// The n symbols of a payload that need not be a value's. Its length is a positive multiple of k.
    #[cfg(test)]
    pub(crate) fn encode_payload(&self, payload: Vec<u8>) -> Vec<Bytes> {
        let len = payload.len() / self.k();
        let mut symbols = cut(payload.into(), len).collect();
        self.push_parity(&mut symbols);
        symbols
    }

    /// The first k symbols.
    pub(super) fn systematic(&self, value: &Bytes) -> Vec<Bytes> {
        let mut symbols = Vec::with_capacity(self.n());
        let len = self.symbol_len(value.len());
        let inside = value.len() - value.len() % len;
        symbols.extend((0..inside).step_by(len).map(|start| value.slice(start..start + len)));
        symbols.extend(cut(payload::tail(value, inside, self.k()).into(), len));
        symbols
    }

    /// Extends the first k symbols to all n.
    pub(super) fn push_parity(&self, symbols: &mut Vec<Bytes>) {
        let len = symbols[0].len();
        if self.k == 1 {
            symbols.resize(self.n(), symbols[0].clone());
        } else if len >= LARGE_SYMBOL {
            let parity = self.kernel.products(&self.parity_rows, &slices(symbols));
            symbols.extend(parity.into_iter().map(Bytes::from));
        } else {
            let mut parity = Vec::with_capacity((self.n() - self.k()) * len);
            self.kernel.append(&self.parity_rows, &slices(symbols), &mut parity);
            symbols.extend(cut(parity.into(), len));
        }
    }
}

fn slices(symbols: &[Bytes]) -> Vec<&[u8]> {
    symbols.iter().map(Bytes::as_ref).collect()
}

fn cut(mut joined: Bytes, len: usize) -> impl Iterator<Item = Bytes> {
    (0..joined.len() / len).map(move |_| joined.split_to(len))
}

impl PartialEq for Code {
    fn eq(&self, other: &Self) -> bool {
        (self.n, self.k) == (other.n, other.k)
    }
}

impl Eq for Code {}

impl Hash for Code {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.n, self.k).hash(state);
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Code").field("n", &self.n).field("k", &self.k).field("kernel", &self.kernel).finish()
    }
}
