//! `/v1/status` and `/health`.

use actix_acool::GetStatus;
use actix_web::web::{Data, Json};

use super::refusal::Refusal;
use super::state::State;
use crate::api::Status;

pub(super) async fn get(state: Data<State>) -> Result<Json<Status>, Refusal> {
    Ok(Json(Status::new(&state.node.send(GetStatus).await??)))
}

/// Anyone may ask, so a failure gives no cause.
pub(super) async fn health(state: Data<State>) -> Result<&'static str, Refusal> {
    state.node.send(GetStatus).await?.map(|_| "ok\n").map_err(|_| Refusal::stopped("the member has stopped"))
}
