//! `/ready`: whether a load balancer should send clients to this member.

use std::time::{Duration, Instant};

use actix_acool::{GetLogHead, GetStatus, Role};
use actix_web::http::StatusCode;
use actix_web::web::Data;
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::refusal::Refusal;
use super::state::State;

/// How long the member gets for each of its two answers.
const PATIENCE: Duration = Duration::from_secs(2);

/// Anyone may ask, and finding out takes a question to every voter. So a verdict is good for this long.
const FRESH: Duration = Duration::from_millis(100);

/// The latest verdict, and when it was reached. Requests that come during a probe wait for that one.
#[derive(Default)]
pub(super) struct Readiness(Mutex<Option<(Instant, Result<(), String>)>>);

pub(super) async fn get(state: Data<State>) -> Result<&'static str, Refusal> {
    let asked = Instant::now();
    let mut latest = state.readiness.0.lock().await;
    let verdict = match &*latest {
        Some((time, verdict)) if asked.saturating_duration_since(*time) < FRESH => verdict.clone(),
        _ => {
            let verdict = probe(&state).await;
            latest.insert((Instant::now(), verdict)).1.clone()
        }
    };
    verdict.map(|()| "ready\n").map_err(|reason| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "not-ready", reason))
}

/// The reasons are public, so none quotes an error, which could name a path.
async fn probe(state: &State) -> Result<(), String> {
    let status = match timeout(PATIENCE, state.node.send(GetStatus)).await {
        Ok(Ok(Ok(status))) => status,
        Ok(_) => return Err("the member has stopped, or takes no more requests".into()),
        Err(_) => return Err("the member does not answer in time; its disk may be slow".into()),
    };
    if status.removal.is_some() {
        return Err("this member was removed from the committee".into());
    }
    if status.stays_out {
        return Err("this voter has forgotten what it said, and waits to be readmitted".into());
    }
    if matches!(status.committee.role(status.member), Some(Role::Newcomer { .. })) {
        return Err("this member is a newcomer, and has no vote yet".into());
    }
    if let Some(shortfall) = status.no_quorum {
        return Err(shortfall);
    }
    // Links can be up to voters that are frozen. The head comes only once a quorum has answered and this log has caught up.
    match timeout(PATIENCE, state.node.send(GetLogHead)).await {
        Ok(Ok(Ok(_))) => Ok(()),
        _ => Err("this member is still catching up, or too few voters confirm the log's head".into()),
    }
}
