//! Raw bytes in and out, within the budgets.

use std::pin::pin;
use std::time::Duration;

use actix::MailboxError;
use actix_acool::GetStatus;
use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, web};
use bytes::Bytes;
use futures::StreamExt;

use super::budget::Share;
use super::refusal::Refusal;
use super::request::Wait;
use super::state::State;

/// An upload that is silent for this long gives its share of the budget back.
const STALL: Duration = Duration::from_secs(30);

/// Most replies come within this time, and then the node need not be asked whether it has the upload.
const PROMPT: Duration = Duration::from_millis(100);

/// A body or an answer up to this size is outside the budget, so that clients that stall on large ones cannot block it.
pub(super) const SMALL: usize = 64 << 10;

/// Reads a request's body into one buffer. Only the bytes that have come count against the budget, but a declared length
/// that is over the limit, or for which there is no room now, is refused before any of it is read.
pub(super) async fn receive(
    state: &State,
    request: &HttpRequest,
    mut payload: web::Payload,
    limit: usize,
) -> Result<(Bytes, Share), Refusal> {
    let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
    if header(header::CONTENT_ENCODING).is_some_and(|encoding| !encoding.eq_ignore_ascii_case("identity")) {
        let message = "a body is taken as it is; send it with no Content-Encoding";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "bad-request", message));
    }
    let too_large = || Refusal::too_large(format_args!("the body is over the limit of {limit} bytes"));
    let declared = header(header::CONTENT_LENGTH).map_or(Ok(0), |len| len.trim().parse::<usize>());
    let declared = declared.ok().filter(|&len| len <= limit).ok_or_else(too_large)?;
    if declared > SMALL {
        drop(state.uploads.take(declared)?);
    }
    let (mut body, mut share) = (Vec::new(), state.uploads.take(0)?);
    let stalled = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "stalled", "the body stopped arriving");
    while let Some(chunk) = tokio::time::timeout(STALL, payload.next()).await.map_err(stalled)? {
        let chunk = chunk.map_err(Refusal::bad_request)?;
        if body.len() + chunk.len() > limit {
            return Err(too_large());
        }
        if body.len() + chunk.len() > SMALL {
            share.grow_to(body.len() + chunk.len())?;
        }
        body.extend_from_slice(&chunk);
    }
    Ok((body.into_boxed_slice().into(), share))
}

/// Waits for the reply to a message that carries an upload.
///
/// The share goes back as soon as the node has the bytes under its own limits. Were it kept for the whole wait, members
/// whose budgets were filled by different proposals would wait for each other.
pub(super) async fn hand_over<T>(
    state: &State,
    share: Share,
    wait: Wait,
    reply: impl Future<Output = Result<Result<T, actix_acool::Error>, MailboxError>>,
) -> Result<Option<T>, Refusal> {
    let mut reply = pin!(reply);
    if let Ok(reply) = tokio::time::timeout(PROMPT.min(wait.0), &mut reply).await {
        return Ok(Some(reply??));
    }
    // The node takes messages in order, so an answer to a later one shows that it has taken this one.
    tokio::select! {
        biased;
        reply = &mut reply => return Ok(Some(reply??)),
        taken = state.node.send(GetStatus) => drop(taken??),
    }
    drop(share);
    Wait(wait.0.saturating_sub(PROMPT)).reply(state, reply).await
}

/// Answers with raw bytes.
pub(super) fn send(state: &State, bytes: Bytes) -> Result<HttpResponse, Refusal> {
    Ok(HttpResponse::Ok().content_type("application/octet-stream").body(charge(state, bytes)?))
}

/// Counts bytes against the budget until the last of them has been written.
fn charge(state: &State, bytes: Bytes) -> Result<Bytes, Refusal> {
    struct Download {
        bytes: Bytes,
        _share: Share,
    }

    impl AsRef<[u8]> for Download {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }

    if bytes.len() <= SMALL {
        return Ok(bytes);
    }
    Ok(Bytes::from_owner(Download { _share: state.downloads.take(bytes.len())?, bytes }))
}
