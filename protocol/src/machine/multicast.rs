//! Honest-majority distributed multicast (the last part of Algorithms 1, 3 and 4).

use bytes::Bytes;

use super::Step;
use crate::coding::{Decoder, Decoding};
use crate::member::{Claims, Position};
use crate::outcome::same;
use crate::params::Params;

/// Honest-majority distributed multicast (HMDM): if t + 1 honest voters hold a value, every member gets it.
///
/// A holder sends each voter both halves of a [`SymbolPair`](super::SymbolPair). A voter without the value takes its own
/// symbol from t + 1 equal offers and passes that on, so that all honest voters' symbols come to be known. An observer
/// only decodes (SHMDM).
///
/// ```
/// use acool_protocol::machine::{Multicast, MulticastOutput};
/// use acool_protocol::{Position, Params};
///
/// let params = Params::builder(4).build()?;
/// let (me, codeword) = (Position(0), params.code().encode(&"manifest".into()));
/// let mut voter = Multicast::new(&params, me, params.max_value());
/// for holder in [Position(1), Position(2)] {
///     let _ = voter.on_offer(holder, codeword.symbol(me));
///     let _ = voter.on_symbol(holder, codeword.symbol(holder).clone());
/// }
/// assert_eq!(voter.start().into_iter().last(), Some(MulticastOutput::Delivered("manifest".into())));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Multicast {
    params: Params,
    me: Position,
    held: Option<Bytes>,
    /// What the holders say that this member's symbol is.
    offers: Claims<Bytes>,
    decoder: Decoder,
    progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Progress {
    Idle,
    Correcting,
    Decoding,
    Delivered,
}

/// What a [`Multicast`] has to say.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum MulticastOutput {
    /// Send CORRECT with this symbol to all.
    Correct(Bytes),
    /// This voter sent a symbol that is not of the value.
    WrongSymbol(Position),
    /// The value.
    Delivered(Bytes),
}

impl Multicast {
    /// The machine of member `me`, for a value of at most `max_value` bytes. It only listens until it is started.
    pub fn new(params: &Params, me: Position, max_value: usize) -> Self {
        Self {
            params: params.clone(),
            me,
            held: None,
            offers: Claims::default(),
            decoder: Decoder::new(params.code(), params.tolerated(), max_value),
            progress: Progress::Idle,
        }
    }

    /// Starts it. The caller knows that t + 1 honest voters hold the value, and that no honest one offers another.
    pub fn start(&mut self) -> Step<MulticastOutput> {
        if self.progress == Progress::Idle {
            self.progress = if self.params.is_voter(self.me) { Progress::Correcting } else { Progress::Decoding };
        }
        self.advance()
    }

    /// Makes this voter a holder. Sending a holder's symbols is the caller's part: unique agreement has done it already.
    pub fn hold(&mut self, value: Bytes) -> Step<MulticastOutput> {
        self.held.get_or_insert(value);
        self.advance()
    }

    /// Takes this member's symbol as a holder sent it.
    pub fn on_offer(&mut self, from: Position, symbol: &Bytes) -> Step<MulticastOutput> {
        if self.needs(from) {
            self.offers.count(from, symbol, same);
        }
        self.advance()
    }

    /// Takes a voter's own symbol: a holder's, or one from CORRECT.
    pub fn on_symbol(&mut self, from: Position, symbol: Bytes) -> Step<MulticastOutput> {
        if self.needs(from) {
            self.decoder.add(from, symbol);
        }
        self.advance()
    }

    pub(crate) fn held(&self) -> Option<&Bytes> {
        self.held.as_ref()
    }

    fn needs(&self, from: Position) -> bool {
        from != self.me && self.params.is_voter(from) && self.held.is_none() && self.progress != Progress::Delivered
    }

    fn advance(&mut self) -> Step<MulticastOutput> {
        let mut step = Step::default();
        if matches!(self.progress, Progress::Idle | Progress::Delivered) {
            return step;
        }
        if let Some(value) = self.held.clone() {
            self.deliver(value, &mut step);
            return step;
        }
        if self.progress == Progress::Correcting
            && let Some(symbol) = self.offers.find(|backers| backers.len() >= self.params.one_honest())
        {
            self.progress = Progress::Decoding;
            self.decoder.add(self.me, symbol.clone());
            step.push(MulticastOutput::Correct(symbol.clone()));
        }
        // Decoding waits for CORRECT, so that a caller who stops at the value strands nobody.
        if self.progress == Progress::Decoding
            && let Decoding::Value(value) = self.decoder.decode()
        {
            self.decoder.wrong().for_each(|liar| step.push(MulticastOutput::WrongSymbol(liar)));
            self.deliver(value, &mut step);
        }
        step
    }

    fn deliver(&mut self, value: Bytes, step: &mut Step<MulticastOutput>) {
        self.progress = Progress::Delivered;
        step.push(MulticastOutput::Delivered(value));
    }
}
