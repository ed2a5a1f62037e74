//! One voter's part in making a key.

use std::collections::{BTreeMap, BTreeSet};

use super::post::{Card, Number, Post, Step};
use super::secrets::{Entropy, Secrets};
use super::transcript::{Dealing, Share, Transcript};
use crate::coin::keys::{CoinKey, CoinShare};
use crate::coin::scalar;
use crate::coin::threshold::ThresholdCoin;
use crate::member::{Position, VoterSet};
use crate::params::Params;

/// It remembers only what it has said, so as to say it once. A new one says again whatever the log lacks.
#[derive(Debug)]
pub(crate) struct Maker {
    params: Params,
    me: Position,
    secrets: Secrets,
    has_joined: bool,
    sealed: VoterSet,
    /// The dealers whose shares it has checked.
    checked: VoterSet,
    has_opened: bool,
}

impl Maker {
    pub(crate) fn new(params: &Params, me: Position, entropy: &Entropy, committee: &[u8; 32], era: u64) -> Self {
        let (has_joined, sealed, checked, has_opened) = Default::default();
        let secrets = Secrets::new(entropy, committee, era);
        Self { params: params.clone(), me, secrets, has_joined, sealed, checked, has_opened }
    }

    /// What this voter has to add to the transcript, unless it has said so before.
    pub(crate) fn next_post(&mut self, transcript: &Transcript) -> Option<Vec<u8>> {
        let step = match transcript.cards.get(&self.me) {
            _ if transcript.is_made() => None,
            None => self.join(),
            Some(card) => self.share(transcript, card),
        };
        Some(Post { era: transcript.era, step: step? }.to_bytes())
    }

    /// This voter's coin, once the key is made. It has none if it has joined with another lasting secret.
    pub(crate) fn coin(&self, transcript: &Transcript) -> Option<ThresholdCoin> {
        let sum = transcript.sum.as_ref()?;
        let mut share = scalar::from_bytes(sum.shares.get(&self.me)?);
        for (&dealer, _) in sum.open.iter().filter(|(_, open)| !open.contains(&self.me)) {
            let card = transcript.cards.get(&dealer)?;
            *share -= *self.secrets.pad((dealer, card), self.me, card)?;
        }
        let share = CoinShare { member: self.me, secret: scalar::to_secret(&share)? };
        ThresholdCoin::new(CoinKey::from_bytes(&sum.key).ok()?, share).ok()
    }

    fn join(&mut self) -> Option<Step> {
        (!std::mem::replace(&mut self.has_joined, true)).then(|| {
            let card = self.secrets.card();
            let polynomial = self.secrets.polynomial(&card, self.params.quorum());
            Step::Join(card, CoinKey::of_polynomial(self.params.voters(), &polynomial).to_bytes().into())
        })
    }

    fn share(&mut self, transcript: &Transcript, card: &Card) -> Option<Step> {
        let acknowledged = self.acknowledge(transcript);
        let dealing = transcript.dealings.get(&self.me);
        let (sealed, opened) = dealing.and_then(|it| self.deal(transcript, card, it)).unwrap_or_default();
        let is_empty = sealed.is_empty() && acknowledged.is_empty() && opened.is_empty();
        (!is_empty).then_some(Step::Share { sealed, acknowledged, opened })
    }

    fn acknowledge(&mut self, transcript: &Transcript) -> BTreeSet<Position> {
        let is_right = |dealer, dealing: &Dealing, sealed: &Number| {
            let card = transcript.cards.get(&dealer)?;
            let mut share = scalar::from_bytes(sealed);
            *share -= *self.secrets.pad((dealer, card), self.me, card)?;
            Some(dealing.commitment()?.has_share(self.me, &scalar::to_secret(&share)?))
        };
        let right = transcript.dealings.iter().filter(|&(&dealer, dealing)| match dealing.shares.get(&self.me) {
            Some(Share::Sealed(sealed)) => {
                self.checked.insert(dealer) && is_right(dealer, dealing, sealed) == Some(true)
            }
            _ => false,
        });
        right.map(|(&dealer, _)| dealer).collect()
    }

    /// The shares to seal, and those to open.
    ///
    /// Acknowledgements only grow along the log. So however often this voter starts again, and from whatever point,
    /// all that it ever opens is among the t shares that were left at the (n − t)-th.
    fn deal(&mut self, transcript: &Transcript, card: &Card, dealing: &Dealing) -> Option<(Shares, Shares)> {
        let acknowledgements = dealing.shares.values().filter(|it| matches!(it, Share::Acknowledged(_))).count();
        let opens = acknowledgements >= self.params.quorum();
        let due: Vec<_> = if !opens {
            let unserved = transcript.cards.keys().copied().filter(|voter| !dealing.shares.contains_key(voter));
            unserved.filter(|&voter| self.params.is_voter(voter) && self.sealed.insert(voter)).collect()
        } else if !std::mem::replace(&mut self.has_opened, true) {
            self.params.voter_ids().filter(|&voter| !dealing.is_settled(voter)).collect()
        } else {
            Vec::new()
        };
        if due.is_empty() || card.key != self.secrets.card().key {
            return None;
        }
        let polynomial = self.secrets.polynomial(card, self.params.quorum());
        let number = |voter| {
            let mut share = scalar::from_secret(&scalar::share_of(&polynomial, voter)?);
            if !opens {
                *share += *self.secrets.pad((self.me, card), voter, transcript.cards.get(&voter)?)?;
            }
            Some((voter, scalar::to_bytes(&share).into()))
        };
        let shares = due.into_iter().filter_map(number).collect();
        Some(if opens { (Shares::new(), shares) } else { (shares, Shares::new()) })
    }
}

type Shares = BTreeMap<Position, Number>;
