//! Routes for reliable agreements, bits and subsets, in the manner of those for agreements.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::{Addr, MailboxError};
use actix_acool::{
    AwaitOutcome, AwaitSubset, Contribute, Error, ErrorKind, GetStatus, InstanceId, Node, Outcome, ProposeBit,
    ProposeReliably, Subset,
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
}

pub(crate) fn add(app: &mut ServiceConfig) {
    app.app_data(web::PayloadConfig::new(usize::MAX))
        .service(web::resource("/v1/subsets/{name}").put(contribute).get(subset))
        .service(web::resource("/v1/{kind:bits|reliable-agreements}/{name}").put(submit).get(outcome));
}

async fn contribute(node: Member, name: Path<String>, query: Query<Parameters>, value: Bytes) -> Answer {
    wait(&node, &query, node.send(Contribute::new(&*name, value)), show_subset).await
}

async fn subset(node: Member, name: Path<String>, query: Query<Parameters>) -> Answer {
    wait(&node, &query, node.send(AwaitSubset::new(&*name)), show_subset).await
}

async fn submit(node: Member, path: Path<(String, String)>, query: Query<Parameters>, value: Bytes) -> Answer {
    let (kind, name) = &*path;
    if kind == "bits" {
        wait(&node, &query, node.send(ProposeBit::new(name, *value == [1])), |bit| show(Outcome::from_bit(bit))).await
    } else {
        wait(&node, &query, node.send(ProposeReliably::new(name, value)), show).await
    }
}

async fn outcome(node: Member, path: Path<(String, String)>, query: Query<Parameters>) -> Answer {
    let (kind, name) = &*path;
    let instance = if kind == "bits" { InstanceId::binary(name) } else { InstanceId::reliable_agreement(name) };
    wait(&node, &query, node.send(AwaitOutcome::new(instance?)), show).await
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
            ErrorKind::Pruned | ErrorKind::Abandoned | ErrorKind::Interrupted => StatusCode::GONE,
            ErrorKind::Busy | ErrorKind::Stopped => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}
