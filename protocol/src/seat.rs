//! One member's place in a committee.

use std::sync::Arc;

use zeroize::Zeroizing;

use crate::coin::making::Entropy;
use crate::coin::{Coin, Interim};
use crate::member::MemberId;
use crate::params::Params;

/// What a voter does if its journal turns out to be new or an old copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Forgetting {
    /// It sends no vote until it knows. If it has forgotten, it only follows the others until the next era, and refuses
    /// inputs with [`Error::Forgotten`](crate::Error::Forgotten).
    StayOut,
    /// It votes from the start and goes on voting. It may contradict itself, so it is then one of the t faulty voters.
    VoteAnyway,
}

/// Who this member is, and among whom. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Seat {
    pub(crate) params: Params,
    pub(crate) me: MemberId,
    pub(crate) committee: [u8; 32],
    pub(crate) coin: Arc<dyn Coin>,
    /// What it makes keys with.
    pub(crate) entropy: Option<Arc<Entropy>>,
    /// Whether it needs to make none, since `coin` is a common one.
    pub(crate) is_dealt: bool,
    /// If it checks its journal.
    pub(crate) forgetting: Option<Forgetting>,
    /// Whether it acts as the first release does. Only the simulator sets this.
    pub(crate) first_release: bool,
}

impl Seat {
    /// The seat of member `me`. `committee` tells this committee's coins from those of every other.
    ///
    /// # Panics
    /// If `me` is not a member.
    pub fn new(params: Params, me: MemberId, committee: [u8; 32], coin: Arc<dyn Coin>) -> Self {
        assert!(me.index() < params.members(), "member {me} is not one of the {} members", params.members());
        Self { params, me, committee, coin, entropy: None, is_dealt: false, forgetting: None, first_release: false }
    }

    /// Has this voter make a threshold key with the others, on the log, unless its coin takes shares already.
    ///
    /// `secret` must be the same at each start, and `fresh` drawn anew. Both must be random, and known to nobody else.
    /// It takes 2 to 100 voters, and a journal that keeps memos. The coin needs the shares of n − t voters, so one that
    /// does not take part counts as faulty.
    #[must_use]
    pub fn making_keys(self, secret: [u8; 32], fresh: [u8; 32]) -> Self {
        let entropy = Entropy { lasting: Zeroizing::new(secret), fresh: Zeroizing::new(fresh) };
        let is_dealt = self.coin.share(b"").is_some();
        let coin = if is_dealt { self.coin } else { Arc::new(Interim { local: entropy.local_coin(), shared: None }) };
        Self { coin, entropy: Some(Arc::new(entropy)), is_dealt, ..self }
    }

    /// Has this voter ask its peers at each start whether they remember more than its journal holds, which must keep
    /// memos. If they do, [`Event::JournalOutdated`](crate::Event::JournalOutdated) says so.
    #[must_use]
    pub fn checking_journal(self, forgetting: Forgetting) -> Self {
        Self { forgetting: Some(forgetting), ..self }
    }

    /// The committee's parameters.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// This member's index.
    pub fn me(&self) -> MemberId {
        self.me
    }

    pub(crate) fn is_voter(&self) -> bool {
        self.params.is_voter(self.me)
    }

    /// The voters other than this member.
    pub(crate) fn peers(&self) -> impl Iterator<Item = MemberId> + use<> {
        let me = self.me;
        self.params.voter_ids().filter(move |&voter| voter != me)
    }

    /// The members that this one exchanges frames with: observers have no links among themselves.
    pub(crate) fn neighbours(&self) -> impl Iterator<Item = MemberId> + use<> {
        let me = self.me;
        self.params.member_ids().take(self.reach()).filter(move |&member| member != me)
    }

    pub(crate) fn is_neighbour(&self, member: MemberId) -> bool {
        member != self.me && member.index() < self.reach()
    }

    /// Every neighbour's index is below this.
    pub(crate) fn reach(&self) -> usize {
        if self.is_voter() { self.params.members() } else { self.params.voters() }
    }
}
