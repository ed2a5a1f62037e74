//! Who the members are, and what they must all have the same.

mod encoding;
mod origin;
mod settings;

use std::fmt;
use std::sync::Arc;

use acool_protocol::{
    Coin, CoinKey, CoinShare, Fact, InvalidReceipt, LocalCoin, MemberId, Membership, Params, Receipt, Role, Seat,
    ThresholdCoin, Tuning,
};
use acool_transport::{Identity, Peer, PublicKey, Roster};
use bytes::Bytes;

use self::origin::Origin;
use crate::change::public_key;
use crate::error::{Error, ErrorKind};
use crate::links::member_id;

/// The members in one era, and the settings that they share. Cheap to clone.
///
/// The first voters are numbered in the order of their keys, and then observers, so the order in which you list them
/// does not matter. Members talk to each other only if their committees have the same [`id`](Self::id), which no
/// [`Change`](crate::Change) alters.
///
/// ```
/// use actix_acool::{Committee, Identity};
///
/// let keys: Vec<_> = (0..6).map(|_| Identity::generate().public_key()).collect();
/// let committee = Committee::builder().voters(keys[..4].to_vec()).observers(keys[4..].to_vec()).build()?;
/// assert_eq!((committee.voters(), committee.tolerated(), committee.members()), (4, 1, 6));
/// # Ok::<(), actix_acool::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Committee {
    params: Params,
    members: Membership,
    roster: Roster,
    first: Arc<First>,
    origin: Option<Arc<Origin>>,
}

/// The committee in era 0, from which its id comes.
#[derive(Debug, PartialEq, Eq)]
struct First {
    id: [u8; 32],
    params: Params,
    members: Membership,
    coin_key: Option<CoinKey>,
}

/// A digest of a committee's first members and settings, and of the backup that it goes on from, if any. It is shown as 64 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CommitteeId([u8; 32]);

impl fmt::Display for CommitteeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl Committee {
    /// A committee of these voters with the default settings. It fails as [`CommitteeBuilder::build`] does.
    pub fn new(voters: impl IntoIterator<Item = PublicKey>) -> Result<Self, Error> {
        Self::builder().voters(voters).build()
    }

    /// Starts from no members and the default settings.
    pub fn builder() -> CommitteeBuilder {
        CommitteeBuilder::default()
    }

    /// What links, coins and data directories are bound to.
    pub fn id(&self) -> CommitteeId {
        CommitteeId(*self.roster.committee_id())
    }

    /// How many changes of members came before it.
    pub fn era(&self) -> u64 {
        self.members.era()
    }

    /// n: how many members take part in decisions.
    pub fn voters(&self) -> usize {
        self.params.voters()
    }

    /// How many voters and observers there are.
    pub fn members(&self) -> usize {
        self.params.members()
    }

    /// t: how many voters may be faulty.
    pub fn tolerated(&self) -> usize {
        self.params.tolerated()
    }

    /// The most bytes in a value or a log entry.
    pub fn max_value(&self) -> usize {
        self.params.max_value()
    }

    /// All the settings, as the protocol's state machines take them.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// The number of the member that holds `key`.
    pub fn member(&self, key: &PublicKey) -> Option<MemberId> {
        self.roster.peer(key).map(member_id)
    }

    /// The key of a member.
    pub fn key(&self, member: MemberId) -> Option<&PublicKey> {
        self.roster.key(Peer(member.0))
    }

    /// What a member does.
    pub fn role(&self, member: MemberId) -> Option<Role> {
        self.members.member(member).map(|member| member.role)
    }

    /// Each member's number, key and role, in order.
    pub fn list(&self) -> impl Iterator<Item = (MemberId, &PublicKey, Role)> {
        self.roster.members().filter_map(|(peer, key)| Some((member_id(peer), key, self.role(member_id(peer))?)))
    }

    /// Whether a member of this number is a voter or has left, and so may have led a broadcast.
    pub fn may_have_voted(&self, member: MemberId) -> bool {
        self.role(member).map_or(member < self.members.next_number(), |role| role == Role::Voter)
    }

    /// What a transport must know of the committee. A [`Peer`] has the same number as its
    /// [`MemberId`].
    pub fn roster(&self) -> Roster {
        self.roster.clone()
    }

    /// The dealt key of the threshold coin. Without one, the voters [make their own](crate::Status::has_made_key).
    pub fn coin_key(&self) -> Option<&CoinKey> {
        self.first.coin_key.as_ref().filter(|_| self.era() == 0)
    }

    /// Deals a threshold coin for a committee of this size: its key, and each voter's secret share by index.
    ///
    /// Build the committee again with [`CommitteeBuilder::coin`], and start each voter with its share. It fails if the
    /// operating system has no randomness.
    ///
    /// ```
    /// use actix_acool::{Committee, Identity};
    ///
    /// let builder = Committee::builder().voters((0..4).map(|_| Identity::generate().public_key()));
    /// let (key, shares) = builder.clone().build()?.deal_coin()?;
    /// let committee = builder.coin(key).build()?;
    /// assert_eq!(shares.len(), committee.voters());
    /// # Ok::<(), actix_acool::Error>(())
    /// ```
    pub fn deal_coin(&self) -> Result<(CoinKey, Vec<CoinShare>), Error> {
        Ok(CoinKey::deal(self.voters(), self.tolerated(), random_seed()?))
    }

    /// What a receipt proves, if t + 1 voters of this committee have signed it in this era. It needs no member.
    ///
    /// Check that the fact is the one that you asked about, and [that it is for your bytes](Fact::check). The proof holds as
    /// long as no more than t of these voters are faulty, or have ever let their keys leak.
    pub fn verify<'a>(&self, receipt: &'a Receipt) -> Result<&'a Fact, InvalidReceipt> {
        receipt.verify(&self.id().0, &self.members)
    }

    pub(crate) fn founding(&self) -> &Membership {
        &self.first.members
    }

    pub(crate) fn membership(&self) -> &Membership {
        &self.members
    }

    /// The same committee in another era.
    pub(crate) fn in_era(&self, members: Membership) -> Self {
        let next = Self { params: members.params(&self.first.params), members, ..self.clone() };
        if next.era() == 0 { next } else { Self { roster: next.roster_with([]), ..next } }
    }

    /// The same for members that come from outside, unless one of their keys is none.
    fn in_checked_era(&self, members: Membership) -> Option<Self> {
        members.members().iter().all(|member| public_key(&member.key).is_some()).then(|| self.in_era(members))
    }

    /// The roster of a later era, in which these former members still have links.
    pub(crate) fn roster_with(&self, leavers: impl IntoIterator<Item = (Peer, PublicKey)>) -> Roster {
        let keyed = |number: MemberId, key: &Bytes| Some((Peer(number.0), public_key(key)?));
        let (voters, others) = self.members.members().split_at(self.members.voters().len());
        let [voters, others] = [voters, others].map(|group| group.iter().filter_map(|it| keyed(it.number, &it.key)));
        let removed = self.members.removed().iter().filter_map(|(number, key)| keyed(*number, key));
        self.roster.changed(voters.chain(leavers), others, removed)
    }

    /// The place of the member that holds `identity`.
    pub(crate) fn seat(&self, identity: &Identity, share: Option<CoinShare>) -> Result<Seat, Error> {
        let key = &identity.public_key();
        let stranger = || acool_transport::Error::NotAMember { key: key.to_string() };
        if let Some((number, _)) = self.roster.removed().iter().find(|(_, removed)| removed == key) {
            let cause = format_args!("this key is that of member {number}, which was removed; it can be switched off");
            return Err(Error::new(ErrorKind::Removed, cause));
        }
        let me = self.member(key).ok_or_else(|| Error::new(ErrorKind::UnknownMember, stranger()))?;
        let First { params, members, .. } = &*self.first;
        let seat =
            Seat::among(params.clone(), members.clone(), self.members.clone(), me, self.id().0, self.coin(me, share)?)?;
        Ok(seat
            .restored(self.restores())
            .signing_receipts(&identity.secret())
            .making_keys(*identity.secret(), random_seed()?)
            .checking_journal(*identity.secret()))
    }

    fn coin(&self, me: MemberId, share: Option<CoinShare>) -> Result<Arc<dyn Coin>, Error> {
        match (&self.first.coin_key, share) {
            (Some(key), Some(share)) if share.member() == me => Ok(Arc::new(ThresholdCoin::new(key.clone(), share)?)),
            (Some(_), Some(share)) => Err(Error::setup(format_args!(
                "this is member {me}, but the coin share was dealt to member {}; give each voter its own",
                share.member()
            ))),
            (Some(_), None) if self.era() == 0 && self.role(me) == Some(Role::Voter) => {
                Err(Error::setup(format_args!("the committee has a coin key, so voter {me} needs its coin share")))
            }
            (None, Some(_)) => {
                Err(Error::setup("there is a coin share but the committee has no coin key; add the key dealt with it"))
            }
            (_, None) => Ok(Arc::new(LocalCoin::new(random_seed()?))),
        }
    }
}

fn random_seed() -> Result<[u8; 32], Error> {
    let mut seed = [0; 32];
    getrandom::fill(&mut seed).map_err(|error| Error::setup(format_args!("no random numbers: {error}")))?;
    Ok(seed)
}

/// Sets up a [`Committee`]. Every setting is part of its id.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CommitteeBuilder {
    voters: Vec<PublicKey>,
    observers: Vec<PublicKey>,
    tolerated: Option<usize>,
    max_value: Option<usize>,
    open_broadcasts: Option<usize>,
    tuning: Tuning,
    coin_key: Option<CoinKey>,
}

impl CommitteeBuilder {
    /// Adds members that take part in decisions: 256 at most.
    pub fn voters(mut self, keys: impl IntoIterator<Item = PublicKey>) -> Self {
        self.voters.extend(keys);
        self
    }

    /// Adds members that learn every outcome and have no say in it.
    pub fn observers(mut self, keys: impl IntoIterator<Item = PublicKey>) -> Self {
        self.observers.extend(keys);
        self
    }

    /// How many voters may be faulty. By default, as many as n ≥ 3t + 1 allows.
    pub fn tolerate(self, tolerated: usize) -> Self {
        Self { tolerated: Some(tolerated), ..self }
    }

    /// The most bytes in a value or a log entry: 64 MiB by default, and 1 GiB at most.
    pub fn max_value(self, max_value: usize) -> Self {
        Self { max_value: Some(max_value), ..self }
    }

    /// How many unfinished broadcasts one leader may have: 64 by default. Together they may hold twice the value limit.
    pub fn open_broadcasts(self, open_broadcasts: usize) -> Self {
        Self { open_broadcasts: Some(open_broadcasts), ..self }
    }

    /// Which shortcuts to take that the paper does not have. By default, all.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Uses a threshold coin from [`Committee::deal_coin`], with which binary agreement takes a constant expected
    /// number of rounds. Without one, up to 100 voters make such a coin themselves, and toss local coins meanwhile.
    pub fn coin(self, key: CoinKey) -> Self {
        Self { coin_key: Some(key), ..self }
    }

    /// Checks the settings. It fails with [`ErrorKind::Setup`] if a key is listed twice, if n < 3t + 1, if a setting is
    /// out of range, or if the coin was dealt for another n or t.
    pub fn build(mut self) -> Result<Committee, Error> {
        self.voters.sort_unstable();
        self.observers.sort_unstable();
        let keys = [&self.voters[..], &self.observers[..]].concat();
        let mut seen = std::collections::HashSet::new();
        if let Some(key) = keys.iter().find(|key| !seen.insert(*key)) {
            return Err(Error::setup(format_args!("duplicate member {key}; list each key once")));
        }
        let mut params = Params::builder(self.voters.len()).observers(self.observers.len()).tuning(self.tuning);
        if let Some(tolerated) = self.tolerated {
            params = params.tolerate(tolerated);
        }
        if let Some(max_value) = self.max_value {
            params = params.max_value(max_value);
        }
        if let Some(open_broadcasts) = self.open_broadcasts {
            params = params.open_broadcasts(open_broadcasts);
        }
        let params = params.build()?;
        let (voters, tolerated) = (params.voters(), params.tolerated());
        if let Some(key) = self.coin_key.as_ref().filter(|key| (key.voters(), key.tolerated()) != (voters, tolerated)) {
            return Err(Error::setup(format_args!(
                "the coin was dealt for n = {} and t = {}, but the committee has n = {voters} and t = {tolerated}; \
                 deal it again",
                key.voters(),
                key.tolerated()
            )));
        }
        let id = derive_id(&params, &keys, self.coin_key.as_ref());
        let members = Membership::founding(&params, keys.iter().map(|key| key.as_bytes().to_vec().into()).collect())?;
        let first = Arc::new(First { id, params: params.clone(), members: members.clone(), coin_key: self.coin_key });
        Ok(Committee {
            roster: Roster::new(id, keys, voters, params.max_frame()),
            params,
            members,
            first,
            origin: None,
        })
    }
}

/// Data directories hold this id, so the derivation can never change.
fn derive_id(params: &Params, keys: &[PublicKey], coin_key: Option<&CoinKey>) -> [u8; 32] {
    let settings = [
        params.voters(),
        params.members(),
        params.tolerated(),
        params.dimension(),
        params.max_value(),
        params.open_broadcasts(),
        usize::from(params.tuning() == Tuning::Paper),
    ];
    let mut hasher = blake3::Hasher::new_derive_key("acool committee id, version 1");
    for setting in settings {
        hasher.update(&(setting as u64).to_be_bytes());
    }
    for key in keys {
        hasher.update(key.as_bytes());
    }
    hasher.update(&coin_key.map(CoinKey::to_bytes).unwrap_or_default());
    hasher.finalize().into()
}
