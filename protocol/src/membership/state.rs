//! What a member must remember of its way through the eras.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::committee::{Change, Membership};
use crate::event::Removal;
use crate::store::{Store, StoreError, record};
use crate::wire::Standing;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Row", into = "Row")]
pub(super) struct State {
    pub(super) standing: Standing,
    /// Whether it has yet to learn some of what the earlier eras decided.
    pub(super) is_behind: bool,
    pub(super) is_sealed: bool,
    pub(super) removal: Option<Removal>,
    /// The changes that its application approves.
    pub(super) approved: Vec<Change>,
}
record!(State, Era, ());

/// The members of the era that a store has come to, unless that is the first.
pub(crate) fn stored(store: &Store) -> Result<Option<Membership>, StoreError> {
    Ok(Membership::from_bytes(&store.load::<State>()?.standing.members))
}

/// Has a store say that its member holds all that came before the era of `members`.
pub(crate) fn begin_restored(store: &Store, members: &Membership) {
    let (era, members, entered_at) = (members.era(), members.to_bytes(), store.decision_count());
    store.save(&State { standing: Standing { era, members, entered_at, ..Standing::default() }, ..State::default() });
}

/// The era, the rest of the standing, the two flags, whether it may stop if it has been removed, and the changes.
type Row = (u64, ByteBuf, bool, bool, Option<bool>, ByteBuf);

impl From<State> for Row {
    fn from(State { standing, is_behind, is_sealed, removal, approved }: State) -> Self {
        let may_stop = removal.map(|removal| removal == Removal::SafeToStop);
        (
            standing.era,
            ByteBuf::from(standing.payload()),
            is_behind,
            is_sealed,
            may_stop,
            Change::encode_all(&approved).into(),
        )
    }
}

impl TryFrom<Row> for State {
    type Error = &'static str;

    fn try_from((era, standing, is_behind, is_sealed, may_stop, approved): Row) -> Result<Self, Self::Error> {
        let has_members =
            |it: &Standing| era == 0 || Membership::from_bytes(&it.members).is_some_and(|it| it.era() == era);
        Ok(Self {
            standing: Standing::read(era, &standing).filter(has_members).ok_or("the era's members are malformed")?,
            is_behind,
            is_sealed,
            removal: may_stop.map(|may_stop| if may_stop { Removal::SafeToStop } else { Removal::Told }),
            approved: Change::decode_all(&approved).ok_or("the approvals are malformed")?,
        })
    }
}
