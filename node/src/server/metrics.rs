//! `/metrics`. No label holds a name, so users' text cannot reach the format or multiply the series.

use actix_acool::{GetStatus, Histogram, Latencies, MachineState, MachineStatus};
use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::middleware::Next;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use prometheus_client::encoding::{EncodeMetric, MetricEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use super::exposition;
use super::refusal::Refusal;
use super::state::State;
use crate::api::Status;

type ByMember<M> = Family<[(&'static str, u16); 1], M>;

/// Counts responses by their status code.
pub(super) async fn count(
    state: Data<State>,
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> actix_web::Result<ServiceResponse<impl MessageBody>> {
    let response = next.call(request).await?;
    state.responses.get_or_create(&[("code", response.status().as_u16())]).inc();
    Ok(response)
}

pub(super) async fn get(state: Data<State>, request: HttpRequest) -> Result<HttpResponse, Refusal> {
    let reported = state.node.send(GetStatus).await??;
    let status = Status::new(&reported);
    let mut registry = Registry::with_prefix("acool");
    register_node(&mut registry, &status);
    register_members(&mut registry, &status);
    reported.machine.iter().for_each(|machine| register_machine(&mut registry, machine));
    register_latencies(&mut registry, reported.latencies);
    register_http(&mut registry, &state);
    Ok(exposition::respond(&request, &registry))
}

fn register_node(registry: &mut Registry, status: &Status) {
    let labels = [
        ("version", status.version.clone()),
        ("committee", status.committee.id.clone()),
        ("member", status.member.to_string()),
    ];
    registry.register("node", "This member", Info::new(labels));
    registry.register("era", "Changes of members so far", ConstGauge::new(status.committee.era as i64));
    registry.register("voters", "Voters in this era", ConstGauge::new(status.committee.voters as i64));
    registry.register(
        "changes_under_way",
        "Changes of members that have an approval",
        ConstGauge::new(status.changes.len() as i64),
    );
    let removal = status.removal.as_ref().map_or(0, |removal| if removal == "told" { 1 } else { 2 });
    registry.register(
        "removed",
        "1 once this member is removed, and 2 once it may stop",
        ConstGauge::new(removal as i64),
    );
    registry.register("decisions", "Decisions since the start", ConstCounter::new(status.decided));
    registry.register("actor_restarts", "Restarts of a stage after a panic", ConstCounter::new(status.restarts));
    registry.register("live_instances", "Instances that have not retired", ConstGauge::new(status.live as i64));
    let behind = i64::try_from(status.behind).unwrap_or(i64::MAX);
    registry.register("behind_decisions", "Decisions of the others that are not made here", ConstGauge::new(behind));
    registry.register("stuck_values", "Decided values that too few voters serve", ConstGauge::new(status.stuck as i64));
    registry.register("warnings", "Warnings in the status", ConstGauge::new(status.warnings.len() as i64));
    registry.register("log_entries", "Entries in the log", ConstGauge::new(status.log_length as i64));
    registry.register("log_start", "The first entry that is not trimmed", ConstGauge::new(status.log_start as i64));
}

fn register_machine(registry: &mut Registry, machine: &MachineStatus) {
    let states = Family::<[(&'static str, &'static str); 1], Gauge>::default();
    for state in [MachineState::Running, MachineState::Waiting, MachineState::Diverged, MachineState::Stopped] {
        states.get_or_create(&[("state", state.name())]).set((state == machine.state).into());
    }
    registry.register("machine_state", "1 for the state that the state machine is in", states);
    registry.register(
        "machine_skips",
        "Times that the voters agreed to skip commands",
        ConstCounter::new(machine.skips),
    );
    for (name, help, entries) in [
        ("machine_applied", "Entries that the state machine has applied", machine.applied),
        ("machine_confirmed", "Entries that n - t voters have answered alike", machine.confirmed),
        ("machine_snapshot", "Entries that the last snapshot covers", machine.snapshot.unwrap_or(0)),
    ] {
        registry.register(name, help, ConstGauge::new(entries as i64));
    }
}

fn register_members(registry: &mut Registry, status: &Status) {
    let [sent, received, stored, faults] = std::array::from_fn(|_| ByMember::<Counter>::default());
    let [up, direct, held] = std::array::from_fn(|_| ByMember::<Gauge>::default());
    for member in &status.members {
        stored.get_or_create(&[("member", member.member.0)]).inc_by(member.stored_bytes);
    }
    for peer in status.members.iter().filter(|peer| peer.member != status.member) {
        let label = [("member", peer.member.0)];
        let seen = status.faults.iter().find(|faults| faults.member == peer.member);
        sent.get_or_create(&label).inc_by(peer.bytes_sent);
        received.get_or_create(&label).inc_by(peer.bytes_received);
        faults.get_or_create(&label).inc_by(seen.map_or(0, |faults| faults.count));
        up.get_or_create(&label).set((peer.route != "down").into());
        direct.get_or_create(&label).set((peer.route == "direct").into());
        held.get_or_create(&label).set(peer.held_bytes as i64);
    }
    registry.register("sent_bytes", "Bytes sent to a member", sent);
    registry.register("received_bytes", "Bytes received from a member", received);
    registry.register("stored_bytes", "Bytes of a member's entries and broadcasts that were stored here", stored);
    registry.register("faults", "Faults seen in a member", faults);
    registry.register("link_up", "Whether a member is reached, directly or by gossip", up);
    registry.register("link_direct", "Whether a member is reached directly", direct);
    registry.register("held_bytes", "The part of a member's budget that is in use", held);
}

fn register_latencies(registry: &mut Registry, Latencies { appends, commands, agreements, syncs, .. }: Latencies) {
    for (name, help, histogram) in [
        ("append", "Time from taking a request to append until its entries are in the log", appends),
        ("command", "Time from taking a command until the state machine's answer", commands),
        ("agreement", "Time from taking a proposal until the outcome", agreements),
        ("sync", "Time from sealing records until they are durable", syncs),
    ] {
        registry.register(format!("{name}_duration_seconds"), help, Seconds(histogram));
    }
}

#[derive(Debug)]
struct Seconds(Histogram);

impl EncodeMetric for Seconds {
    fn encode(&self, mut encoder: MetricEncoder<'_>) -> std::fmt::Result {
        let buckets =
            self.0.buckets().map(|(bound, count)| (bound.map_or(f64::INFINITY, |it| it.as_secs_f64()), count));
        let buckets = Vec::from_iter(buckets);
        encoder.encode_histogram::<NoLabelSet>(self.0.sum().as_secs_f64(), self.0.count(), &buckets, None)
    }

    fn metric_type(&self) -> MetricType {
        MetricType::Histogram
    }
}

fn register_http(registry: &mut Registry, state: &State) {
    registry.register("http_responses", "HTTP responses by status code", state.responses.clone());
    for (name, help, budget) in [
        ("http_waiting_requests", "Long polls and streams in progress", &state.waiting),
        ("http_upload_bytes", "Bytes received of large uploads in progress", &state.uploads),
        ("http_download_bytes", "Bytes of values and lists being sent to clients", &state.downloads),
    ] {
        registry.register(name, help, ConstGauge::new(budget.used() as i64));
    }
}
