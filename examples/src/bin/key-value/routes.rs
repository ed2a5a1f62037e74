//! The service's own routes. They ask for no token: put your own check in front before they leave loopback.

use actix::{Addr, MailboxError};
use actix_acool::{
    Command, ConfirmedCommand, Error, ErrorKind, GetMachineStatus, NewCommandId, Query, Receipt, Replicated,
    SubscribeCommands, TakeSnapshot,
};
use actix_web::error::{ErrorBadRequest, ErrorConflict, ErrorServiceUnavailable};
use actix_web::web::{self, Bytes, Json, Path};
use actix_web::{HttpResponse, Responder, Result};
use serde::{Deserialize, Serialize};

use crate::store::{self, Change, Question, Store};

type Replica = web::Data<Addr<Replicated<Store>>>;

const MAX_BODY: usize = 4 << 20;
const MAX_LINES: usize = 8192;

pub(crate) fn add(app: &mut web::ServiceConfig) {
    app.app_data(web::PayloadConfig::new(MAX_BODY))
        .service(web::resource("/kv/{key}").get(get).put(put).delete(delete))
        .service(web::resource("/kv").post(put_lines))
        .service(web::resource("/watch").get(watch))
        .service(web::resource("/ids").post(new_id))
        .service(web::resource("/snapshot").get(snapshot_status).post(take_snapshot));
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reading {
    /// Answers at once, even without a quorum, and so perhaps with an old value.
    #[serde(default)]
    local: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Writing {
    /// From `POST /ids`. With one, the request can be repeated at any member, and takes effect once.
    id: Option<String>,
    /// For a `PUT`, the seconds after which the key is deleted, unless it is written again.
    ttl: Option<u32>,
    /// Answers with a [`Proof`] in place of the key's earlier value.
    #[serde(default)]
    receipt: bool,
}

/// The command and its answer are MessagePack, in hexadecimal.
#[derive(Serialize)]
struct Proof {
    receipt: Receipt,
    command: String,
    answer: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Watching {
    #[serde(default)]
    prefix: String,
    /// The index to begin at. To go on after a break, at any member, give the one after the last line's.
    from: Option<u64>,
}

async fn get(store: Replica, key: Path<String>, reading: web::Query<Reading>) -> Result<HttpResponse> {
    let key = Question::Value(checked(key)?);
    let query = if reading.local { Query::local(key) } else { Query::new(key) };
    answer(store.send(query).await).map(value)
}

async fn put(store: Replica, key: Path<String>, writing: web::Query<Writing>, body: Bytes) -> Result<HttpResponse> {
    let put = match writing.ttl {
        Some(seconds) => Change::PutFor(checked(key)?, body, seconds),
        None => Change::Put(checked(key)?, body),
    };
    change(&store, put, &writing).await
}

async fn delete(store: Replica, key: Path<String>, writing: web::Query<Writing>) -> Result<HttpResponse> {
    if writing.ttl.is_some() {
        return Err(ErrorBadRequest("only a PUT takes a ttl"));
    }
    change(&store, Change::Delete(checked(key)?), &writing).await
}

/// The framework replaces bytes that are not UTF-8, which would make two keys one.
fn checked(key: Path<String>) -> Result<String> {
    if key.contains(char::REPLACEMENT_CHARACTER) {
        Err(ErrorBadRequest("a key is UTF-8, without U+FFFD"))
    } else {
        Ok(key.into_inner())
    }
}

async fn change(store: &Replica, change: Change, writing: &Writing) -> Result<HttpResponse> {
    let command = match &writing.id {
        Some(id) => Command::new(change).id(id.parse().map_err(ErrorBadRequest)?),
        None => Command::new(change),
    };
    if writing.receipt {
        let proved = answer(store.send(command.with_receipt()).await)?;
        let [command, answer] = [proved.command_bytes, proved.answer_bytes].map(hex::encode);
        return Ok(HttpResponse::Ok().json(Proof { receipt: proved.receipt, command, answer }));
    }
    answer(store.send(command).await).map(value)
}

/// Takes lines of `KEY=VALUE`. Each is a command, and all are under way at once, so that they share the log's batches.
/// After an error, any of them may have taken effect.
async fn put_lines(store: Replica, body: String) -> Result<HttpResponse> {
    let pairs: Option<Vec<_>> = body.lines().map(|line| line.split_once('=')).collect();
    let pairs = pairs.filter(|pairs| pairs.len() <= MAX_LINES);
    let pairs = pairs.ok_or_else(|| ErrorBadRequest(format!("send up to {MAX_LINES} lines of KEY=VALUE")))?;
    let put = |(key, value): (&str, &str)| store.send(Command::new(Change::Put(key.into(), value.to_owned().into())));
    for request in pairs.into_iter().map(put).collect::<Vec<_>>() {
        answer(request.await)?;
    }
    Ok(HttpResponse::NoContent().finish())
}

/// Gives a line of `INDEX put|delete|expire "KEY"` for each change. A line that begins with `error` is the last.
async fn watch(store: Replica, watching: web::Query<Watching>) -> Result<HttpResponse> {
    let Watching { prefix, from } = watching.into_inner();
    let changes = answer(store.send(from.map_or(SubscribeCommands::new(), SubscribeCommands::from_index)).await)?;
    let lines = futures::stream::unfold(Some((changes, prefix)), async |watch| {
        let (mut changes, prefix) = watch?;
        loop {
            match changes.next().await.map(|change| describe(change, &prefix)) {
                Ok(lines) if lines.is_empty() => {}
                Ok(lines) => return Some((Ok::<_, Error>(Bytes::from(lines)), Some((changes, prefix)))),
                Err(error) => return Some((Ok(format!("error: {error}\n").into()), None)),
            }
        }
    });
    Ok(HttpResponse::Ok().content_type("text/plain; charset=utf-8").streaming(lines))
}

fn describe(change: ConfirmedCommand<Change, Option<Bytes>>, prefix: &str) -> String {
    let (verb, keys) = match change.command {
        Change::Put(key, _) | Change::PutFor(key, ..) => ("put", vec![key]),
        Change::Delete(key) => ("delete", change.answer.map(|_| key).into_iter().collect()),
        Change::Expire => ("expire", store::expired(change.answer)),
    };
    let line = |key: &String| format!("{} {verb} {key:?}\n", change.context.index);
    keys.iter().filter(|key| key.starts_with(prefix)).map(line).collect()
}

async fn new_id(store: Replica) -> Result<String> {
    answer(store.send(NewCommandId).await).map(|id| id.to_string())
}

async fn snapshot_status(store: Replica) -> Result<impl Responder> {
    answer(store.send(GetMachineStatus).await).map(Json)
}

/// Snapshots are taken as the log grows. This takes one now, once n − t voters have been asked.
async fn take_snapshot(store: Replica) -> Result<impl Responder> {
    answer(store.send(TakeSnapshot).await).map(Json)
}

fn value(value: Option<Bytes>) -> HttpResponse {
    match value {
        Some(value) => HttpResponse::Ok().content_type("application/octet-stream").body(value),
        None => HttpResponse::NoContent().finish(),
    }
}

/// After a 409 or a 503 it is not known whether a change took effect.
fn answer<T>(reply: Result<Result<T, Error>, MailboxError>) -> Result<T> {
    reply.unwrap_or_else(|gone| Err(gone.into())).map_err(|error| match error.kind() {
        ErrorKind::TooLarge | ErrorKind::NotAVoter => ErrorBadRequest(error),
        ErrorKind::Conflict | ErrorKind::Expired => ErrorConflict(error),
        _ => ErrorServiceUnavailable(error),
    })
}
