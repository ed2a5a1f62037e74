//! The list of a member's decisions: reading it, following it and pruning it.

use acool_protocol::{InstanceId, Outcome};
use actix::{AsyncContext, Context, Message, Recipient};

use super::handler::{MAX_PROMPT_CALLERS, NodeRequest, Request, requests};
use super::outcomes::value_len;
use super::removed::Removed;
use crate::member::{Attempt, Member, NextPage, PAGE_BYTES, Page, Reply, Topic, read_decisions};
use crate::node::{Node, NodeState};
use crate::status::DecisionSummary;

requests!(ReadDecisions => DecisionPage, SubscribeDecisions => (), NextPage<Decided> => Page<Decided>, Prune => u64);

/// Reads a page of this member's decisions, in the order in which it made them. Past the end the page is empty.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let page = node.send(ReadDecisions::from_cursor(0)).await??;
/// let more = node.send(ReadDecisions::from_cursor(page.next).wait()).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ReadDecisions {
    from: u64,
    wait: bool,
    limit: usize,
}

impl ReadDecisions {
    /// Reads the decisions whose cursors are this one or greater.
    pub fn from_cursor(cursor: u64) -> Self {
        Self { from: cursor, wait: false, limit: usize::MAX }
    }

    /// Makes the page no longer than so many decisions, or one.
    #[must_use]
    pub fn limit(self, decisions: usize) -> Self {
        Self { limit: decisions.max(1), ..self }
    }

    /// Waits until the page has a decision.
    #[must_use]
    pub fn wait(self) -> Self {
        Self { wait: true, ..self }
    }
}

/// The answer to [`ReadDecisions`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecisionPage {
    /// The decisions, pruned or not. Subsets and the log are not among them.
    pub decisions: Vec<DecisionSummary>,
    /// The cursor to read from next.
    pub next: u64,
}

impl Request<DecisionPage> for ReadDecisions {
    fn serve(self, member: &mut Member, reply: Reply<DecisionPage>) {
        let Self { mut from, wait, limit } = self;
        member.query(reply, move |view| {
            if !view.history.has_decisions_from(from) {
                from = from.max(view.engine.store().decision_count());
                let empty = DecisionPage { decisions: Vec::new(), next: from };
                return Ok(if wait { Attempt::WaitFor(Topic::Decisions) } else { Attempt::Answer(empty, 0) });
            }
            let (mut decisions, next) = read_decisions(view.engine, from);
            let next = decisions.get(limit).map_or(next, |left_out| left_out.cursor);
            decisions.truncate(limit);
            decisions.shrink_to_fit();
            from = next;
            if decisions.is_empty() {
                return Ok(Attempt::Unfinished);
            }
            let bytes = size_of_val(&*decisions);
            Ok(Attempt::Answer(DecisionPage { decisions, next }, bytes))
        });
    }
}

/// Sends a recipient each of this member's decisions in order, first the past ones and then each new one.
///
/// They are read from the journal no faster than the recipient handles them, so a slow one holds nothing up and misses
/// nothing but values that were [pruned](crate::Prune). A subscription lasts until the recipient or the node stops, or the
/// member is [removed](Self::on_removed). A node takes 1,024 of all kinds.
///
/// ```
/// use actix_acool::actix::{Actor, Addr, Context, Handler};
/// use actix_acool::{Decided, Error, Node, SubscribeDecisions};
///
/// struct Printer;
///
/// impl Actor for Printer {
///     type Context = Context<Self>;
/// }
///
/// impl Handler<Decided> for Printer {
///     type Result = ();
///
///     fn handle(&mut self, decided: Decided, _: &mut Context<Self>) {
///         println!("{}: {:?}", decided.instance, decided.outcome);
///     }
/// }
///
/// async fn print_decisions(node: Addr<Node>) -> Result<(), Error> {
///     node.send(SubscribeDecisions::new(Printer.start().recipient())).await?
/// }
/// ```
#[derive(Clone, Debug)]
pub struct SubscribeDecisions {
    recipient: Recipient<Decided>,
    from: u64,
    on_removed: Option<Recipient<Removed>>,
}

impl SubscribeDecisions {
    /// Subscribes from the first decision.
    pub fn new(recipient: Recipient<Decided>) -> Self {
        Self { recipient, from: 0, on_removed: None }
    }

    /// Leaves out the decisions before a cursor. To resume, pass one more than the last [`Decided::cursor`]; to leave
    /// out the past, pass [`Status::decisions`](crate::Status::decisions).
    #[must_use]
    pub fn starting_at(self, cursor: u64) -> Self {
        Self { from: cursor, ..self }
    }

    /// Tells a recipient if the subscription ends because this member was removed, after the last decision that it has. By
    /// default that is only logged.
    #[must_use]
    pub fn on_removed(self, recipient: Recipient<Removed>) -> Self {
        Self { on_removed: Some(recipient), ..self }
    }
}

/// This member has decided an agreement of any kind, or delivered a broadcast.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decided {
    /// Its place among this member's decisions. Cursors rise, with gaps, and differ from one member to another.
    pub cursor: u64,
    /// What was decided on.
    pub instance: InstanceId,
    /// What was decided.
    pub outcome: Outcome,
}

impl Decided {
    /// The message as a node would send it, for testing a subscriber.
    pub fn new(cursor: u64, instance: InstanceId, outcome: Outcome) -> Self {
        Self { cursor, instance, outcome }
    }
}

impl Message for Decided {
    type Result = ();
}

impl NodeRequest<()> for SubscribeDecisions {
    fn receive(self, node: &mut NodeState, context: &Context<Node>, reply: Reply<()>) {
        if let Some((member, reply)) = node.admit(MAX_PROMPT_CALLERS, reply) {
            reply.send(member.subscribers().follow(
                self.recipient,
                context.address().recipient(),
                self.from,
                |cursor, error| Removed::announce("decisions", cursor, &error, self.on_removed),
            ));
        }
    }
}

impl Request<Page<Decided>> for NextPage<Decided> {
    /// Each subscriber has only one of these under way.
    const LIMIT: usize = usize::MAX;

    fn serve(self, member: &mut Member, reply: Reply<Page<Decided>>) {
        let mut from = self.from;
        member.query(reply, move |view| {
            if !view.history.has_decisions_from(from) {
                from = from.max(view.engine.store().decision_count());
                return Ok(Attempt::WaitFor(Topic::Decisions));
            }
            let (summaries, next) = read_decisions(view.engine, from);
            let (mut page, mut bytes) = (Vec::new(), 0);
            for DecisionSummary { cursor, instance, .. } in summaries {
                if bytes >= PAGE_BYTES {
                    return Ok(Attempt::Answer((page, cursor), bytes));
                }
                // A decision has no outcome only if the application has pruned it.
                if let Ok(Some(outcome)) = view.engine.outcome(&instance) {
                    bytes += value_len(&outcome);
                    page.push(Decided { cursor, instance, outcome });
                }
            }
            Ok(Attempt::Answer((page, next), bytes))
        });
    }
}

/// Deletes the values of old decisions, and answers with how many it deleted. For the log, see
/// [`TrimLog`](crate::TrimLog).
///
/// Asking for such an outcome gives [`Pruned`](crate::ErrorKind::Pruned), and its name stays used. A member that is
/// behind can no longer get the value from this one.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let everything_so_far = node.send(GetStatus).await??.decisions;
/// node.send(Prune::before(everything_so_far)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Prune {
    before: u64,
}

impl Prune {
    /// Prunes the decisions whose cursors are less than this one.
    pub fn before(cursor: u64) -> Self {
        Self { before: cursor }
    }
}

impl Request<u64> for Prune {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<u64>) {
        // Decisions that are made while it works are not the old ones that the caller meant.
        let (before, mut values) = (self.before.min(member.engine().store().decision_count()), 0);
        member.query(reply, move |view| {
            let pruning = view.engine.prune(before);
            values += pruning.values;
            Ok(if pruning.finished { Attempt::Answer(values, 0) } else { Attempt::Unfinished })
        });
    }
}
