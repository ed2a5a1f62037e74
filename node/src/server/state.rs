//! What the handlers share.

use actix::Addr;
use actix_acool::{Committee, MemberId, Node};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

use super::budget::Budget;
use crate::config::Token;

pub(super) struct State {
    pub(super) node: Addr<Node>,
    pub(super) committee: Committee,
    pub(super) member: MemberId,
    pub(super) token: Token,
    /// Apart from `downloads`, so that clients that read slowly cannot keep proposals out.
    pub(super) uploads: Budget,
    pub(super) downloads: Budget,
    /// One for each request that is waiting or streaming. It has no limit of its own: connections have.
    pub(super) waiting: Budget,
    pub(super) responses: Family<[(&'static str, u16); 1], Counter>,
}

impl State {
    pub(super) fn new(node: Addr<Node>, committee: Committee, member: MemberId, token: Token, budget: usize) -> Self {
        let (uploads, downloads, waiting) = (Budget::new(budget), Budget::new(budget), Budget::new(usize::MAX));
        Self { node, committee, member, token, uploads, downloads, waiting, responses: Family::default() }
    }
}
