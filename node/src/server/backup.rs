//! `/v1/backup`.

use actix_acool::TakeBackup;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use futures::stream;

use super::endpoint::BYTES;
use super::guard::authorize;
use super::refusal::Refusal;
use super::state::State;

/// It takes no share of the budget, since a member gives one backup at a time.
pub(super) async fn take(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let backup = state.node.send(TakeBackup).await??;
    let chunks = stream::try_unfold((backup, state, request), async |(mut backup, state, request)| {
        // A client that reads fast must not keep the others from their turns.
        tokio::task::yield_now().await;
        // An answer can outlast its token.
        authorize(&state, &request)?;
        Ok::<_, Refusal>(backup.chunk().await?.map(|chunk| (chunk, (backup, state, request))))
    });
    Ok(HttpResponse::Ok().content_type(BYTES).streaming(chunks))
}
