//! `/v1/members`: listing the members, exporting the committee file, and approving changes.

use actix_acool::{Approve, Change, GetMembers, GetStatus, MemberId, PublicKey, Role, Withdraw};
use actix_web::web::{Data, Json, Path};
use actix_web::{HttpRequest, HttpResponse};
use serde::Deserialize;
use utoipa::IntoParams;

use super::refusal::Refusal;
use super::request::{Wait, query};
use super::state::State;
use crate::api::{Adopted, Listed, MemberList, Status, role_name};
use crate::config::exported;

pub(super) async fn list(state: Data<State>) -> Result<Json<MemberList>, Refusal> {
    let status = state.node.send(GetStatus).await??;
    let Status { members: linked, changes, removal, .. } = Status::new(&status);
    let listed = |(member, key, role): (MemberId, &PublicKey, Role)| Listed {
        member,
        key: key.to_string(),
        role: role_name(role).into(),
        replaces: if let Role::Newcomer { replaces } = role { replaces } else { None },
        route: linked.iter().find(|linked| linked.member == member).map(|linked| linked.route.clone()),
    };
    let members = status.committee.list().map(listed).collect();
    Ok(Json(MemberList { era: status.committee.era(), members, changes, removal }))
}

pub(super) async fn export(state: Data<State>) -> Result<HttpResponse, Refusal> {
    let members = state.node.send(GetMembers).await??;
    let file = exported(&members.committee, &members.addresses);
    Ok(HttpResponse::Ok().content_type("application/toml").body(file))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct ChangeQuery {
    /// The member to remove, replace or readmit.
    #[param(maximum = 65535)]
    member: Option<u16>,
    /// The public key to add, or that of the replacement.
    key: Option<String>,
    /// The member to add gets no vote.
    #[serde(default)]
    observer: bool,
    /// The member to replace loses its vote at once.
    #[serde(default)]
    now: bool,
    /// Approves even if the voters that are up would be left without a quorum.
    #[serde(default)]
    force: bool,
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    wait: Wait,
}

#[derive(Deserialize, IntoParams)]
pub(super) struct ChangeSegment {
    /// `add` takes `key`, `remove` and `readmit` take `member`, and `replace` takes both.
    #[param(pattern = "^(add|remove|replace|readmit)$")]
    change: String,
}

impl ChangeQuery {
    fn change(&self, path: &ChangeSegment) -> Result<Change, Refusal> {
        let key =
            self.key.as_deref().map(str::parse).transpose().map_err(|cause| Refusal::bad_parameter("key", cause))?;
        match (path.change.as_str(), self.member.map(MemberId), key, self.observer, self.now) {
            ("add", None, Some(key), false, false) => Ok(Change::Add(key)),
            ("add", None, Some(key), true, false) => Ok(Change::AddObserver(key)),
            ("remove", Some(member), None, false, false) => Ok(Change::Remove(member)),
            ("replace", Some(member), Some(key), false, false) => Ok(Change::Replace(member, key)),
            ("replace", Some(member), Some(key), false, true) => Ok(Change::Swap(member, key)),
            ("readmit", Some(member), None, false, false) => Ok(Change::Readmit(member)),
            _ => Err(Refusal::bad_request(
                "the changes are add?key=KEY[&observer=true], remove?member=NUMBER, \
                 replace?member=NUMBER&key=KEY[&now=true] and readmit?member=NUMBER",
            )),
        }
    }
}

pub(super) async fn approve(
    state: Data<State>,
    request: HttpRequest,
    path: Path<ChangeSegment>,
) -> Result<HttpResponse, Refusal> {
    let parameters: ChangeQuery = query(&request)?;
    let (change, wait) = (parameters.change(&path)?, parameters.wait);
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

pub(super) async fn withdraw(
    state: Data<State>,
    request: HttpRequest,
    path: Path<ChangeSegment>,
) -> Result<HttpResponse, Refusal> {
    state.node.send(Withdraw(query::<ChangeQuery>(&request)?.change(&path)?)).await??;
    Ok(HttpResponse::NoContent().finish())
}
