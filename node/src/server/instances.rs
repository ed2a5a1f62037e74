//! `/v1/agreements/NAME` and `/v1/broadcasts/LEADER/NAME`.

use actix_acool::{
    Abandon, AwaitOutcome, Broadcast, Dispersal, ErrorKind, GetOutcome, GetStatus, InstanceId, MemberId, Name, Outcome,
    Propose,
};
use actix_web::http::StatusCode;
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use serde::Deserialize;
use utoipa::IntoParams;

use super::body;
use super::refusal::Refusal;
use super::request::{Wait, decode, query};
use super::state::State;
use crate::api::WARNING;

#[derive(IntoParams)]
#[expect(dead_code, reason = "it describes what `leader_and_name` reads")]
pub(super) struct LeaderSegment {
    /// A voter's number, or `self`.
    #[param(example = "self")]
    leader: String,
}

#[derive(IntoParams)]
#[expect(dead_code, reason = "it describes what `leader_and_name` reads")]
pub(super) struct NameSegment {
    /// 1 to 255 bytes of UTF-8.
    #[param(min_length = 1, max_length = 255)]
    name: String,
}

/// The leader, if any, and the name in a request's path.
async fn leader_and_name(state: &State, request: &HttpRequest) -> Result<(Option<MemberId>, Name), Refusal> {
    let leader = match request.match_info().get("leader") {
        Some(leader) => Some(member(state, leader).await?),
        None => None,
    };
    // The router has decoded part of its copy of the path, so the name comes from the path as it was sent.
    // Both have the same slashes.
    let (path, slashes) = (request.uri().path(), request.match_info().query("name").matches('/').count());
    let name = path.rmatch_indices('/').nth(slashes).map_or("", |(slash, _)| &path[slash + 1..]);
    Ok((leader, Name::new(&decode(name)?).map_err(Refusal::bad_request)?))
}

pub(super) async fn instance_id(state: &State, request: &HttpRequest) -> Result<InstanceId, Refusal> {
    Ok(match leader_and_name(state, request).await? {
        (Some(leader), name) => InstanceId::Broadcast { leader, name },
        (None, name) => InstanceId::Agreement(name),
    })
}

async fn member(state: &State, text: &str) -> Result<MemberId, Refusal> {
    let number = if text == "self" { Some(state.member) } else { text.parse().ok().map(MemberId) };
    if let Some(member) = number.filter(|&member| state.committee.may_have_voted(member) || member == state.member) {
        return Ok(member);
    }
    let committee = state.node.send(GetStatus).await??.committee;
    number.filter(|&member| committee.may_have_voted(member)).ok_or_else(|| {
        let voters = match committee.era() {
            0 => format!("from 0 to {}", committee.voters() - 1),
            _ => "of this era or an earlier one".into(),
        };
        Refusal::bad_request(format_args!("the leader is {text:?}; it must be \"self\" or a voter {voters}"))
    })
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct BroadcastQuery {
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    wait: Wait,
    /// Overrides how the value is spread.
    #[param(inline, nullable = false)]
    dispersal: Option<DispersalName>,
}

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
enum DispersalName {
    Balanced,
    Whole,
}

pub(super) async fn submit(
    state: Data<State>,
    request: HttpRequest,
    payload: Payload,
) -> Result<HttpResponse, Refusal> {
    let (leader, name) = leader_and_name(&state, &request).await?;
    let BroadcastQuery { wait, dispersal } = query(&request)?;
    if leader.is_some_and(|leader| leader != state.member) {
        return Err(Refusal::bad_request("a member leads only its own broadcasts; use /v1/broadcasts/self/NAME"));
    }
    if leader.is_none() && dispersal.is_some() {
        return Err(Refusal::bad_request("only a broadcast has a dispersal"));
    }
    let (value, share) = body::receive(&state, &request, payload, state.committee.max_value()).await?;
    let outcome = if leader.is_some() {
        let broadcast = Broadcast::new(name.as_str(), value);
        let broadcast = match dispersal {
            Some(DispersalName::Balanced) => broadcast.dispersal(Dispersal::Balanced),
            Some(DispersalName::Whole) => broadcast.dispersal(Dispersal::Whole),
            None => broadcast,
        };
        body::hand_over(&state, share, wait, state.node.send(broadcast)).await?
    } else {
        body::hand_over(&state, share, wait, state.node.send(Propose::new(name.as_str(), value))).await?
    };
    respond(&state, wait, outcome).await
}

pub(super) async fn get(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let id = instance_id(&state, &request).await?;
    let wait = Wait::of_lookup(&request)?;
    // A known outcome is given however short the wait, and however long the disk takes.
    let mut outcome = state.read(GetOutcome::new(id.clone())).await?;
    if outcome.is_none() && !wait.0.is_zero() {
        outcome = wait.reply(&state, state.node.send(AwaitOutcome::new(id))).await?;
    }
    respond(&state, wait, outcome).await
}

pub(super) async fn abandon(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let id = instance_id(&state, &request).await?;
    let before = state.node.send(GetStatus).await??;
    state.node.send(Abandon::new(id.clone())).await??;
    match state.node.send(GetOutcome::new(id.clone())).await? {
        Err(error) if error.kind() == ErrorKind::Abandoned => {
            let mut response = HttpResponse::NoContent();
            if let Some(warning) = unknown(&state, &id, &before).await? {
                response.insert_header((WARNING, warning));
            }
            Ok(response.finish())
        }
        Err(error) => Err(error.into()),
        Ok(_) => Err(Refusal::new(StatusCode::CONFLICT, "decided", "the instance has decided, and its outcome stays")),
    }
}

/// A warning if the instance just abandoned was not live, as when its name is mistyped.
async fn unknown(
    state: &State,
    id: &InstanceId,
    before: &actix_acool::Status,
) -> Result<Option<&'static str>, Refusal> {
    if before.instances.iter().any(|live| live.id == *id) {
        return Ok(None);
    }
    if before.instances.len() == before.live {
        return Ok(Some("no such instance was live at this member, and now its name cannot be used here"));
    }
    // A status lists only some of many instances, and others may start or end meanwhile.
    let fewer = state.node.send(GetStatus).await??.live < before.live;
    Ok((!fewer).then_some("probably no such instance was live at this member, and now its name cannot be used here"))
}

async fn respond(state: &State, wait: Wait, outcome: Option<Outcome>) -> Result<HttpResponse, Refusal> {
    match outcome {
        Some(Outcome::Value(value)) => body::send(state, value),
        Some(Outcome::NoValue) => Ok(HttpResponse::NoContent().finish()),
        None => Ok(wait.pending(state).await),
    }
}
