//! Asking for an instance's outcome, and giving it up.

use acool_protocol::{InstanceId, Outcome};
use bytes::Bytes;

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use crate::error::{Error, ErrorKind};
use crate::member::{Attempt, Member, Reply, Topic};

requests!(GetOutcome => Option<Outcome>, AwaitOutcome => Outcome, Abandon => ());

/// Asks for an instance's outcome, which is none if this member has not decided yet.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let outcome = node.send(GetOutcome::new(InstanceId::agreement("release-1.4")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct GetOutcome {
    instance: InstanceId,
}

impl GetOutcome {
    /// Asks about this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Request<Option<Outcome>> for GetOutcome {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<Option<Outcome>>) {
        let instance = checked(member, self.instance);
        member.query(reply, move |view| {
            let outcome = view.outcome(&instance.clone()?)?;
            let bytes = outcome.as_ref().map_or(0, value_len);
            Ok(Attempt::Answer(outcome, bytes))
        });
    }
}

/// Waits for an instance's outcome without proposing anything. The instance need not have begun.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let outcome = node.send(AwaitOutcome::new(InstanceId::broadcast(MemberId(2), "notes.txt")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AwaitOutcome {
    instance: InstanceId,
}

impl AwaitOutcome {
    /// Waits for this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Request<Outcome> for AwaitOutcome {
    fn serve(self, member: &mut Member, reply: Reply<Outcome>) {
        let instance = checked(member, self.instance);
        await_outcome(member, instance, reply, Ok);
    }
}

/// Gives up an instance that will never finish, and frees its memory.
///
/// Whoever waits for it gets [`Abandoned`](crate::ErrorKind::Abandoned), and the name cannot be used again. To the other
/// members this one is silent in that instance from then on, so it counts among the t faulty ones there.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(Abandon::new(InstanceId::agreement("release-1.4")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Abandon {
    instance: InstanceId,
}

impl Abandon {
    /// Gives up this instance.
    pub fn new(instance: InstanceId) -> Self {
        Self { instance }
    }
}

impl Request<()> for Abandon {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let abandoned = checked(member, self.instance).and_then(|instance| {
            member.engine().abandon(&instance)?;
            member.wake(&Topic::Instance(instance));
            Ok(())
        });
        member.answer(reply, abandoned);
    }
}

/// Answers with the instance's outcome once it has one, or with the error that stands in the instance's place.
pub(super) fn await_outcome<T: 'static>(
    member: &mut Member,
    instance: Result<InstanceId, impl Into<Error>>,
    reply: Reply<T>,
    answer: impl Fn(Outcome) -> Result<T, Error> + 'static,
) {
    match instance {
        Ok(instance) if reply.is_awaited() => member.query(reply, move |view| {
            let Some(outcome) = view.outcome(&instance)? else {
                return Ok(Attempt::WaitFor(Topic::Instance(instance.clone())));
            };
            let bytes = value_len(&outcome);
            Ok(Attempt::Answer(answer(outcome)?, bytes))
        }),
        Ok(_) => {}
        Err(error) => member.answer(reply, Err(error.into())),
    }
}

/// Refuses what was decided in this member's name, unless it is what the caller gave. It may be from before the
/// member lost its journal.
pub(super) fn check_own(given: &Bytes, decided: Option<&Bytes>) -> Result<(), Error> {
    let is_own = decided.is_some_and(|decided| std::ptr::eq(&decided[..], &given[..]) || decided == given);
    if is_own { Ok(()) } else { Err(acool_protocol::Error::Conflict.into()) }
}

/// Refuses an instance that could be awaited for ever.
pub(super) fn checked(member: &mut Member, instance: InstanceId) -> Result<InstanceId, Error> {
    if instance.is_part() {
        let cause = format_args!("the {instance} has no meaning by itself; ask for its subset or the log");
        return Err(Error::new(ErrorKind::InvalidName, cause));
    }
    match instance.member().filter(|&leader| !member.era().0.committee.may_have_voted(leader)) {
        Some(leader) => Err(Error::new(ErrorKind::UnknownMember, acool_protocol::Error::NotAVoter(leader))),
        None => {
            member.engine().inquire(&instance);
            Ok(instance)
        }
    }
}

pub(super) fn value_len(outcome: &Outcome) -> usize {
    match outcome {
        Outcome::Value(value) => value.len(),
        Outcome::NoValue => 0,
    }
}
