//! What the handlers share.

use actix::{Addr, Handler, Message};
use actix_acool::{Committee, MemberId, Node};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use tokio::sync::Semaphore;

use super::budget::Budget;
use super::ready::Readiness;
use super::refusal::Refusal;
use crate::config::{Current, Tokens};

/// How many answers can be on their way from the journal, where no budget counts them. Each is a page or one value.
const MAX_READS: usize = 16;

pub(super) struct State {
    pub(super) node: Addr<Node>,
    pub(super) committee: Committee,
    pub(super) member: MemberId,
    pub(super) tokens: Current<Tokens>,
    /// Apart from `downloads`, so that clients that read slowly cannot keep proposals out.
    pub(super) uploads: Budget,
    pub(super) downloads: Budget,
    /// One for each request that is waiting or streaming. It has no limit of its own: connections have.
    pub(super) waiting: Budget,
    /// Held from asking the node for stored bytes until they are counted in `downloads` or dropped.
    reads: Semaphore,
    pub(super) readiness: Readiness,
    pub(super) responses: Family<[(&'static str, u16); 1], Counter>,
}

impl State {
    pub(super) fn new(
        node: Addr<Node>,
        committee: Committee,
        member: MemberId,
        tokens: Current<Tokens>,
        budget: usize,
    ) -> Self {
        let (uploads, downloads, waiting) = (Budget::new(budget), Budget::new(budget), Budget::new(usize::MAX));
        let (reads, readiness, responses) = (Semaphore::new(MAX_READS), Readiness::default(), Family::default());
        Self { node, committee, member, tokens, uploads, downloads, waiting, reads, readiness, responses }
    }

    /// Takes its turn at reading from the journal, with a message that waits for nothing else. The caller counts or drops
    /// the answer before it next awaits.
    pub(super) async fn read<M, T>(&self, message: M) -> Result<T, Refusal>
    where
        M: Message<Result = Result<T, actix_acool::Error>> + Send + 'static,
        T: Send + 'static,
        Node: Handler<M>,
    {
        let _turn = self.reads.acquire().await.expect("it is never closed");
        Ok(self.node.send(message).await??)
    }
}
