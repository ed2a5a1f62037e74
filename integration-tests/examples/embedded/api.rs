//! The routes of `acool node` that the harness uses, and three more kinds of instance.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::{Addr, MailboxError};
use actix_acool::{
    Abandon, AbandonSubset, Append, AwaitOutcome, AwaitSubset, Broadcast, Contribute, Error, ErrorKind, GetStatus,
    InstanceId, MemberId, Node, Outcome, Propose, ProposeBit, ProposeReliably, Prune, ReadDecisions, ReadLog, Subset,
};
use actix_web::http::StatusCode;
use actix_web::web::{self, Bytes, Data, Path, Query, ServiceConfig};
use actix_web::{HttpResponse, ResponseError};
use serde::Deserialize;
use serde_json::json;

/// How long an answer is held back, unless the request says `wait=0s`.
const WAIT: Duration = Duration::from_secs(20);

type Member = Data<Addr<Node>>;
type Answer = Result<HttpResponse, Refusal>;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Parameters {
    wait: String,
    key: String,
    from: u64,
    before: u64,
}

pub(crate) fn routes(app: &mut ServiceConfig) {
    app.service(web::resource("/v1/status").get(status))
        .service(web::resource("/v1/decisions").get(decisions).delete(prune))
        .service(web::resource("/v1/log").get(log).post(append))
        .service(web::resource("/v1/subsets/{name}").put(contribute).get(subset).delete(abandon_subset))
        .service(web::resource("/v1/{kind}/{name}*").put(submit).get(outcome).delete(abandon));
}

async fn status(node: Member) -> Answer {
    let status = node.send(GetStatus).await??;
    let faults = status.faults.iter().map(|faults| json!({ "member": faults.member, "last": faults.last.to_string() }));
    Ok(HttpResponse::Ok().json(json!({
        "version": env!("CARGO_PKG_VERSION"),
        "members": [],
        "live": status.live,
        "log_length": status.log_length,
        "faults": faults.collect::<Vec<_>>(),
        "restarts": status.restarts,
    })))
}

async fn decisions(node: Member, query: Query<Parameters>) -> Answer {
    let (mut cursor, mut lines) = (query.from, String::new());
    loop {
        let page = node.send(ReadDecisions::from_cursor(cursor)).await??;
        if page.next <= cursor {
            return Ok(HttpResponse::Ok().body(lines));
        }
        cursor = page.next;
        for decision in page.decisions {
            let kind = match decision.instance {
                InstanceId::Agreement(_) => "agreement",
                InstanceId::ReliableAgreement(_) => "reliable-agreement",
                InstanceId::Binary(_) => "bit",
                InstanceId::Broadcast { .. } => "broadcast",
                _ => "other",
            };
            let line = json!({
                "cursor": decision.cursor,
                "kind": kind,
                "name": decision.instance.name().map(|name| name.as_str()),
                "leader": decision.instance.member(),
                "bytes": decision.value_len,
            });
            lines += &format!("{line}\n");
        }
    }
}

async fn prune(node: Member, query: Query<Parameters>) -> Answer {
    Ok(HttpResponse::Ok().json(json!({ "pruned": node.send(Prune::before(query.before)).await?? })))
}

async fn log(node: Member) -> Answer {
    let (length, mut index, mut lines) = (node.send(GetStatus).await??.log_length, 0, String::new());
    while index < length {
        for entry in node.send(ReadLog::from_index(index)).await?? {
            let text = String::from_utf8_lossy(&entry.bytes);
            lines += &format!("{}\n", json!({ "index": entry.index, "member": entry.member, "text": text }));
            index += 1;
        }
    }
    Ok(HttpResponse::Ok().body(lines))
}

async fn append(node: Member, query: Query<Parameters>, entry: Bytes) -> Answer {
    let placed = |index: u64| HttpResponse::Ok().json(json!({ "index": index }));
    wait(&node, &query, node.send(Append::new(entry).key(&query.key)), placed).await
}

async fn contribute(node: Member, name: Path<String>, query: Query<Parameters>, value: Bytes) -> Answer {
    wait(&node, &query, node.send(Contribute::new(&*name, value)), show_subset).await
}

async fn subset(node: Member, name: Path<String>, query: Query<Parameters>) -> Answer {
    wait(&node, &query, node.send(AwaitSubset::new(&*name)), show_subset).await
}

async fn abandon_subset(node: Member, name: Path<String>) -> Answer {
    node.send(AbandonSubset::new(&*name)).await??;
    Ok(HttpResponse::NoContent().finish())
}

async fn submit(node: Member, path: Path<(String, String)>, query: Query<Parameters>, value: Bytes) -> Answer {
    let id = instance(&path);
    let name = id.name().expect("the path has a name").as_str();
    match id {
        InstanceId::Agreement(_) => wait(&node, &query, node.send(Propose::new(name, value)), show).await,
        InstanceId::Broadcast { .. } => wait(&node, &query, node.send(Broadcast::new(name, value)), show).await,
        InstanceId::Binary(_) => {
            let proposal = ProposeBit::new(name, *value == [1]);
            wait(&node, &query, node.send(proposal), |bit| show(Outcome::from_bit(bit))).await
        }
        _ => wait(&node, &query, node.send(ProposeReliably::new(name, value)), show).await,
    }
}

async fn outcome(node: Member, path: Path<(String, String)>, query: Query<Parameters>) -> Answer {
    wait(&node, &query, node.send(AwaitOutcome::new(instance(&path))), show).await
}

async fn abandon(node: Member, path: Path<(String, String)>) -> Answer {
    node.send(Abandon::new(instance(&path))).await??;
    Ok(HttpResponse::NoContent().finish())
}

fn instance((kind, name): &(String, String)) -> InstanceId {
    let id = match (kind.as_str(), name.split_once('/')) {
        ("agreements", _) => InstanceId::agreement(name),
        ("reliable-agreements", _) => InstanceId::reliable_agreement(name),
        ("bits", _) => InstanceId::binary(name),
        ("broadcasts", Some((leader, name))) => InstanceId::broadcast(MemberId(leader.parse().unwrap()), name),
        _ => panic!("no instance is at {kind}/{name}"),
    };
    id.expect("the name is valid")
}

/// Shows the answer to a request, or says that the member holds the request and has no answer yet.
async fn wait<T>(
    node: &Member,
    query: &Parameters,
    answer: impl Future<Output = Result<Result<T, Error>, MailboxError>>,
    show: impl FnOnce(T) -> HttpResponse,
) -> Answer {
    let held = async {
        tokio::time::sleep(if query.wait == "0s" { Duration::ZERO } else { WAIT }).await;
        // A status comes only when all that was taken before is durable.
        node.send(GetStatus).await
    };
    tokio::select! {
        biased;
        answer = answer => Ok(show(answer??)),
        status = held => Ok(status?.map(|_| HttpResponse::Accepted().finish())?),
    }
}

fn show(outcome: Outcome) -> HttpResponse {
    match outcome {
        Outcome::Value(value) => HttpResponse::Ok().body(value),
        Outcome::NoValue => HttpResponse::NoContent().finish(),
    }
}

fn show_subset(subset: Subset) -> HttpResponse {
    let texts = subset.iter().map(|(member, value)| (member.index(), String::from_utf8_lossy(value)));
    HttpResponse::Ok().json(texts.collect::<BTreeMap<_, _>>())
}

#[derive(Debug)]
struct Refusal(Error);

impl<E: Into<Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}",
            json!({ "error": format!("{:?}", self.0.kind()).to_lowercase(), "message": self.0.to_string() })
        )
    }
}

impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        match self.0.kind() {
            ErrorKind::Conflict => StatusCode::CONFLICT,
            ErrorKind::Pruned | ErrorKind::Abandoned => StatusCode::GONE,
            ErrorKind::Busy | ErrorKind::Stopped => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}
