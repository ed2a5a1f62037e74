//! One member's position in a committee.

use std::fmt;
use std::sync::Arc;

use ed25519_dalek::SigningKey;
use zeroize::Zeroizing;

use crate::coin::making::Entropy;
use crate::coin::{Coin, Interim, LocalCoin};
use crate::committee::{Membership, Restore};
use crate::error::{Error, Refusal};
use crate::id::{InstanceId, Protocol};
use crate::member::{MemberId, Position};
use crate::params::{Params, within};

/// Who this member is, and among whom. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Seat {
    pub(crate) params: Params,
    /// This member's position in the era.
    pub(crate) me: Position,
    pub(crate) number: MemberId,
    pub(crate) members: Membership,
    pub(crate) founding: Arc<Founding>,
    /// Where its log went on from a backup, the latest last.
    pub(crate) restores: Arc<[Restore]>,
    pub(crate) committee: [u8; 32],
    pub(crate) coin: Arc<dyn Coin>,
    /// What it makes keys with.
    pub(crate) entropy: Option<Arc<Entropy>>,
    /// Whether it needs to make none, since `coin` is a common one.
    pub(crate) is_dealt: bool,
    /// What it proves its marks with, if it checks its journal.
    pub(crate) mark_key: Option<MarkKey>,
    /// What it signs receipts with.
    pub(crate) signing_key: Option<Arc<SigningKey>>,
}

/// A secret that `Debug` does not show.
#[derive(Clone)]
pub(crate) struct MarkKey(pub(crate) Arc<Zeroizing<[u8; 32]>>);

impl fmt::Debug for MarkKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MarkKey").finish_non_exhaustive()
    }
}

/// The committee in era 0, from where its log is read.
#[derive(Debug)]
pub(crate) struct Founding {
    pub(crate) params: Params,
    pub(crate) members: Membership,
    pub(crate) coin: Arc<dyn Coin>,
}

impl Seat {
    /// The seat of member `me`. `committee` tells this committee's coins from those of every other.
    ///
    /// # Panics
    /// If `me` is not a member.
    pub fn new(params: Params, me: MemberId, committee: [u8; 32], coin: Arc<dyn Coin>) -> Self {
        assert!(me.index() < params.members(), "member {me} is not one of the {} members", params.members());
        let members = Membership::of(&params, Vec::new());
        Self::founded(Founding { params, members, coin }, me, committee)
    }

    /// Has this voter make a threshold key with the others, on the log, unless its coin takes shares already.
    ///
    /// `secret` must be the same at each start, and `fresh` drawn anew. Both must be random, and known to nobody else.
    /// It takes 2 to 100 voters. The coin needs the shares of n − t voters, so one that
    /// does not take part counts as faulty.
    #[must_use]
    pub fn making_keys(self, secret: [u8; 32], fresh: [u8; 32]) -> Self {
        let entropy = Entropy { lasting: Zeroizing::new(secret), fresh: Zeroizing::new(fresh) };
        Self { entropy: Some(Arc::new(entropy)), ..self }.with_its_coin()
    }

    /// Has this member ask its peers at each start whether they remember more than its journal holds. If they do,
    /// [`Event::Forgotten`](crate::Event::Forgotten) says so. `secret` is as for [`making_keys`](Self::making_keys).
    #[must_use]
    pub fn checking_journal(self, secret: [u8; 32]) -> Self {
        let key = Zeroizing::new(blake3::derive_key("acool journal marks, version 1", &secret));
        Self { mark_key: Some(MarkKey(Arc::new(key))), ..self }
    }

    /// Has this voter sign receipts with an Ed25519 secret key, whose public half is its [key](crate::Member::key).
    #[must_use]
    pub fn signing_receipts(self, secret: &[u8; 32]) -> Self {
        Self { signing_key: Some(Arc::new(SigningKey::from_bytes(secret))), ..self }
    }

    /// Says that the committee goes on from a backup, with what [`Head::refound`](crate::backup::Head::refound) gave.
    #[must_use]
    pub fn restored(self, restores: &[Restore]) -> Self {
        Self { restores: restores.into(), ..self }
    }

    /// The seat of member number `me` in a committee whose members may have changed.
    ///
    /// `params`, `founding`, `committee` and `coin` are those of era 0. `present` is `founding` again, or what
    /// [`Engine::membership`](crate::Engine::membership) gave at a member that can be trusted. An engine whose journal
    /// knows of a later era goes on with that. A dealt coin serves era 0 alone.
    pub fn among(
        params: Params,
        founding: Membership,
        present: Membership,
        me: MemberId,
        committee: [u8; 32],
        coin: Arc<dyn Coin>,
    ) -> Result<Self, Error> {
        let exactly = |setting, value, wanted| within(setting, value, wanted..=wanted);
        exactly("the founding members' era", founding.era() as usize, 0)?;
        exactly("the number of founding voters", founding.voters().len(), params.voters())?;
        exactly("the number of founding members", founding.members().len(), params.members())?;
        exactly("the number after the founding members", founding.next_number().index(), params.members())?;
        exactly("the faults that the founding voters tolerate", founding.tolerated(), params.tolerated())?;
        let seat = Self::founded(Founding { params, members: founding, coin }, me, committee).in_era(present);
        if seat.me == Position::NOBODY { Err(Refusal::UnknownMember(me).into()) } else { Ok(seat) }
    }

    /// The committee's parameters in this era. They count the members; [`membership`](Self::membership) names them.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// This member's number.
    pub fn me(&self) -> MemberId {
        self.number
    }

    /// The members in this era.
    pub fn membership(&self) -> &Membership {
        &self.members
    }

    pub(crate) fn founded(founding: Founding, number: MemberId, committee: [u8; 32]) -> Self {
        let (params, members, coin) = (founding.params.clone(), founding.members.clone(), founding.coin.clone());
        let me = members.position_of(number).unwrap_or(Position::NOBODY);
        Self {
            params,
            me,
            number,
            members,
            founding: Arc::new(founding),
            restores: Arc::default(),
            committee,
            coin,
            entropy: None,
            is_dealt: false,
            mark_key: None,
            signing_key: None,
        }
    }

    /// This member's seat in another era. In one of which it is no member, it is like an observer.
    pub(crate) fn in_era(&self, members: Membership) -> Self {
        let members = if members.era() == 0 { self.founding.members.clone() } else { members };
        let params = members.params(&self.founding.params);
        Self { params, me: members.position_of(self.number).unwrap_or(Position::NOBODY), members, ..self.clone() }
            .with_its_coin()
    }

    /// The seat with the coin that its era begins on. One that takes shares was dealt for era 0 alone.
    fn with_its_coin(self) -> Self {
        let (given, is_first) = (&self.founding.coin, self.era() == 0);
        // No toss has this name, so the share is never sent.
        let secret = (self.entropy.is_some() || !is_first).then(|| given.share(b"later eras")).flatten();
        let is_dealt = is_first && secret.is_some();
        let coin: Arc<dyn Coin> = match (&self.entropy, secret) {
            _ if is_dealt => given.clone(),
            (Some(entropy), _) => Arc::new(Interim { local: entropy.local_coin(), shared: None }),
            (None, Some(secret)) => Arc::new(LocalCoin::new(blake3::hash(&secret).into())),
            (None, None) => given.clone(),
        };
        Self { coin, is_dealt, ..self }
    }

    pub(crate) fn era(&self) -> u64 {
        self.members.era()
    }

    pub(crate) fn number_of(&self, position: Position) -> MemberId {
        self.members.number_of(position)
    }

    pub(crate) fn position_of(&self, number: MemberId) -> Option<Position> {
        self.members.position_of(number)
    }

    /// Whether a member of this number is a voter, or may have been one in an earlier era.
    pub(crate) fn may_have_voted(&self, number: MemberId) -> bool {
        let has_left = || number < self.members.next_number() && self.position_of(number).is_none();
        self.members.is_voter(number) || has_left()
    }

    /// Whether an instance cannot run in this era, so that its outcome can only be learned from those who have it.
    pub(crate) fn only_learns(&self, id: &InstanceId) -> bool {
        // A numbered one of a later era is taken up as any other that is too early.
        let is_of_another_era = id.era().is_some_and(|era| era < self.era() || (era > self.era() && !id.is_numbered()));
        is_of_another_era
            || matches!(id, InstanceId::Interruption(_))
            || id.member().is_some_and(|member| !self.members.is_voter(member))
    }

    /// The position of the voter that an instance is about, if it can run.
    pub(crate) fn subject(&self, id: &InstanceId) -> Option<Position> {
        self.position_of(id.member().filter(|_| !self.only_learns(id))?)
    }

    /// An instance's protocol, with its leader's position.
    pub(crate) fn protocol(&self, id: &InstanceId) -> Protocol {
        match id.protocol() {
            Protocol::Broadcast { .. } => Protocol::Broadcast { leader: self.subject(id).unwrap_or(Position::NOBODY) },
            protocol => protocol,
        }
    }

    pub(crate) fn is_voter(&self) -> bool {
        self.params.is_voter(self.me)
    }

    /// The voters other than this member.
    pub(crate) fn peers(&self) -> impl Iterator<Item = Position> + use<> {
        let me = self.me;
        self.params.voter_ids().filter(move |&voter| voter != me)
    }

    /// The members that this one exchanges frames with: observers have no links among themselves.
    pub(crate) fn neighbours(&self) -> impl Iterator<Item = Position> + use<> {
        let me = self.me;
        self.params.member_ids().take(self.reach()).filter(move |&member| member != me)
    }

    /// The position of the member of this number, if it is a neighbour.
    pub(crate) fn neighbour(&self, number: MemberId) -> Option<Position> {
        self.position_of(number).filter(|&position| position != self.me && position.index() < self.reach())
    }

    /// Every neighbour's position is below this.
    pub(crate) fn reach(&self) -> usize {
        if self.is_voter() { self.params.members() } else { self.params.voters() }
    }
}
