//! `/v1/receipts`.

use actix_acool::GetReceipt;
use actix_web::web::{Data, Path};
use actix_web::{HttpRequest, HttpResponse};

use super::instances::instance_id;
use super::log::IndexSegment;
use super::refusal::Refusal;
use super::request::{WaitQuery, query};
use super::state::State;

pub(super) async fn entry(
    state: Data<State>,
    request: HttpRequest,
    path: Path<IndexSegment>,
) -> Result<HttpResponse, Refusal> {
    gather(&state, &request, GetReceipt::entry(path.index()?)).await
}

pub(super) async fn command(
    state: Data<State>,
    request: HttpRequest,
    path: Path<IndexSegment>,
) -> Result<HttpResponse, Refusal> {
    gather(&state, &request, GetReceipt::command(path.index()?)).await
}

pub(super) async fn outcome(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    gather(&state, &request, GetReceipt::outcome(instance_id(&state, &request).await?)).await
}

async fn gather(state: &State, request: &HttpRequest, wanted: GetReceipt) -> Result<HttpResponse, Refusal> {
    let WaitQuery { wait } = query(request)?;
    match wait.reply(state, state.node.send(wanted)).await? {
        Some(receipt) => Ok(HttpResponse::Ok().json(receipt)),
        None => Ok(wait.pending(state).await),
    }
}
