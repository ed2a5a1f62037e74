//! `/v1/log`.

use actix_acool::{Append, AppendAll, ApproveSkip, GetLogHead, GetStatus, Name, ReadLog, TrimLog, WithdrawSkip};
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::web::{Data, Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use bytes::Bytes;
use serde::Deserialize;
use utoipa::IntoParams;

use super::body;
use super::entry::detach;
use super::refusal::Refusal;
use super::request::{Wait, WaitQuery, query};
use super::state::State;
use crate::api::{Head, Index, Indices, MAX_LINES, Start};
use crate::input::{BATCH_BYTES, without_line_end};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct AppendQuery {
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    wait: Wait,
    /// With a key, a repeat at this member gives the same index and appends nothing.
    #[param(min_length = 1, max_length = 255)]
    key: Option<String>,
}

pub(super) async fn append(
    state: Data<State>,
    request: HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Refusal> {
    let AppendQuery { wait, key } = query(&request)?;
    let (entry, share) = body::receive(&state, &request, payload, state.committee.max_value()).await?;
    let index = body::hand_over(&state, share, wait, state.node.send(keyed(entry, key)?)).await?;
    let Some(index) = index else { return Ok(wait.pending(&state).await) };
    Ok(HttpResponse::Ok().json(Index { index }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct LinesQuery {
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    wait: Wait,
    /// Line i from 1 gets this key, a slash, and `offset` + i as its own key.
    key: Option<String>,
    /// How many lines were sent under this key before.
    #[serde(default)]
    #[param(format = "uint64")]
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
        appends.push(keyed(text.slice_ref(line), key.as_ref().map(|key| format!("{key}/{number}")))?);
    }
    drop(text);
    let indices = body::hand_over(&state, share, wait, state.node.send(AppendAll::new(appends))).await?;
    let Some(indices) = indices else { return Ok(wait.pending(&state).await) };
    Ok(HttpResponse::Ok().json(Indices { indices }))
}

fn keyed(entry: Bytes, key: Option<String>) -> Result<Append, Refusal> {
    let Some(key) = key else { return Ok(Append::new(entry)) };
    Name::new(&key).map_err(|error| Refusal::bad_parameter("key", error))?;
    Ok(Append::new(entry).key(key))
}

#[derive(Deserialize, IntoParams)]
pub(super) struct IndexSegment {
    #[param(value_type = u64, format = "uint64")]
    index: String,
}

impl IndexSegment {
    pub(super) fn index(&self) -> Result<u64, Refusal> {
        self.index.parse().map_err(|_| Refusal::bad_request("an entry's index is a whole number from 0"))
    }
}

pub(super) async fn approve_skip(state: Data<State>, path: Path<IndexSegment>) -> Result<HttpResponse, Refusal> {
    state.node.send(ApproveSkip::at(path.index()?)).await??;
    Ok(HttpResponse::NoContent().finish())
}

pub(super) async fn withdraw_skip(state: Data<State>, path: Path<IndexSegment>) -> Result<HttpResponse, Refusal> {
    state.node.send(WithdrawSkip::at(path.index()?)).await??;
    Ok(HttpResponse::NoContent().finish())
}

pub(super) async fn entry(
    state: Data<State>,
    request: HttpRequest,
    path: Path<IndexSegment>,
) -> Result<HttpResponse, Refusal> {
    let index = path.index()?;
    let wait = Wait::of_lookup(&request)?;
    let read = ReadLog::from_index(index);
    let mut page = state.read(read.max_bytes(1)).await?;
    if page.is_empty()
        && !wait.0.is_zero()
        && wait.reply(&state, state.node.send(read.max_bytes(0).wait())).await?.is_some()
    {
        page = state.read(read.max_bytes(1)).await?;
    }
    let Some(entry) = page.into_iter().next().map(detach) else {
        return Ok(wait.pending(&state).await);
    };
    let mut response = body::send(&state, entry.bytes.clone())?;
    response.headers_mut().insert(HeaderName::from_static("acool-member"), HeaderValue::from(entry.member.0));
    if let Some(time) = entry.milliseconds() {
        response.headers_mut().insert(HeaderName::from_static("acool-time"), HeaderValue::from(time));
    }
    Ok(response)
}

pub(super) async fn head(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let WaitQuery { wait } = query(&request)?;
    let Some(length) = wait.reply(&state, state.node.send(GetLogHead)).await? else {
        return Ok(wait.pending(&state).await);
    };
    Ok(HttpResponse::Ok().json(Head { length }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct TrimQuery {
    /// The index of the first entry to keep.
    #[param(format = "uint64")]
    before: u64,
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    wait: Wait,
}

pub(super) async fn trim(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let TrimQuery { before, wait } = query(&request)?;
    let length = state.node.send(GetStatus).await??.log_length;
    match body::hand_over(&state, state.uploads.take(0)?, wait, state.node.send(TrimLog::before(before))).await? {
        Some(start) => Ok(HttpResponse::Ok().json(Start { start })),
        // The node was waiting for the log's head, which it does only for a caller that waits too.
        None if before > length => {
            Err(Refusal::busy(format_args!("this member's log has only {length} entries so far")))
        }
        None => Ok(wait.pending(&state).await),
    }
}
