//! Changing who the members are.

use std::collections::BTreeMap;

use acool_protocol::{Engine, MemberId, Membership, Removal, Role};
use acool_transport::Route;

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use crate::change::Change;
use crate::committee::Committee;
use crate::error::{Error, ErrorKind};
use crate::member::{Attempt, Era, Member, Reply, Topic};

requests!(Approve => Option<Committee>, Withdraw => (), GetMembers => Members);

/// Gives this voter's approval of a change, and waits until it is adopted. The answer is the committee after it.
///
/// It can be repeated, also after the adoption. A readmission can for a minute, unless its member restarts; a later
/// request approves another. The approval stands, across restarts, until it is [withdrawn](Withdraw).
/// [`Status::changes`](crate::Status::changes) shows who is still missing. A change that cannot be made is refused with
/// [`ErrorKind::Impossible`]. A voter that approves its own removal is answered once it is safe to stop it.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, key: PublicKey) -> Result<(), Error> {
/// if let Some(committee) = node.send(Approve::new(Change::Add(key))).await?? {
///     // The newcomer starts from these bytes, with `Committee::from_bytes`.
///     let for_the_newcomer = committee.to_bytes();
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Approve {
    change: Change,
    force: bool,
    waits: bool,
}

impl Approve {
    /// Approves this change.
    pub fn new(change: Change) -> Self {
        Self { change, force: false, waits: true }
    }

    /// Approves it even if too few of the voters that stay are up. Otherwise that is [`ErrorKind::NoQuorum`].
    #[must_use]
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }

    /// Answers as soon as the approval is durable: with none, unless the change has been adopted.
    #[must_use]
    pub fn without_waiting(self) -> Self {
        Self { waits: false, ..self }
    }

    /// Whether it was adopted, if it was asked for in era `asked_in`.
    fn is_adopted(&self, asked_in: u64, era: &Era, engine: &Engine) -> bool {
        match self.change {
            Change::Remove(member) if member == engine.seat().me() => era.removal.is_some(),
            Change::Readmit(member) => {
                era.is_just_readmitted(member)
                    || engine.membership().member(member).is_some_and(|it| it.since > asked_in)
            }
            change => change.is_in(engine.membership(), engine.founding().members().len()),
        }
    }

    fn give(&self, member: &mut Member) -> Result<(), Error> {
        let (change, (era, engine, links)) = (self.change.to_protocol(), member.era());
        // No other change takes a voter away before its successor has caught up.
        let is_risky = matches!(self.change, Change::Remove(_) | Change::Swap(..))
            && era.committee.role(engine.seat().me()) == Some(Role::Voter);
        if is_risky && !self.force && !engine.changes().own.contains(&change) {
            let down = links.status(era.committee.roster()).into_iter().filter(|link| link.route == Route::Down);
            let mut down: Vec<_> = down.map(|link| MemberId(link.peer.0)).chain(engine.staying_out()).collect();
            down.extend(matches!(self.change, Change::Swap(..)).then(|| engine.membership().next_number()));
            down.sort_unstable();
            down.dedup();
            check_quorum(engine, &engine.preview(&change)?, down)?;
        }
        Ok(engine.approve(change)?)
    }
}

/// Refuses a removal that leaves the members `next`, if too few of their voters are up.
///
/// Approvals carry over to the next era unchecked. So a voter that is up does not count if its own removal is under way.
fn check_quorum(engine: &Engine, next: &Membership, mut down: Vec<MemberId>) -> Result<(), Error> {
    let changes = engine.changes();
    let is_leaving =
        |voter| changes.own.iter().chain(&changes.adopted).any(|it| *it == Change::Remove(voter).to_protocol());
    down.retain(|&member| next.voters().any(|voter| voter == member));
    let up = next.voters().filter(|&voter| !down.contains(&voter) && !is_leaving(voter)).count();
    let voters = up + down.len();
    let needed = voters - next.tolerated().min(voters.saturating_sub(1) / 3);
    if up >= needed || next.voters().eq(engine.membership().voters()) {
        return Ok(());
    }
    let down = down.iter().map(MemberId::to_string).collect::<Vec<_>>().join(", ");
    let cause = format_args!(
        "that would leave no quorum: {up} of the {voters} voters that stay are up, and a decision takes {needed} \
         (down: {down}); start or remove those first, or use --force"
    );
    Err(Error::new(ErrorKind::NoQuorum, cause))
}

impl Request<Option<Committee>> for Approve {
    fn serve(self, member: &mut Member, reply: Reply<Option<Committee>>) {
        let (era, engine, _) = member.era();
        let asked_in = era.committee.era();
        let was_adopted = self.is_adopted(asked_in, era, engine);
        if !was_adopted && let Err(refusal) = self.give(member) {
            return member.answer(reply, Err(refusal));
        }
        member.query(reply, move |view| {
            if was_adopted || self.is_adopted(asked_in, view.era, view.engine) {
                if view.era.removal != Some(Removal::Told) {
                    return Ok(Attempt::Answer(Some(view.era.committee.clone()), 0));
                }
            } else if view.era.removal.is_some() {
                return Err(acool_protocol::Error::Removed.into());
            } else if let (change, changes) = (self.change.to_protocol(), view.engine.changes())
                && !changes.own.contains(&change)
                && changes.adopted != Some(change.clone())
            {
                view.engine.preview(&change)?;
                return Err(Error::new(
                    ErrorKind::Abandoned,
                    "this member's approval was withdrawn, or lapsed while it was behind",
                ));
            }
            Ok(if self.waits { Attempt::WaitFor(Topic::Members) } else { Attempt::Answer(None, 0) })
        });
    }
}

/// Takes back this voter's approval of a change. Callers that wait for it get [`ErrorKind::Abandoned`].
///
/// The approval counts until the withdrawal is in the log, so the change may still be adopted just then. One that has
/// been adopted is refused with [`ErrorKind::Impossible`].
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(Withdraw(Change::Remove(MemberId(3)))).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Withdraw(pub Change);

impl Request<()> for Withdraw {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let (change, (era, engine, _)) = (self.0.to_protocol(), member.era());
        let is_adopted = Approve::new(self.0).is_adopted(era.committee.era(), era, engine);
        let answer = if is_adopted || engine.changes().adopted.as_ref() == Some(&change) {
            Err(Error::new(ErrorKind::Impossible, "that change has been adopted, so no approval can be withdrawn"))
        } else {
            engine.withdraw(&change).map_err(Error::from)
        };
        member.wake(&Topic::Members);
        member.answer(reply, answer);
    }
}

/// Asks who the members are now, and where: all that a newcomer needs.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// for (number, key, role) in node.send(GetMembers).await??.committee.list() {
///     println!("{number} {key} {role:?}");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct GetMembers;

/// The answer to [`GetMembers`]. A member that was removed gives [`ErrorKind::Removed`] instead.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Members {
    /// The committee in its present era.
    pub committee: Committee,
    /// Where members have said that they can be dialled.
    pub addresses: BTreeMap<MemberId, Vec<String>>,
}

impl Request<Members> for GetMembers {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<Members>) {
        member.query(reply, |view| match view.era.removal {
            Some(_) => Err(acool_protocol::Error::Removed.into()),
            None => {
                let (committee, addresses) = (view.era.committee.clone(), view.era.addresses(Some(view.links)));
                Ok(Attempt::Answer(Members { committee, addresses }, 0))
            }
        });
    }
}
