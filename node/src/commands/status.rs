//! `acool status`.

use indicatif::HumanBytes;

use super::args::Connection;
use crate::api::{FaultSummary, Status};
use crate::exit::{Exit, Failure};
use crate::output::Format;
use crate::text::{count, list, table};

/// Show a member's links, what each live instance waits for, recent decisions and faults
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool status --config net/node0/node.toml")]
pub(super) struct Args {
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let status = args.connection.client()?.status()?;
    let mut sections = vec![summary(&status)];
    sections.extend(status.machine.iter().map(ToString::to_string));
    sections.extend(status.no_quorum.iter().map(|cause| format!("no quorum: {cause}")));
    sections.extend(status.warnings.iter().map(|warning| format!("warning: {warning}")));
    sections.push(members(&status));
    sections.extend(status.changes.iter().map(|change| format!("change under way: {change}")));
    sections.extend((!status.instances.is_empty()).then(|| instances(&status)));
    sections.extend((!status.recent.is_empty()).then(|| decisions(&status)));
    sections.extend((!status.faults.is_empty()).then(|| FaultSummary::table(&status.faults)));
    args.format.print(&status, sections.join("\n\n"))?;
    Ok(Exit::Done)
}

fn summary(status: &Status) -> String {
    let Status { member, committee, decided, next_cursor, log_length, .. } = status;
    let live = count(status.live, "live instance");
    let behind = match (status.behind, status.stuck) {
        (0, 0) => String::new(),
        (behind, stuck) => format!("\ndecisions behind the others: {behind}; stuck: {stuck}"),
    };
    let trimmed = match (status.log_start, status.log_released) {
        (0, 0) => String::new(),
        (start, voted) => format!("; log starts at {start}; voted to trim before {voted}"),
    };
    format!(
        "member {member} of {committee}\n{live}; {decided} decided since the start; next cursor {next_cursor}; \
         log length {log_length}{trimmed}{behind}"
    )
}

fn members(status: &Status) -> String {
    let rows = status.members.iter().map(|member| {
        let traffic = |bytes| if member.member == status.member { "-".into() } else { HumanBytes(bytes).to_string() };
        [
            member.member.to_string(),
            format!("{:.12}", member.key),
            member.role.clone(),
            traffic(member.bytes_sent),
            traffic(member.bytes_received),
            HumanBytes(member.stored_bytes).to_string(),
            member.problem.as_ref().map_or(member.route.clone(), |problem| format!("{}: {problem}", member.route)),
        ]
    });
    table(["member", "key", "role", "sent", "received", "stored", "route"], rows)
}

fn instances(status: &Status) -> String {
    let rows = status.instances.iter();
    let rows =
        rows.map(|live| [live.instance.to_string(), live.stage.clone(), list(&live.waiting_for), live.reason.clone()]);
    let mut text = table(["live instance", "stage", "waits for members", "why"], rows);
    if status.live > status.instances.len() {
        text += &format!("\nand {} more", status.live - status.instances.len());
    }
    text
}

fn decisions(status: &Status) -> String {
    let rows = status.recent.iter().map(|decision| {
        let outcome = decision.bytes.map_or("no value".into(), |bytes| HumanBytes(bytes).to_string());
        [decision.cursor.to_string(), decision.instance.to_string(), outcome]
    });
    table(["cursor", "recent decision", "outcome"], rows)
}
