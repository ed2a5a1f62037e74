//! Common subset.

use acool_protocol::{Name, Subset};
use actix::Message;
use bytes::Bytes;

use crate::error::Error;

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
    pub(crate) name: Result<Name, acool_protocol::Error>,
    pub(crate) value: Bytes,
}

impl Contribute {
    /// This voter's contribution to the subset of this name.
    pub fn new(name: impl AsRef<str>, value: impl Into<Bytes>) -> Self {
        Self { name: Name::new(name.as_ref()), value: value.into() }
    }
}

impl Message for Contribute {
    type Result = Result<Subset, Error>;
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
    pub(crate) name: Result<Name, acool_protocol::Error>,
}

impl AwaitSubset {
    /// Waits for the subset of this name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: Name::new(name.as_ref()) }
    }
}

impl Message for AwaitSubset {
    type Result = Result<Subset, Error>;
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
    pub(crate) name: Result<Name, acool_protocol::Error>,
}

impl AbandonSubset {
    /// Gives up the subset of this name.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self { name: Name::new(name.as_ref()) }
    }
}

impl Message for AbandonSubset {
    type Result = Result<(), Error>;
}
