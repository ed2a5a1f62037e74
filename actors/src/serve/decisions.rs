//! Requests about the list of a member's decisions.

use super::instances::value_len;
use super::request::{MAX_PROMPT_CALLERS, Request};
use crate::hub::{Hub, Look, Next, Reply, Topic, read_page};
use crate::messages::{Decided, DecisionPage, Prune, ReadDecisions, SubscribeDecisions};
use crate::status::DecisionSummary;

/// A subscriber is read about so many bytes of values at a time, or one larger value.
const PAGE_BYTES: usize = 1 << 20;

impl Request<DecisionPage> for ReadDecisions {
    fn serve(self, hub: &mut Hub, reply: Reply<DecisionPage>) {
        let Self { mut from, wait } = self;
        hub.query(reply, move |view| {
            if from >= view.history.end {
                from = from.max(view.engine.decision_count());
                let empty = DecisionPage { decisions: Vec::new(), next: from };
                return Ok(if wait { Look::Await(Topic::Decisions) } else { Look::Found(empty, 0) });
            }
            let (decisions, next) = read_page(view.engine, from);
            from = next;
            let bytes = decisions.len() * size_of::<DecisionSummary>();
            Ok(if decisions.is_empty() {
                Look::Unfinished
            } else {
                Look::Found(DecisionPage { decisions, next }, bytes)
            })
        });
    }
}

impl Request<()> for SubscribeDecisions {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        reply.send(hub.subscribers.follow(self.recipient, hub.sources.decisions.clone(), self.from));
    }
}

impl Request<(Vec<Decided>, u64)> for Next<Decided> {
    /// Each subscriber has only one of these under way.
    const LIMIT: usize = usize::MAX;

    fn serve(self, hub: &mut Hub, reply: Reply<(Vec<Decided>, u64)>) {
        let mut from = self.0;
        hub.query(reply, move |view| {
            if from >= view.history.end {
                from = from.max(view.engine.decision_count());
                return Ok(Look::Await(Topic::Decisions));
            }
            let (summaries, next) = read_page(view.engine, from);
            let (mut page, mut bytes) = (Vec::new(), 0);
            for DecisionSummary { cursor, instance, .. } in summaries {
                if bytes >= PAGE_BYTES {
                    return Ok(Look::Found((page, cursor), bytes));
                }
                // A decision has no outcome only if the application has pruned it.
                if let Ok(Some(outcome)) = view.engine.outcome(&instance) {
                    bytes += value_len(&outcome);
                    page.push(Decided { cursor, instance, outcome });
                }
            }
            Ok(Look::Found((page, next), bytes))
        });
    }
}

impl Request<u64> for Prune {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<u64>) {
        // Decisions that are made while it works are not the old ones that the caller meant.
        let (before, mut values) = (self.before.min(hub.engine.decision_count()), 0);
        hub.query(reply, move |view| {
            let pruning = view.engine.prune(before);
            values += pruning.values;
            Ok(if pruning.finished { Look::Found(values, 0) } else { Look::Unfinished })
        });
    }
}
