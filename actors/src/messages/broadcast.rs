//! Reliable broadcast.

use acool_protocol::journal::Dispersal;
use acool_protocol::{Name, Outcome};
use actix::Message;
use bytes::Bytes;

use crate::error::Error;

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
    pub(crate) name: Result<Name, acool_protocol::Error>,
    pub(crate) value: Bytes,
    pub(crate) dispersal: Option<Dispersal>,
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

impl Message for Broadcast {
    type Result = Result<Outcome, Error>;
}
