//! The codeword that k symbols determine.

use bytes::Bytes;

use super::code::Code;
use super::column::Point;
use super::kernel::Kernel;
use super::lagrange::Lagrange;
use crate::member::Position;

/// A symbol as received from the voter at `position`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Symbol {
    pub(super) position: u8,
    pub(super) bytes: Bytes,
}

impl Symbol {
    pub(super) fn sender(&self) -> Position {
        Position(self.position.into())
    }

    pub(super) fn point(&self, column: usize) -> Point {
        Point { x: self.position, y: self.bytes[column] }
    }
}

/// Exactly k symbols of one length, in order of position.
pub(super) struct Base<'a> {
    symbols: &'a [&'a Symbol],
    lagrange: Lagrange,
    kernel: Kernel,
}

impl<'a> Base<'a> {
    /// Takes the first k of `symbols`. The lowest positions are the payload itself, and need no arithmetic.
    pub(super) fn new(code: &Code, symbols: &'a [&'a Symbol]) -> Self {
        let symbols = &symbols[..code.k()];
        Self { symbols, lagrange: Lagrange::through(symbols.iter().map(|symbol| symbol.position)), kernel: code.kernel }
    }

    /// The first column from `start` on in which one of `others` departs from the codeword.
    pub(super) fn first_mismatch(&self, others: &[&Symbol], start: usize) -> Option<usize> {
        let rows = self.lagrange.rows(others.iter().map(|symbol| symbol.position));
        let columns: Vec<&[u8]> = self.symbols.iter().chain(others).map(|symbol| &symbol.bytes[start..]).collect();
        let (sources, expected) = columns.split_at(self.symbols.len());
        self.kernel.first_mismatch(&rows, sources, expected).map(|column| start + column)
    }

    /// The codeword's first k symbols, end to end.
    pub(super) fn payload(&self) -> Vec<u8> {
        let k = self.symbols.len();
        let sources: Vec<&[u8]> = self.symbols.iter().map(|symbol| &symbol.bytes[..]).collect();
        let mut payload = Vec::with_capacity(k * sources[0].len());
        let mut next = 0;
        for symbol in self.symbols {
            // Positions rise, so the last symbol's is at least k − 1 and nothing is missing after it.
            let position = usize::from(symbol.position);
            let missing = next..position.min(k);
            if !missing.is_empty() {
                self.kernel.append(&self.lagrange.rows(missing.map(|i| i as u8)), &sources, &mut payload);
            }
            if position < k {
                payload.extend_from_slice(&symbol.bytes);
            }
            next = position + 1;
        }
        payload
    }
}
