//! The order of events in which recovery does the most.

use super::envelope::{Envelope, Gist, Stance};
use super::ranked::{Bias, Rank};
use crate::MemberId;
use crate::wire::{Ballot, SymbolKind};

/// One honest voter does not learn how UA1 went for the others, a second does not hear the first, and a third's NewSYMBOL
/// is late. So are all votes for 0, which leaves time for what they recover to win.
pub(super) struct Mislead(pub(super) [Option<MemberId>; 3]);

impl Bias for Mislead {
    fn rank(&self, &Envelope { from, to, gist, .. }: &Envelope) -> Rank {
        let ([hopeful, deaf, slow], from, to) = (self.0, Some(from), Some(to));
        let is_against = matches!(gist.binary, Some((_, Stance::Ballot(Ballot::No))));
        if is_against || (to == hopeful && gist.is_first_indicator()) || (from == slow && gist.is(SymbolKind::New)) {
            Rank::Last
        } else {
            Rank::late_if((from, to) == (hopeful, deaf))
        }
    }
}

impl Gist {
    fn is_first_indicator(self) -> bool {
        (Self::INDICATORS..Self::INDICATORS + 2).contains(&self.kind)
    }

    fn is(self, kind: SymbolKind) -> bool {
        self.kind == Self::SYMBOLS + kind.index() as u8
    }
}
