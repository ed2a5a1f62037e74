//! Common subset.

use acool_protocol::{Name, Subset};
use bytes::Bytes;

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use super::outcomes::check_own;
use crate::member::{Attempt, Member, Reply, Topic};

requests!(Contribute => Subset, AwaitSubset => Subset, AbandonSubset => ());

/// Contributes a value to the common subset of a name, and waits for the subset.
///
/// Once the honest voters have contributed, every member gets the same contributions of at least n − t voters. This
/// voter's own need not be among them.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// for (member, price) in node.send(Contribute::new("prices at noon", "101.5")).await?? {
///     println!("member {member} saw {price:?}");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Contribute {
    name: Result<Name, acool_protocol::Error>,
    value: Bytes,
}

impl Contribute {
    /// This voter's contribution to the subset of this name.
    pub fn new(name: impl AsRef<str>, value: impl Into<Bytes>) -> Self {
        Self { name: Name::new(name.as_ref()), value: value.into() }
    }
}

impl Request<Subset> for Contribute {
    fn serve(self, member: &mut Member, reply: Reply<Subset>) {
        let name =
            self.name.and_then(|name| member.engine().contribute(name.clone(), self.value.clone()).map(|()| name));
        await_subset(member, name, Some(self.value), reply);
    }
}

/// Waits for a common subset without contributing to it.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let prices = node.send(AwaitSubset::new("prices at noon")).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AwaitSubset {
    name: Result<Name, acool_protocol::Error>,
}

impl AwaitSubset {
    /// Waits for the subset of this name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: Name::new(name.as_ref()) }
    }
}

impl Request<Subset> for AwaitSubset {
    fn serve(self, member: &mut Member, reply: Reply<Subset>) {
        await_subset(member, self.name, None, reply);
    }
}

/// Gives up a common subset that will never finish, as [`Abandon`](crate::Abandon) does an instance.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(AbandonSubset::new("prices at noon")).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AbandonSubset {
    name: Result<Name, acool_protocol::Error>,
}

impl AbandonSubset {
    /// Gives up the subset of this name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: Name::new(name.as_ref()) }
    }
}

impl Request<()> for AbandonSubset {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let abandoned = self.name.and_then(|name| {
            member.engine().abandon_subset(&name)?;
            member.wake(&Topic::Subset(name));
            Ok(())
        });
        member.answer(reply, abandoned.map_err(Into::into));
    }
}

/// `own` is what the caller has contributed.
fn await_subset(
    member: &mut Member,
    name: Result<Name, acool_protocol::Error>,
    own: Option<Bytes>,
    reply: Reply<Subset>,
) {
    let name = match name {
        Ok(name) => name,
        Err(error) => return member.answer(reply, Err(error.into())),
    };
    member.query(reply, move |view| {
        let Some(subset) = view.engine.subset(&name)? else {
            return Ok(Attempt::WaitFor(Topic::Subset(name.clone())));
        };
        if let Some((own, included)) = own.as_ref().zip(subset.get(&view.engine.seat().me())) {
            check_own(own, Some(included))?;
        }
        let bytes = subset.values().map(Bytes::len).sum();
        Ok(Attempt::Answer(subset, bytes))
    });
}
