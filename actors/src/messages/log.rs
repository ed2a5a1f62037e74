//! The ordered log.

use acool_protocol::{Entry, Name};
use actix::Message;
use bytes::Bytes;

use crate::error::Error;

/// Adds an entry to the committee's log, and waits for its index.
///
/// An entry that this voter has taken appears exactly once, after those that it took earlier. Send many without
/// waiting: the node puts them into batches. Await thousands of answers in the order sent, since they come in bursts,
/// and under tokio a `FuturesUnordered` takes quadratic time over a burst.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let index = node.send(Append::new("set colour blue").key("request-42")).await??;
/// // A retry, say after a lost answer, finds the same entry.
/// assert_eq!(node.send(Append::new("set colour blue").key("request-42")).await??, index);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Append {
    pub(crate) entry: Bytes,
    pub(crate) key: Option<Result<Name, acool_protocol::Error>>,
}

impl Append {
    /// An entry with no key: sending it twice appends it twice.
    pub fn new(entry: impl Into<Bytes>) -> Self {
        Self { entry: entry.into(), key: None }
    }

    /// Makes it safe to send the entry to this member again, also after a restart. Each member has its own keys, and
    /// another entry under a key is a [`Conflict`](crate::ErrorKind::Conflict).
    #[must_use]
    pub fn key(self, key: impl AsRef<str>) -> Self {
        Self { key: Some(Name::new(key.as_ref())), ..self }
    }
}

impl Message for Append {
    type Result = Result<u64, Error>;
}

/// Adds several entries to the log in order, and waits for their indices. If one is refused, none is added.
///
/// Other members' entries may come between them.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let indices = node.send(AppendAll::new(["one", "two"].map(Append::new))).await??;
/// assert!(indices[0] < indices[1]);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct AppendAll {
    pub(crate) appends: Vec<Append>,
}

impl AppendAll {
    /// The entries, in order.
    pub fn new(appends: impl IntoIterator<Item = Append>) -> Self {
        Self { appends: appends.into_iter().collect() }
    }
}

impl Message for AppendAll {
    type Result = Result<Vec<u64>, Error>;
}

/// Reads a page of the log: about 1 MiB of entries, or one larger entry. Past the end the page is empty.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// for entry in node.send(ReadLog::from_index(0)).await?? {
///     println!("{}: {:?} from member {}", entry.index, entry.bytes, entry.member);
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ReadLog {
    pub(crate) from: u64,
    pub(crate) wait: bool,
}

impl ReadLog {
    /// Reads from this index on. The first entry's is 0.
    pub fn from_index(index: u64) -> Self {
        Self { from: index, wait: false }
    }

    /// Waits until the page has an entry.
    #[must_use]
    pub fn wait(self) -> Self {
        Self { wait: true, ..self }
    }
}

impl Message for ReadLog {
    type Result = Result<Vec<Entry>, Error>;
}
