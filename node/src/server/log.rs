//! `/v1/log`.

use actix_acool::{Append, AppendAll, ReadLog};
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::web::{Data, Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use bytes::Bytes;
use serde::Deserialize;

use super::body;
use super::refusal::Refusal;
use super::request::{Wait, pending, query};
use super::state::State;
use super::stream::{self, Sequence};
use crate::api::{Entry, Index, Indices, MAX_LINES};
use crate::input::{BATCH_BYTES, without_line_end};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AppendQuery {
    #[serde(default = "Wait::for_submission")]
    wait: Wait,
    key: Option<String>,
}

pub(super) async fn append(
    state: Data<State>,
    request: HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Refusal> {
    let AppendQuery { wait, key } = query(&request)?;
    let (entry, share) = body::receive(&state, &request, payload, state.committee.max_value()).await?;
    let index = body::hand_over(&state, share, wait, state.node.send(keyed(entry, key))).await?;
    Ok(index.map_or_else(pending, |index| HttpResponse::Ok().json(Index { index })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinesQuery {
    #[serde(default = "Wait::for_submission")]
    wait: Wait,
    key: Option<String>,
    #[serde(default)]
    offset: u64,
}

pub(super) async fn append_lines(
    state: Data<State>,
    request: HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Refusal> {
    let LinesQuery { wait, key, offset } = query(&request)?;
    let limit = state.committee.max_value();
    let (text, share) = body::receive(&state, &request, payload, limit + 2 * BATCH_BYTES).await?;
    let mut appends = Vec::new();
    for (number, line) in
        (u128::from(offset) + 1..).zip(text.split_inclusive(|&byte| byte == b'\n').map(without_line_end))
    {
        if appends.len() == MAX_LINES {
            return Err(Refusal::too_large(format_args!("send at most {MAX_LINES} lines in one request")));
        }
        if line.len() > limit {
            return Err(Refusal::too_large(format_args!("line {number} is over the limit of {limit} bytes")));
        }
        appends.push(keyed(text.slice_ref(line), key.as_ref().map(|key| format!("{key}/{number}"))));
    }
    drop(text);
    let indices = body::hand_over(&state, share, wait, state.node.send(AppendAll::new(appends))).await?;
    Ok(indices.map_or_else(pending, |indices| HttpResponse::Ok().json(Indices { indices })))
}

fn keyed(entry: Bytes, key: Option<String>) -> Append {
    match key {
        Some(key) => Append::new(entry).key(key),
        None => Append::new(entry),
    }
}

struct Log;

impl Sequence for Log {
    type Item = Entry;

    fn end(status: &actix_acool::Status) -> u64 {
        status.log_length
    }

    fn position(entry: &Entry) -> u64 {
        entry.index
    }

    async fn page(state: &State, from: u64, wait: bool) -> Result<Vec<Entry>, Refusal> {
        let read = ReadLog::from_index(from);
        Ok(state.node.send(if wait { read.wait() } else { read }).await??.iter().map(Entry::from).collect())
    }
}

pub(super) async fn read(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    stream::respond::<Log>(state, &request).await
}

pub(super) async fn entry(
    state: Data<State>,
    request: HttpRequest,
    index: Path<String>,
) -> Result<HttpResponse, Refusal> {
    let index = index.parse().map_err(|_| Refusal::bad_request("an entry's index is a whole number from 0"))?;
    let wait = Wait::of_lookup(&request)?;
    let mut page = state.node.send(ReadLog::from_index(index)).await??;
    if page.is_empty() && !wait.0.is_zero() {
        page = wait.reply(&state, state.node.send(ReadLog::from_index(index).wait())).await?.unwrap_or_default();
    }
    let Some(entry) = page.into_iter().next() else {
        return Ok(pending());
    };
    let mut response = body::send(&state, entry.bytes)?;
    response.headers_mut().insert(HeaderName::from_static("acool-member"), HeaderValue::from(entry.member.0));
    Ok(response)
}
