//! Reliable broadcast.

use acool_protocol::Dispersal;
use acool_protocol::{Name, Outcome};
use bytes::Bytes;

use super::handler::{Request, requests};
use super::outcomes::{await_outcome, check_own};
use crate::member::{Member, Reply};

requests!(Broadcast => Outcome);

/// Leads the reliable broadcast of a value, and waits until this member has delivered it.
///
/// Every member gets an honest leader's value. With a faulty leader, all get the same outcome or none gets any. Each
/// leader has its own names, and receivers need not know them: see [`SubscribeDecisions`](crate::SubscribeDecisions).
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(Broadcast::new("notes.txt", "Lunch is at noon.")).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Broadcast {
    name: Result<Name, acool_protocol::Error>,
    value: Bytes,
    dispersal: Option<Dispersal>,
}

impl Broadcast {
    /// The [`InstanceId::Broadcast`](crate::InstanceId::Broadcast) of this name, with this voter as its leader.
    pub fn new(name: impl AsRef<str>, value: impl Into<Bytes>) -> Self {
        Self { name: Name::new(name.as_ref()), value: value.into(), dispersal: None }
    }

    /// How the value gets to the voters. By default the node chooses by the value's size.
    #[must_use]
    pub fn dispersal(self, dispersal: Dispersal) -> Self {
        Self { dispersal: Some(dispersal), ..self }
    }
}

impl Request<Outcome> for Broadcast {
    fn serve(self, member: &mut Member, reply: Reply<Outcome>) {
        let instance = self.name.and_then(|name| member.engine().broadcast(name, self.value.clone(), self.dispersal));
        let own =
            move |outcome: Outcome| check_own(&self.value, outcome.clone().into_value().as_ref()).map(|()| outcome);
        await_outcome(member, instance, reply, own);
    }
}
