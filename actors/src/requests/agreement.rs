//! Byzantine agreement, binary agreement and reliable agreement.

use acool_protocol::{InstanceId, Name, Outcome};
use bytes::Bytes;

use super::handler::{Request, requests};
use super::outcomes::await_outcome;
use crate::member::{Attempt, Member, Reply, Topic};

requests!(Propose => Outcome, ProposeBit => bool, ProposeReliably => Outcome, AwaitVote => bool, StartMulticast => ());

/// Proposes a value to the Byzantine agreement of a name, and waits for its outcome.
///
/// Once the honest voters have proposed, all members get the same outcome. If they all proposed one value, that is it.
/// Otherwise it is one of their values or [`Outcome::NoValue`].
///
/// Proposing the same value again gives the same answer, also after a restart. Another value under that name is a
/// [`Conflict`](crate::ErrorKind::Conflict).
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// match node.send(Propose::new("release-1.4", "the manifest")).await?? {
///     Outcome::Value(agreed) => println!("agreed on {} bytes", agreed.len()),
///     Outcome::NoValue => println!("the builders disagree"),
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Propose {
    name: Result<Name, acool_protocol::Error>,
    value: Bytes,
}

impl Propose {
    /// A proposal to [`InstanceId::Agreement`].
    pub fn new(name: impl AsRef<str>, value: impl Into<Bytes>) -> Self {
        Self { name: Name::new(name.as_ref()), value: value.into() }
    }
}

impl Request<Outcome> for Propose {
    fn serve(self, member: &mut Member, reply: Reply<Outcome>) {
        let reply = reply.timed(|all| &mut all.agreements);
        let instance = self.name.and_then(|name| member.engine().propose(name, self.value));
        await_outcome(member, instance, reply, Ok);
    }
}

/// Proposes a bit to the binary agreement of a name, and waits for the agreed bit, which some honest voter proposed.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let commit: bool = node.send(ProposeBit::new("transaction-17", true)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct ProposeBit {
    name: Result<Name, acool_protocol::Error>,
    bit: bool,
}

impl ProposeBit {
    /// A proposal to [`InstanceId::Binary`].
    pub fn new(name: impl AsRef<str>, bit: bool) -> Self {
        Self { name: Name::new(name.as_ref()), bit }
    }
}

impl Request<bool> for ProposeBit {
    fn serve(self, member: &mut Member, reply: Reply<bool>) {
        let reply = reply.timed(|all| &mut all.agreements);
        let instance = self.name.and_then(|name| member.engine().propose_bit(name, self.bit));
        await_outcome(member, instance, reply, |outcome| Ok(outcome.bit()));
    }
}

/// Proposes a value to the reliable agreement of a name, and waits for its outcome.
///
/// It needs no binary agreement and no coin, but is sure to end only if the honest voters propose the same value. If one
/// honest member gets an outcome, all get the same.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let outcome = node.send(ProposeReliably::new("snapshot-9", "its contents")).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct ProposeReliably {
    name: Result<Name, acool_protocol::Error>,
    value: Bytes,
}

impl ProposeReliably {
    /// A proposal to [`InstanceId::ReliableAgreement`].
    pub fn new(name: impl AsRef<str>, value: impl Into<Bytes>) -> Self {
        Self { name: Name::new(name.as_ref()), value: value.into() }
    }
}

impl Request<Outcome> for ProposeReliably {
    fn serve(self, member: &mut Member, reply: Reply<Outcome>) {
        let reply = reply.timed(|all| &mut all.agreements);
        let instance = self.name.and_then(|name| member.engine().propose_reliably(name, self.value));
        await_outcome(member, instance, reply, Ok);
    }
}

/// Waits for this voter's vote in a reliable agreement: whether it should end in a value.
///
/// With [`StartMulticast`], this lets a protocol of your own act on the votes.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.do_send(ProposeReliably::new("snapshot-9", "its contents"));
/// let vote = node.send(AwaitVote::new("snapshot-9")).await??;
/// let agreed = node.send(ProposeBit::new("keep snapshot-9", vote)).await??;
/// node.send(StartMulticast::new("snapshot-9", agreed)).await??;
/// let outcome = node.send(AwaitOutcome::new(InstanceId::reliable_agreement("snapshot-9")?)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AwaitVote {
    name: Result<Name, acool_protocol::Error>,
}

impl AwaitVote {
    /// Waits in the reliable agreement of this name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: Name::new(name.as_ref()) }
    }
}

impl Request<bool> for AwaitVote {
    fn serve(self, member: &mut Member, reply: Reply<bool>) {
        let seat = member.engine().seat();
        if !seat.membership().voters().any(|voter| voter == seat.me()) {
            return reply.send(Err(acool_protocol::Error::NotAVoter(seat.me()).into()));
        }
        member.query(reply, move |view| {
            let name = self.name.clone()?;
            if let Some(vote) = view.engine.vote(&name) {
                return Ok(Attempt::Answer(vote, 0));
            }
            let instance = InstanceId::ReliableAgreement(name);
            view.outcome(&instance).map(|_| Attempt::WaitFor(Topic::Instance(instance)))
        });
    }
}

/// Starts the last step of a reliable agreement, which brings its value to every member. [`AwaitVote`] has an example.
///
/// Pass `true` only if you know that some honest voter's vote is `true`, as from a binary agreement on the votes. The
/// answer comes once the start is durable.
#[derive(Clone, Debug)]
pub struct StartMulticast {
    name: Result<Name, acool_protocol::Error>,
    bit: bool,
}

impl StartMulticast {
    /// With `false` nothing starts, and the instance goes its own way.
    pub fn new(name: impl AsRef<str>, bit: bool) -> Self {
        Self { name: Name::new(name.as_ref()), bit }
    }
}

impl Request<()> for StartMulticast {
    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let started = self.name.and_then(|name| member.engine().start_multicast(name, self.bit));
        member.answer(reply, started.map(drop).map_err(Into::into));
    }
}
