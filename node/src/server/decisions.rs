//! `/v1/decisions`.

use actix_acool::{Prune, ReadDecisions};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use serde::Deserialize;
use utoipa::IntoParams;

use super::refusal::Refusal;
use super::request::query;
use super::state::State;
use super::stream::Item;
use crate::api::{Decision, Pruned};

impl Item for Decision {
    fn end(status: &actix_acool::Status) -> u64 {
        status.decisions
    }

    fn position(&self) -> u64 {
        self.cursor
    }

    fn size(&self) -> usize {
        size_of::<Decision>() + self.instance.kind.len() + self.instance.name.len()
    }

    fn write_piece(&mut self, json: &mut String) -> bool {
        *json += &serde_json::to_string(self).expect("a decision is plain data");
        true
    }

    async fn page(state: &State, from: u64, _: usize) -> Result<Vec<Decision>, Refusal> {
        Ok(state.read(ReadDecisions::from_cursor(from)).await?.decisions.iter().map(Decision::from).collect())
    }

    async fn arrival(state: &State, from: u64) -> Result<(), Refusal> {
        state.node.send(ReadDecisions::from_cursor(from).limit(1).wait()).await??;
        Ok(())
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct PruneQuery {
    /// The cursor of the first decision whose value stays.
    #[param(format = "uint64")]
    before: u64,
}

pub(super) async fn prune(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let PruneQuery { before } = query(&request)?;
    Ok(HttpResponse::Ok().json(Pruned { pruned: state.node.send(Prune::before(before)).await?? }))
}
