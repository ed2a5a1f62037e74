//! The table of the API's routes. Both the router and the OpenAPI document are made from it.

use actix_web::http::Method;
use actix_web::middleware::from_fn;
use actix_web::{Resource, web};

use super::decisions::{self, PruneQuery};
use super::endpoint::{BYTES, Endpoint};
use super::entry::EntryWriter;
use super::instances::{self, BroadcastQuery, LeaderSegment, NameSegment};
use super::log::{self, AppendQuery, IndexSegment, LinesQuery, TrimQuery};
use super::members::{self, ChangeQuery, ChangeSegment};
use super::refusal::Refusal;
use super::request::{LookupQuery, WaitQuery};
use super::stream::{self, ReadQuery};
use super::{backup, guard, metrics, openapi, page, ready, receipts, status};
use crate::api::{Adopted, Decision, Entry, Head, Index, Indices, MemberList, Pruned, Receipt, Start, Status};

pub(super) fn configure(app: &mut web::ServiceConfig) {
    let (private, public): (Vec<_>, Vec<_>) = endpoints().into_iter().partition(|endpoint| endpoint.needs_token);
    let private = web::scope("")
        .wrap(from_fn(guard::require_token))
        .service(resources(&private))
        .default_service(web::to(async || Err::<&str, _>(Refusal::no_route())));
    app.configure(page::routes).service(resources(&public)).service(private);
}

/// HEAD goes wherever GET does. The framework leaves out the body.
fn resources(endpoints: &[Endpoint]) -> Vec<Resource> {
    let add = |resource: Resource, Endpoint { method, route, .. }: &Endpoint| match *method {
        Method::GET => resource.route(route(Method::GET)).route(route(Method::HEAD)),
        _ => resource.route(route(method.clone())),
    };
    let by_path = endpoints.chunk_by(|one, other| one.path == other.path);
    by_path.map(|methods| methods.iter().fold(web::resource(methods[0].path), add)).collect()
}

/// The methods of a path stand together, and a fixed path stands before a pattern that would match it.
pub(super) fn endpoints() -> Vec<Endpoint> {
    [monitoring(), members(), instances(), decisions(), log(), receipts()].into_iter().flatten().collect()
}

fn monitoring() -> Vec<Endpoint> {
    vec![
        Endpoint::new(Method::GET, "/health", status::health)
            .about("health", "Whether this member answers")
            .public()
            .gives(&["text/plain"], "It does."),
        Endpoint::new(Method::GET, "/ready", ready::get)
            .about("ready", "Whether this member reaches a quorum and has caught up")
            .public()
            .gives(&["text/plain"], "It can serve now."),
        Endpoint::new(Method::GET, "/openapi.json", openapi::get)
            .about("openapi", "This document")
            .public()
            .json::<serde_json::Value>("The API in OpenAPI 3.1."),
        Endpoint::new(Method::GET, "/metrics", metrics::get)
            .about("metrics", "Metrics for Prometheus")
            .gives(&["text/plain", "application/openmetrics-text"], "The metrics, in the format that Accept prefers."),
        Endpoint::new(Method::GET, "/v1/status", status::get)
            .about("status", "This member's view of itself and its committee")
            .json::<Status>("The status."),
    ]
}

fn members() -> Vec<Endpoint> {
    const CHANGE: &str = "/v1/members/{change}";

    let change = |endpoint: Endpoint| endpoint.segments::<ChangeSegment>().query::<ChangeQuery>().refusals(&[409, 410]);
    vec![
        Endpoint::new(Method::GET, "/v1/members", members::list)
            .about("list_members", "The members, and the changes under way")
            .json::<MemberList>("The list."),
        Endpoint::new(Method::GET, "/v1/members/export", members::export)
            .about("export_committee", "The committee file for a newcomer")
            .gives(&["application/toml"], "The file.")
            .refusals(&[410]),
        change(Endpoint::new(Method::POST, CHANGE, members::approve))
            .about("approve_change", "Approve a change of members, and wait for its adoption")
            .json::<Adopted>("The change is adopted.")
            .may_be_pending(),
        change(Endpoint::new(Method::DELETE, CHANGE, members::withdraw))
            .about("withdraw_approval", "Take this member's approval back")
            .empty(204, "This member does not approve the change."),
    ]
}

fn instances() -> Vec<Endpoint> {
    let mut endpoints = Vec::new();
    for (path, kind, verb) in [
        ("/v1/agreements/{name}*", "agreement", "propose"),
        ("/v1/broadcasts/{leader}/{name}*", "broadcast", "broadcast"),
    ] {
        let has_leader = kind == "broadcast";
        let named = |endpoint: Endpoint| {
            let endpoint = if has_leader { endpoint.segments::<LeaderSegment>() } else { endpoint };
            endpoint.segments::<NameSegment>().refusals(&[410])
        };
        let outcome = |endpoint| {
            named(endpoint)
                .gives(&[BYTES], "The agreed value.")
                .empty(204, "The members agreed on no value.")
                .may_be_pending()
        };
        let submit = |method| {
            let endpoint = outcome(Endpoint::new(method, path, instances::submit)).body("The value.").refusals(&[409]);
            if has_leader { endpoint.query::<BroadcastQuery>() } else { endpoint.query::<WaitQuery>() }
        };
        endpoints.extend([
            outcome(Endpoint::new(Method::GET, path, instances::get))
                .about(&format!("get_{kind}"), &format!("The outcome of the {kind}"))
                .query::<LookupQuery>(),
            submit(Method::PUT).about(verb, &format!("Submit the body to the {kind}, and wait for the outcome")),
            // curl sends a file with PUT for -T and with POST for --data-binary.
            submit(Method::POST).about(&format!("{verb}_by_post"), "The same as PUT"),
            named(Endpoint::new(Method::DELETE, path, instances::abandon))
                .about(&format!("abandon_{kind}"), &format!("Give up the {kind} at this member"))
                .empty(204, "It is abandoned, and its name stays used.")
                .refusals(&[409]),
        ]);
    }
    endpoints
}

fn decisions() -> Vec<Endpoint> {
    vec![
        Endpoint::new(Method::GET, "/v1/decisions", stream::read::<Decision>)
            .about("read_decisions", "This member's decisions from a cursor on")
            .query::<ReadQuery>()
            .lines::<Decision>("One decision on each line.")
            .refusals(&[410]),
        Endpoint::new(Method::DELETE, "/v1/decisions", decisions::prune)
            .about("prune_decisions", "Delete this member's old decided values")
            .query::<PruneQuery>()
            .json::<Pruned>("How many values were deleted."),
        // Not a GET, which the read token allows: a backup holds up the erasing of trimmed entries.
        Endpoint::new(Method::POST, "/v1/backup", backup::take)
            .about("take_backup", "A backup of all that this member has decided")
            .gives(&[BYTES], "The file that `acool backup` would write."),
    ]
}

fn log() -> Vec<Endpoint> {
    vec![
        Endpoint::new(Method::GET, "/v1/log", stream::read::<EntryWriter>)
            .about("read_log", "The log's entries from an index on")
            .query::<ReadQuery>()
            .lines::<Entry>("One entry on each line.")
            .refusals(&[410]),
        Endpoint::new(Method::POST, "/v1/log", log::append)
            .about("append", "Append the body, and wait until its index is durable")
            .query::<AppendQuery>()
            .body("The entry.")
            .json::<Index>("The entry's index.")
            .may_be_pending()
            .refusals(&[409, 410]),
        Endpoint::new(Method::DELETE, "/v1/log", log::trim)
            .about("trim_log", "Release the entries before an index, for good")
            .query::<TrimQuery>()
            .json::<Start>("Where the log starts now.")
            .may_be_pending()
            .refusals(&[409, 410]),
        Endpoint::new(Method::GET, "/v1/log/head", log::head)
            .about("log_head", "A length that is never less than any member has acknowledged")
            .query::<WaitQuery>()
            .json::<Head>("The length.")
            .may_be_pending()
            .refusals(&[403, 410]),
        Endpoint::new(Method::POST, "/v1/log/lines", log::append_lines)
            .about("append_lines", "Append each line of the body, all or none")
            .query::<LinesQuery>()
            .body("Up to 8,192 lines, each ended by LF or CRLF.")
            .json::<Indices>("The index of each line.")
            .may_be_pending()
            .refusals(&[409, 410]),
        Endpoint::new(Method::PUT, "/v1/log/{index}/skip", log::approve_skip)
            .about("approve_skip", "Approve that the state machines skip a command, for good")
            .segments::<IndexSegment>()
            .empty(204, "This voter approves. The command is skipped once n - t do.")
            .refusals(&[409, 410]),
        Endpoint::new(Method::DELETE, "/v1/log/{index}/skip", log::withdraw_skip)
            .about("withdraw_skip", "Take this voter's approval of a skip back")
            .segments::<IndexSegment>()
            .empty(204, "This voter does not approve the skip.")
            .refusals(&[410]),
        Endpoint::new(Method::GET, "/v1/log/{index}", log::entry)
            .about("get_entry", "One entry of the log")
            .segments::<IndexSegment>()
            .query::<LookupQuery>()
            .gives(&[BYTES], "The entry. The header Acool-Member has its submitter, and Acool-Time its time.")
            .may_be_pending()
            .refusals(&[410]),
    ]
}

fn receipts() -> Vec<Endpoint> {
    let receipt = |endpoint: Endpoint| {
        endpoint.query::<WaitQuery>().json::<Receipt>("The receipt.").may_be_pending().refusals(&[403, 410])
    };
    vec![
        receipt(Endpoint::new(Method::GET, "/v1/receipts/log/{index}", receipts::entry))
            .about("get_entry_receipt", "The voters' signatures on an entry of the log")
            .segments::<IndexSegment>(),
        receipt(Endpoint::new(Method::GET, "/v1/receipts/commands/{index}", receipts::command))
            .about("get_command_receipt", "The voters' signatures on a state machine's command and its answer")
            .segments::<IndexSegment>(),
        receipt(Endpoint::new(Method::GET, "/v1/receipts/agreements/{name}*", receipts::outcome))
            .about("get_agreement_receipt", "The voters' signatures on the outcome of an agreement")
            .segments::<NameSegment>(),
        receipt(Endpoint::new(Method::GET, "/v1/receipts/broadcasts/{leader}/{name}*", receipts::outcome))
            .about("get_broadcast_receipt", "The voters' signatures on the outcome of a broadcast")
            .segments::<LeaderSegment>()
            .segments::<NameSegment>(),
    ]
}
