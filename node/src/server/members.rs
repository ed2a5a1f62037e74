//! `/v1/members`: listing the members, exporting the committee file, and approving changes.

use actix_acool::{Approve, Change, GetMembers, GetStatus, MemberId, PublicKey, Role, Withdraw};
use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use serde::Deserialize;

use super::refusal::Refusal;
use super::request::{Wait, query};
use super::state::State;
use crate::api::{Adopted, Listed, MemberList, Status, role_name};
use crate::config::exported;

pub(super) async fn list(state: Data<State>) -> Result<Json<MemberList>, Refusal> {
    let status = state.node.send(GetStatus).await??;
    let Status { members: linked, changes, first_release, removal, .. } = Status::new(&status);
    let listed = |(member, key, role): (MemberId, &PublicKey, Role)| Listed {
        member,
        key: key.to_string(),
        role: role_name(role).into(),
        replaces: if let Role::Newcomer { replaces } = role { replaces } else { None },
        route: linked.iter().find(|linked| linked.member == member).map(|linked| linked.route.clone()),
    };
    let members = status.committee.list().map(listed).collect();
    Ok(Json(MemberList { era: status.committee.era(), members, changes, first_release, removal }))
}

pub(super) async fn export(state: Data<State>) -> Result<HttpResponse, Refusal> {
    let file = exported(&state.node.send(GetMembers).await??);
    Ok(HttpResponse::Ok().content_type("application/toml").body(file))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeQuery {
    member: Option<u16>,
    key: Option<String>,
    #[serde(default)]
    observer: bool,
    #[serde(default)]
    force: bool,
    #[serde(default = "Wait::for_submission")]
    wait: Wait,
}

impl ChangeQuery {
    fn change(&self, request: &HttpRequest) -> Result<Change, Refusal> {
        let key =
            self.key.as_deref().map(str::parse).transpose().map_err(|cause| Refusal::bad_parameter("key", cause))?;
        match (request.match_info().query("change"), self.member.map(MemberId), key, self.observer) {
            ("add", None, Some(key), false) => Ok(Change::Add(key)),
            ("add", None, Some(key), true) => Ok(Change::AddObserver(key)),
            ("remove", Some(member), None, false) => Ok(Change::Remove(member)),
            ("replace", Some(member), Some(key), false) => Ok(Change::Replace(member, key)),
            ("readmit", Some(member), None, false) => Ok(Change::Readmit(member)),
            _ => Err(Refusal::bad_request(
                "the changes are add?key=KEY[&observer=true], remove?member=NUMBER, replace?member=NUMBER&key=KEY and \
                 readmit?member=NUMBER",
            )),
        }
    }
}

pub(super) async fn approve(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let parameters: ChangeQuery = query(&request)?;
    let (change, wait) = (parameters.change(&request)?, parameters.wait);
    let approve = if parameters.force { Approve::new(change).force() } else { Approve::new(change) };
    let adopted = match wait.0.is_zero() {
        true => state.node.send(approve.without_waiting()).await??,
        false => wait.reply(&state, state.node.send(approve)).await?.flatten(),
    };
    match adopted {
        Some(committee) => Ok(HttpResponse::Ok().json(Adopted::new(change, &committee))),
        None => Ok(wait.pending(&state).await),
    }
}

pub(super) async fn withdraw(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    state.node.send(Withdraw(query::<ChangeQuery>(&request)?.change(&request)?)).await??;
    Ok(HttpResponse::NoContent().finish())
}
