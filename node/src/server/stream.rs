//! A sequence that is read from a position, as lines of JSON. A page is fetched once the client has taken the last.

use std::time::Duration;

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use bytes::Bytes;
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::body;
use super::refusal::Refusal;
use super::request::{Wait, query};
use super::state::State;

/// How long a stream waits before it tries again to fit a page into the budget.
const CROWDED: Duration = Duration::from_millis(100);

/// The decisions, or the log.
pub(super) trait Sequence: 'static {
    type Item: Serialize;

    /// The position after the last item.
    fn end(status: &actix_acool::Status) -> u64;

    fn position(item: &Self::Item) -> u64;

    /// The next items from a position. With `wait` there is at least one.
    async fn page(state: &State, from: u64, wait: bool) -> Result<Vec<Self::Item>, Refusal>;
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReadQuery {
    #[serde(default)]
    from: u64,
    limit: Option<usize>,
    #[serde(default)]
    wait: Wait,
    #[serde(default)]
    follow: bool,
}

/// What is left to send.
#[derive(Clone, Copy)]
struct Rest {
    from: u64,
    limit: usize,
    /// None when following. Else it is fixed at the start, so that the answer ends even if the sequence keeps growing.
    end: Option<u64>,
}

impl Rest {
    fn encode<S: Sequence>(&mut self, mut page: Vec<S::Item>) -> Bytes {
        page.truncate(self.limit);
        self.limit = if page.is_empty() { 0 } else { self.limit - page.len() };
        let mut lines = Vec::new();
        for item in &page {
            serde_json::to_writer(&mut lines, item).expect("the items are plain data");
            lines.push(b'\n');
            self.from = S::position(item) + 1;
        }
        lines.into()
    }

    /// The next page. While the budget has no room for it, it is not held.
    async fn next<S: Sequence>(&mut self, state: &State) -> Result<Bytes, Refusal> {
        loop {
            let mut after = *self;
            if let Ok(lines) =
                body::charge(state, after.encode::<S>(S::page(state, self.from, self.end.is_none()).await?))
            {
                *self = after;
                return Ok(lines);
            }
            tokio::time::sleep(CROWDED).await;
        }
    }

    fn is_empty(&self) -> bool {
        self.limit == 0 || self.end.is_some_and(|end| self.from >= end)
    }
}

pub(super) async fn respond<S: Sequence>(state: Data<State>, request: &HttpRequest) -> Result<HttpResponse, Refusal> {
    let ReadQuery { from, limit, wait, follow } = query(request)?;
    let waiting = state.waiting.take(1)?;
    // The first page is read before the status line goes out, while an error can still be told properly.
    let mut first = S::page(&state, from, false).await?;
    if first.is_empty() && !follow && !wait.0.is_zero() {
        first = tokio::time::timeout(wait.0, S::page(&state, from, true)).await.unwrap_or(Ok(first))?;
    }
    let end = if follow { None } else { Some(S::end(&state.node.send(actix_acool::GetStatus).await??)) };
    let mut rest = Rest { from, limit: limit.unwrap_or(usize::MAX), end };
    let first = if first.is_empty() && follow { Bytes::new() } else { body::charge(&state, rest.encode::<S>(first))? };
    let later = stream::try_unfold((state, rest, waiting), async move |(state, mut rest, waiting)| {
        if rest.is_empty() {
            return Ok::<_, Refusal>(None);
        }
        let lines = rest.next::<S>(&state).await?;
        Ok(Some((lines, (state, rest, waiting))))
    });
    let lines = stream::iter([Ok(first)]).chain(later);
    // An empty chunk would end the body.
    let lines = lines.filter(|lines| std::future::ready(!lines.as_ref().is_ok_and(Bytes::is_empty)));
    Ok(HttpResponse::Ok().content_type("application/x-ndjson").streaming(lines))
}
