//! A sequence that is read from a position, as lines of JSON. A page is fetched once the client has taken the last.
//!
//! The framework copies each chunk of a stream into a buffer that no budget counts. So a page stays here, unencoded and
//! with its share of the budget, and becomes small chunks as the client takes them.

use std::collections::VecDeque;
use std::time::Duration;

use actix_web::http::Method;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use bytes::Bytes;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use utoipa::IntoParams;

use super::body::SMALL;
use super::budget::Share;
use super::guard::authorize;
use super::refusal::Refusal;
use super::request::{Wait, query};
use super::state::State;

/// How long a stream waits before it asks the budget again.
const CROWDED: Duration = Duration::from_millis(100);

/// A chunk ends with the piece that takes it past this size.
const CHUNK: usize = 16 << 10;

/// A decision, or an entry of the log.
pub(super) trait Item: Sized + 'static {
    /// The position after the last item.
    fn end(status: &actix_acool::Status) -> u64;

    fn position(&self) -> u64;

    /// The bytes that an item keeps in memory.
    fn size(&self) -> usize;

    /// Adds the next few KiB of an item's JSON, and says whether they were the last.
    fn write_piece(&mut self, json: &mut String) -> bool;

    /// The items that there are from a position on, or the first of them. It need not give more than `bytes`.
    async fn page(state: &State, from: u64, bytes: usize) -> Result<Vec<Self>, Refusal>;

    /// Waits until there is an item at a position or after it. It reads no page, since all clients wake at once.
    async fn arrival(state: &State, from: u64) -> Result<(), Refusal>;
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadQuery {
    /// The first index or cursor to give.
    #[serde(default)]
    #[param(format = "uint64")]
    from: u64,
    /// The most lines to give.
    #[param(format = "uint64")]
    limit: Option<usize>,
    /// How long the answer may be held back if there is nothing to give yet, such as 500ms or 2m.
    #[serde(default)]
    #[param(value_type = String, default = "0s")]
    wait: Wait,
    /// Keeps the answer open, and adds each new line.
    #[serde(default)]
    follow: bool,
}

/// Items on their way to a client. They have a share of the budget unless they are small.
struct Page<T> {
    items: Vec<T>,
    share: Option<Share>,
}

/// The budget has no room for an item of this size.
struct Crowded {
    size: usize,
    refusal: Refusal,
}

impl<T: Item> Page<T> {
    /// Reads no more than the budget has room for, and keeps what it has room for by then.
    async fn read(state: &State, from: u64, limit: usize) -> Result<Result<Self, Crowded>, Refusal> {
        Ok(Self::fit(state, T::page(state, from, state.downloads.room().max(SMALL)).await?, limit))
    }

    /// With the budget full it keeps as many items as need no share, so that stalled clients hold up only large ones.
    fn fit(state: &State, mut items: Vec<T>, limit: usize) -> Result<Self, Crowded> {
        items.truncate(limit);
        let (mut size, mut small) = (0, 0);
        for item in &items {
            size += item.size();
            small += usize::from(size <= SMALL);
        }
        let share = match (size > SMALL).then(|| state.downloads.take(size)).transpose() {
            Ok(share) => share,
            Err(refusal) if small == 0 => return Err(Crowded { size: items[0].size(), refusal }),
            Err(_) => {
                items.truncate(small);
                None
            }
        };
        items.shrink_to_fit();
        Ok(Self { items, share })
    }

    fn chunks(self) -> impl Stream<Item = Result<Bytes, Refusal>> {
        stream::unfold((VecDeque::from(self.items), self.share), async |(mut items, share)| {
            // A client that reads fast must not keep the others from their turns.
            tokio::task::yield_now().await;
            let mut chunk = String::new();
            while chunk.len() < CHUNK
                && let Some(item) = items.front_mut()
            {
                if item.write_piece(&mut chunk) {
                    chunk.push('\n');
                    items.pop_front();
                }
            }
            (!chunk.is_empty()).then(|| (Ok(chunk.into()), (items, share)))
        })
    }
}

/// What is left to send.
struct Rest {
    from: u64,
    limit: usize,
    /// None when following. Else it is fixed at the start, so that the answer ends even if the sequence keeps growing.
    end: Option<u64>,
}

impl Rest {
    fn pass<T: Item>(&mut self, page: &Page<T>) {
        match page.items.last() {
            Some(last) => (self.from, self.limit) = (last.position() + 1, self.limit - page.items.len()),
            None if self.end.is_some() => self.limit = 0,
            None => {}
        }
    }

    /// The next page. An item for which there is no room is not held, and is read again only once it has its share.
    async fn next<T: Item>(&self, state: &State) -> Result<Page<T>, Refusal> {
        if self.end.is_none() {
            T::arrival(state, self.from).await?;
        }
        let size = match Page::read(state, self.from, self.limit).await? {
            Ok(page) => return Ok(page),
            Err(Crowded { size, .. }) => size,
        };
        let share = loop {
            tokio::time::sleep(CROWDED).await;
            if let Ok(share) = state.downloads.take(size) {
                break share;
            }
        };
        let first = T::page(state, self.from, size).await?.into_iter().next();
        Ok(Page { items: Vec::from_iter(first), share: Some(share) })
    }

    fn is_empty(&self) -> bool {
        self.limit == 0 || self.end.is_some_and(|end| self.from >= end)
    }
}

pub(super) async fn read<T: Item>(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let ReadQuery { from, limit, wait, follow } = query(&request)?;
    // The framework reads a body to its end even where it sends none of it.
    let limit = if request.method() == Method::HEAD { 0 } else { limit.unwrap_or(usize::MAX) };
    let waiting = state.waiting.take(1)?;
    let mut response = HttpResponse::Ok();
    // The first page is read before the status line goes out, while an error can still be told properly.
    let read = async || Page::<T>::read(&state, from, limit).await?.map_err(|crowded| crowded.refusal);
    let mut first = read().await?;
    if first.items.is_empty() && limit > 0 && !follow && !wait.0.is_zero() {
        match tokio::time::timeout(wait.0, T::arrival(&state, from)).await {
            Ok(arrival) => {
                arrival?;
                first = read().await?;
            }
            Err(_) => wait.explain(&state, &mut response).await,
        }
    }
    let status = state.node.send(actix_acool::GetStatus).await??;
    if follow && first.items.is_empty() && status.removal.is_some() {
        // A removed member waits for nothing, and says why.
        T::arrival(&state, from).await?;
    }
    let end = (!follow).then(|| T::end(&status));
    let mut rest = Rest { from, limit, end };
    rest.pass(&first);
    let later =
        stream::try_unfold((state, request, rest, waiting), async move |(state, request, mut rest, waiting)| {
            if rest.is_empty() {
                return Ok::<_, Refusal>(None);
            }
            let page = rest.next::<T>(&state).await?;
            // An answer can outlast its token.
            authorize(&state, &request)?;
            rest.pass(&page);
            Ok(Some((page, (state, request, rest, waiting))))
        });
    let pages = stream::iter([Ok(first)]).chain(later);
    Ok(response.content_type("application/x-ndjson").streaming(pages.map_ok(Page::chunks).try_flatten()))
}
