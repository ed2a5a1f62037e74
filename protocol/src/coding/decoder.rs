//! Online error correction: symbols come one by one, and up to t of them are wrong.
//!
//! The symbols at hand when k + t first have one length form the *core*. At least k of them are right.
//!
//! 1. The core is checked against its own first k, column by column. Where it disagrees, that column alone is solved
//!    with all symbols at hand. A polynomial through k + t of them passes through k right ones, so whoever it misses
//!    is wrong and is dropped. If there is no such polynomial, the decoder waits at that column for another symbol.
//! 2. What is left of the core is one codeword and still holds k right symbols, so it is the right codeword. Later
//!    symbols join the core if they match it whole, and it is accepted when it has k + t.
//!
//! Each symbol is thus read once, and t liars add t small solves.

use bytes::Bytes;

use super::base::{Base, Symbol};
use super::code::Code;
use super::codeword::Codeword;
use super::column::{self, Point};
use super::payload;
use crate::member::{Position, VoterSet};

/// What the symbols so far amount to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Decoding {
    /// No codeword is known to fit k + t of the symbols.
    Pending,
    /// The codeword of this value fits k + t symbols.
    Value(Bytes),
    /// A codeword fits k + t symbols, but it belongs to no value, or to one over the size limit.
    Malformed,
}

/// Recovers a value from its symbols while up to t senders lie.
///
/// It succeeds as soon as it has k + t symbols of one value, if at most t others are anything else. With more wrong
/// symbols than that it may stay pending, or accept any codeword that fits k + t symbols.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Decoder {
    code: Code,
    /// k + t.
    needed: usize,
    max_value: usize,
    heard: VoterSet,
    /// The symbols that may still be right, in order of position.
    symbols: Vec<Symbol>,
    /// Whether a symbol came since the last attempt.
    fresh: bool,
    core: Option<Core>,
    wrong: VoterSet,
    result: Decoding,
}

/// Symbols of `len` bytes that are one codeword in the first `checked` columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Core {
    /// Senders that were dropped since stay in this set, but have no symbol.
    senders: VoterSet,
    len: usize,
    checked: usize,
}

impl Decoder {
    /// A decoder that withstands `tolerated` wrong symbols and yields values of at most `max_value` bytes.
    pub fn new(code: &Code, tolerated: usize, max_value: usize) -> Self {
        Self {
            code: code.clone(),
            needed: code.k().saturating_add(tolerated),
            max_value,
            heard: VoterSet::default(),
            symbols: Vec::new(),
            fresh: false,
            core: None,
            wrong: VoterSet::default(),
            result: Decoding::Pending,
        }
    }

    /// Stores a symbol, and says whether it counts: only the first of each of the n voters does.
    pub fn add(&mut self, from: Position, symbol: Bytes) -> bool {
        if from.index() >= self.code.n() || !self.heard.insert(from) {
            return false;
        }
        if matches!(self.result, Decoding::Pending) {
            let place = self.symbols.partition_point(|symbol| symbol.sender() < from);
            self.symbols.insert(place, Symbol { position: from.0 as u8, bytes: symbol });
            self.fresh = true;
        }
        true
    }

    /// Goes on from where the last call stopped. A result other than [`Decoding::Pending`] is final, and frees the
    /// symbols.
    pub fn decode(&mut self) -> Decoding {
        self.attempt();
        self.result.clone()
    }

    /// The value's codeword, once. It keeps the symbols that were found to fit, which spares making them again.
    pub(crate) fn decode_codeword(&mut self) -> Option<Codeword> {
        let fitting = self.attempt()?;
        let Decoding::Value(value) = &self.result else { return None };
        let codeword = self.code.encode_lazily(value);
        fitting.into_iter().for_each(|symbol| codeword.keep(symbol.sender(), symbol.bytes));
        Some(codeword)
    }

    /// If this call finds a codeword, returns the symbols that fit it.
    fn attempt(&mut self) -> Option<Vec<Symbol>> {
        let payload = std::mem::take(&mut self.fresh).then(|| self.advance())??;
        let value = payload::into_value(payload, self.code.k()).filter(|value| value.len() <= self.max_value);
        self.result = value.map_or(Decoding::Malformed, Decoding::Value);
        self.core = None;
        Some(std::mem::take(&mut self.symbols))
    }

    /// The senders whose symbols came before a codeword was accepted and do not fit it; nobody until then. They have
    /// certainly lied if at most t symbols are wrong.
    pub fn wrong(&self) -> impl Iterator<Item = Position> + use<> {
        if matches!(self.result, Decoding::Pending) { VoterSet::default() } else { self.wrong }.iter()
    }

    /// Returns the payload of a codeword that fits k + t symbols, if it gets that far.
    fn advance(&mut self) -> Option<Vec<u8>> {
        if self.symbols.len() < self.needed {
            return None;
        }
        let mut core = self.core.or_else(|| self.common_len().map(|len| self.core_of(len)))?;
        self.drop_where(|symbol| symbol.bytes.len() != core.len);
        let accepted = self.settle(&mut core) && self.admit_latecomers(&mut core);
        self.core = Some(core);
        accepted.then(|| Base::new(&self.code, &self.symbols.iter().collect::<Vec<_>>()).payload())
    }

    /// A length that k + t symbols have.
    fn common_len(&self) -> Option<usize> {
        let lens = self.symbols.iter().map(|symbol| symbol.bytes.len());
        let mut candidates = lens.clone().take(self.symbols.len() + 1 - self.needed);
        candidates.find(|&len| lens.clone().filter(|&other| other == len).count() >= self.needed)
    }

    /// A core of all symbols at hand.
    fn core_of(&self, len: usize) -> Core {
        Core { senders: self.heard, len, checked: 0 }
    }

    /// Drops symbols until the core is one codeword. Returns false if that takes another symbol.
    fn settle(&mut self, core: &mut Core) -> bool {
        let k = self.code.k();
        loop {
            let members = self.select(core, true);
            if members.len() < k {
                // More than t were wrong. Each new start follows a drop, so there are at most n.
                *core = self.core_of(core.len);
                continue;
            }
            let Some(column) = Base::new(&self.code, &members).first_mismatch(&members[k..], core.checked) else {
                core.checked = core.len;
                return true;
            };
            core.checked = column;
            let Some(misfits) = column::misfits(&points(&self.symbols, column), k, self.needed) else {
                return false;
            };
            self.drop_where(|symbol| misfits.contains(&symbol.position));
            core.checked = column + 1;
        }
    }

    /// Checks the symbols outside the settled core, once they could complete it. Returns whether it has k + t.
    fn admit_latecomers(&mut self, core: &mut Core) -> bool {
        if self.symbols.len() < self.needed {
            return false;
        }
        let k = self.code.k();
        let mut start = 0;
        loop {
            let latecomers = self.select(core, false);
            if latecomers.is_empty() {
                break;
            }
            let members = self.select(core, true);
            let Some(column) = Base::new(&self.code, &members).first_mismatch(&latecomers, start) else { break };
            let misfits = column::off_curve(&points(members[..k].iter().chain(&latecomers).copied(), column), k);
            self.drop_where(|symbol| misfits.contains(&symbol.position));
            start = column + 1;
        }
        core.senders = self.heard;
        self.symbols.len() >= self.needed
    }

    /// The symbols inside the core, or those outside it.
    fn select(&self, core: &Core, inside: bool) -> Vec<&Symbol> {
        self.symbols.iter().filter(|symbol| core.senders.contains(symbol.sender()) == inside).collect()
    }

    fn drop_where(&mut self, is_wrong: impl Fn(&Symbol) -> bool) {
        for symbol in self.symbols.extract_if(.., |symbol| is_wrong(symbol)) {
            self.wrong.insert(symbol.sender());
        }
    }
}

fn points<'a>(symbols: impl IntoIterator<Item = &'a Symbol>, column: usize) -> Vec<Point> {
    symbols.into_iter().map(|symbol| symbol.point(column)).collect()
}
