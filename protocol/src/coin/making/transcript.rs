//! How far the making of an era's key has come, as every member computes it from the log.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::post::{Card, Number, Post, Step};
use super::secrets::key_of;
use crate::coin::keys::CoinKey;
use crate::coin::scalar::{self, Scalar};
use crate::member::Position;
use crate::params::Params;

/// The transcript of a larger committee would not fit the control state.
pub(crate) const MOST_VOTERS: usize = 100;

/// It holds about 100 bytes for each voter and dealer while the key is made, and 200 for each voter afterwards.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Transcript {
    pub(super) era: u64,
    /// Of the voters that joined before the key was made.
    pub(super) cards: BTreeMap<Position, Card>,
    /// By dealer, until the key is made.
    pub(super) dealings: BTreeMap<Position, Dealing>,
    pub(super) sum: Option<Sum>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Dealing {
    /// A valid [`CoinKey`] that takes n − t shares.
    commitment: ByteBuf,
    pub(super) shares: BTreeMap<Position, Share>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Share {
    Sealed(Number),
    /// Sealed, and right by its voter's word.
    Acknowledged(Number),
    /// Right, as everyone has checked.
    Open(Number),
}

/// The dealings that make the key. Pads add up as shares do, so one number for each voter is all that is left of them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sum {
    pub(super) key: ByteBuf,
    pub(super) shares: BTreeMap<Position, Number>,
    /// By dealer, the voters whose shares have no pad.
    pub(super) open: BTreeMap<Position, BTreeSet<Position>>,
}

impl Transcript {
    pub(crate) fn new(era: u64) -> Self {
        Self { era, ..Self::default() }
    }

    pub(crate) fn is_made(&self) -> bool {
        self.sum.is_some()
    }

    pub(crate) fn has_joined(&self, voter: Position) -> bool {
        self.cards.contains_key(&voter)
    }

    /// Takes a voter's post, and says whether an honest one could have written it. If not, it changes nothing.
    pub(crate) fn apply(&mut self, params: &Params, author: Position, post: &[u8]) -> bool {
        match Post::from_bytes(post).filter(|_| params.voters() <= MOST_VOTERS) {
            None => false,
            Some(post) if post.era != self.era || self.is_made() => true,
            Some(Post { step: Step::Join(card, commitment), .. }) => self.join(params, author, card, commitment),
            Some(Post { step: Step::Share { sealed, acknowledged, opened }, .. }) => {
                let was_sent = |dealer| self.dealings.get(dealer).is_some_and(|it| it.shares.contains_key(&author));
                let is_dealt_well = match self.dealings.get(&author) {
                    Some(dealing) => sealed.keys().all(|&voter| self.has_joined(voter)) && dealing.has_all(&opened),
                    None => sealed.is_empty() && opened.is_empty(),
                };
                let is_valid = is_dealt_well && acknowledged.iter().all(was_sent);
                if is_valid {
                    self.share(author, sealed, &acknowledged, opened);
                    self.add_up_if_complete(params);
                }
                is_valid
            }
        }
    }

    /// Only a voter's first counts. After a restart it may send another.
    fn join(&mut self, params: &Params, author: Position, card: Card, commitment: ByteBuf) -> bool {
        if self.has_joined(author) {
            return true;
        }
        let deals = self.dealings.len() < params.honest_majority();
        let fits = |key: CoinKey| (key.voters(), key.tolerated() + 1) == (params.voters(), params.quorum());
        if key_of(&card).is_none() || (deals && !CoinKey::from_bytes(&commitment).is_ok_and(fits)) {
            return false;
        }
        self.cards.insert(author, card);
        if deals {
            self.dealings.insert(author, Dealing { commitment, shares: BTreeMap::new() });
        }
        true
    }

    fn share(
        &mut self,
        author: Position,
        sealed: BTreeMap<Position, Number>,
        acknowledged: &BTreeSet<Position>,
        opened: BTreeMap<Position, Number>,
    ) {
        for (dealer, Dealing { shares, .. }) in &mut self.dealings {
            if let (true, Some(&Share::Sealed(number))) = (acknowledged.contains(dealer), shares.get(&author)) {
                shares.insert(author, Share::Acknowledged(number));
            }
        }
        if let Some(Dealing { shares, .. }) = self.dealings.get_mut(&author) {
            for (voter, number) in sealed {
                shares.entry(voter).or_insert(Share::Sealed(number));
            }
            shares.extend(opened.into_iter().map(|(voter, number)| (voter, Share::Open(number))));
        }
    }

    fn add_up_if_complete(&mut self, params: &Params) {
        let is_complete = |dealing: &Dealing| params.voter_ids().all(|voter| dealing.is_settled(voter));
        let complete: Vec<_> = self.dealings.iter().filter(|(_, dealing)| is_complete(dealing)).collect();
        if complete.len() < params.one_honest() {
            return;
        }
        let keys: Option<Vec<_>> = complete.iter().map(|(_, dealing)| dealing.commitment()).collect();
        let Some(key) = keys.and_then(|keys| CoinKey::sum(&keys)) else { return };
        let share = |voter| {
            let terms = complete.iter().filter_map(|(_, dealing)| dealing.shares.get(&voter));
            let sum = terms.fold(Scalar::ZERO, |sum, share| sum + *scalar::from_bytes(share.number()));
            (voter, scalar::to_bytes(&sum).into())
        };
        let open = complete.iter().map(|&(&dealer, dealing)| {
            (dealer, dealing.shares.iter().filter(|(_, it)| matches!(it, Share::Open(_))).map(|it| *it.0).collect())
        });
        let (shares, open) = (params.voter_ids().map(share).collect(), open.collect());
        self.sum = Some(Sum { key: key.to_bytes().into(), shares, open });
        self.dealings.clear();
    }
}

impl Dealing {
    pub(super) fn commitment(&self) -> Option<CoinKey> {
        CoinKey::from_bytes(&self.commitment).ok()
    }

    /// Whether the voter, if it is honest, can get a right share.
    pub(super) fn is_settled(&self, voter: Position) -> bool {
        matches!(self.shares.get(&voter), Some(Share::Acknowledged(_) | Share::Open(_)))
    }

    fn has_all(&self, shares: &BTreeMap<Position, Number>) -> bool {
        let has = |key: &CoinKey, voter, share| {
            scalar::to_secret(&scalar::from_bytes(share)).is_some_and(|share| key.has_share(voter, &share))
        };
        shares.is_empty() || self.commitment().is_some_and(|key| shares.iter().all(|(&to, share)| has(&key, to, share)))
    }
}

impl Share {
    fn number(&self) -> &Number {
        let (Self::Sealed(number) | Self::Acknowledged(number) | Self::Open(number)) = self;
        number
    }
}
