//! The ordered log.

use acool_protocol::{Entry, Name};
use actix::{AsyncContext, Context, Message, Recipient};
use bytes::Bytes;

use super::handler::{MAX_PROMPT_CALLERS, NodeRequest, Request, requests};
use super::removed::Removed;
use crate::error::Error;
use crate::member::{Appender, Attempt, Member, NextPage, PAGE_BYTES, Page, Reply, Topic, View};
use crate::node::{Node, NodeState};

requests!(Append => u64, AppendAll => Vec<u64>);
requests!(ReadLog => Vec<Entry>, SubscribeLog => (), NextPage<Appended> => Page<Appended>);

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
    entry: Bytes,
    key: Option<Result<Name, acool_protocol::Error>>,
}

impl Append {
    /// An entry with no key: sending it twice appends it twice.
    pub fn new(entry: impl Into<Bytes>) -> Self {
        Self { entry: entry.into(), key: None }
    }

    /// Makes it safe to send the entry to this member again, also after a restart. Each member has its own keys, and
    /// another entry under a key is a [`Conflict`](crate::ErrorKind::Conflict).
    ///
    /// Once the entry is trimmed, a retry gives [`Trimmed`](crate::ErrorKind::Trimmed) and appends nothing. When 64
    /// more of this member's batches have been trimmed, the key may be forgotten.
    #[must_use]
    pub fn key(self, key: impl AsRef<str>) -> Self {
        Self { key: Some(Name::new(key.as_ref())), ..self }
    }

    fn into_parts(self) -> Result<(Bytes, Option<Name>), acool_protocol::Error> {
        Ok((self.entry, self.key.transpose()?))
    }
}

impl Request<u64> for Append {
    fn serve(self, member: &mut Member, reply: Reply<u64>) {
        let reply = reply.timed(|all| &mut all.appends);
        match self.into_parts().and_then(|entry| member.engine().append(&[entry])) {
            Ok(placements) => member.await_indices(Appender::One(placements[0], reply)),
            Err(error) => member.answer(reply, Err(error.into())),
        }
    }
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
    appends: Vec<Append>,
}

impl AppendAll {
    /// The entries, in order.
    pub fn new(appends: impl IntoIterator<Item = Append>) -> Self {
        Self { appends: appends.into_iter().collect() }
    }
}

impl Request<Vec<u64>> for AppendAll {
    fn serve(self, member: &mut Member, reply: Reply<Vec<u64>>) {
        let reply = reply.timed(|all| &mut all.appends);
        let entries: Result<Vec<_>, _> = self.appends.into_iter().map(Append::into_parts).collect();
        match entries.and_then(|entries| member.engine().append(&entries)) {
            Ok(placements) => member.await_indices(Appender::Many(placements, reply)),
            Err(error) => member.answer(reply, Err(error.into())),
        }
    }
}

/// Reads a page of the log: about 1 MiB of entries, or one larger entry. Past the end the page is empty, and before
/// the log's start the answer is [`Trimmed`](crate::ErrorKind::Trimmed).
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
    from: u64,
    wait: bool,
    max_bytes: usize,
}

impl ReadLog {
    /// Reads from this index on. The first entry's is 0.
    pub fn from_index(index: u64) -> Self {
        Self { from: index, wait: false, max_bytes: PAGE_BYTES }
    }

    /// Makes the page smaller: so many bytes of entries, or one larger entry. With 0 it is empty, and the request only
    /// [waits](Self::wait).
    #[must_use]
    pub fn max_bytes(self, bytes: usize) -> Self {
        Self { max_bytes: bytes.min(PAGE_BYTES), ..self }
    }

    /// Waits until the log has an entry at the index.
    #[must_use]
    pub fn wait(self) -> Self {
        Self { wait: true, ..self }
    }
}

impl Request<Vec<Entry>> for ReadLog {
    fn serve(self, member: &mut Member, reply: Reply<Vec<Entry>>) {
        member.query(reply, move |view| read(view, self, |entries| entries));
    }
}

/// Sends a recipient each entry of the log in order, first the past ones and then each new one.
///
/// As with [`SubscribeDecisions`](crate::SubscribeDecisions), a slow recipient holds nothing up and misses nothing.
/// There is never a gap: an index before the log's start is refused as [`Trimmed`](crate::ErrorKind::Trimmed), and a
/// subscription that the start overtakes [ends](Self::on_trimmed).
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>, store: actix::Recipient<Appended>, applied: u64) -> Result<(), Error> {
/// node.send(SubscribeLog::new(store).starting_at(applied)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeLog {
    recipient: Recipient<Appended>,
    from: u64,
    on_trimmed: Option<Recipient<Trimmed>>,
    on_removed: Option<Recipient<Removed>>,
}

impl SubscribeLog {
    /// Subscribes from the first entry.
    pub fn new(recipient: Recipient<Appended>) -> Self {
        Self { recipient, from: 0, on_trimmed: None, on_removed: None }
    }

    /// Leaves out the entries before an index.
    #[must_use]
    pub fn starting_at(self, index: u64) -> Self {
        Self { from: index, ..self }
    }

    /// Tells a recipient if the subscription ends because its next entry has been trimmed. By default that is only logged.
    #[must_use]
    pub fn on_trimmed(self, recipient: Recipient<Trimmed>) -> Self {
        Self { on_trimmed: Some(recipient), ..self }
    }

    /// Tells a recipient if the subscription ends because this member was removed, after the last entry that it has. By
    /// default that is only logged.
    #[must_use]
    pub fn on_removed(self, recipient: Recipient<Removed>) -> Self {
        Self { on_removed: Some(recipient), ..self }
    }
}

/// A subscription to the log has ended, because its next entry is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trimmed {
    /// The index at which the log starts.
    pub start: u64,
}

impl Trimmed {
    /// The message that a subscription would send, for testing a handler.
    pub fn new(start: u64) -> Self {
        Self { start }
    }
}

impl Message for Trimmed {
    type Result = ();
}

/// The next entry of the log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Appended {
    /// Its index, its bytes, and the member that submitted it.
    pub entry: Entry,
}

impl Appended {
    /// The message as a node would send it, for testing a subscriber.
    pub fn new(entry: Entry) -> Self {
        Self { entry }
    }
}

impl Message for Appended {
    type Result = ();
}

impl NodeRequest<()> for SubscribeLog {
    fn receive(self, node: &mut NodeState, context: &Context<Node>, reply: Reply<()>) {
        let Some((member, reply)) = node.admit(MAX_PROMPT_CALLERS, reply) else { return };
        let start = member.engine().log_start();
        if self.from < start {
            return member.answer(reply, Err(acool_protocol::Error::Trimmed { start }.into()));
        }
        let on_error = move |index, error: Error| match (error.log_start(), self.on_trimmed) {
            (Some(start), Some(recipient)) => recipient.do_send(Trimmed { start }),
            (Some(_), None) => tracing::warn!("a subscription to the log ends at index {index}: {error}"),
            (None, _) => Removed::announce("the log", index, &error, self.on_removed),
        };
        reply.send(member.subscribers().follow(self.recipient, context.address().recipient(), self.from, on_error));
    }
}

impl Request<Page<Appended>> for NextPage<Appended> {
    /// Each subscriber has only one of these under way.
    const LIMIT: usize = usize::MAX;

    fn serve(self, member: &mut Member, reply: Reply<Page<Appended>>) {
        let from = self.from;
        let page = move |entries: Vec<Entry>| {
            let next = from + entries.len() as u64;
            (entries.into_iter().map(|entry| Appended { entry }).collect(), next)
        };
        member.query(reply, move |view| read(view, ReadLog::from_index(from).wait(), page));
    }
}

fn read<T>(view: &View, request: ReadLog, page: impl FnOnce(Vec<Entry>) -> T) -> Result<Attempt<T>, Error> {
    let ReadLog { from, wait, max_bytes } = request;
    if wait && from >= view.engine.log_length() {
        return Ok(Attempt::WaitFor(Topic::Log));
    }
    if max_bytes == 0 {
        return Ok(Attempt::Answer(page(Vec::new()), 0));
    }
    let entries = view.engine.read_log(from, max_bytes)?;
    let bytes = entries.iter().map(|entry| size_of::<Entry>() + entry.bytes.len()).sum();
    Ok(Attempt::Answer(page(entries), bytes))
}
