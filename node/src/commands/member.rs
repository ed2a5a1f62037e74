//! `acool member`.

use std::path::PathBuf;

use actix_acool::{Change, MemberId};
use ureq::http::Method;

use super::args::Connection;
use crate::api::{Adopted, ChangeSummary, MemberList};
use crate::client::{Call, Client, with_parameter};
use crate::config::{read_committee, read_public_key};
use crate::exit::{Exit, Failure};
use crate::output::{self, Format};
use crate::text::table;

const MEMBERS: &str = "/v1/members";

/// More than the file of the largest committee takes.
const MAX_FILE: usize = 64 << 20;

/// List the members, or change them
///
/// A change is adopted when n − t voters have approved the same one, so run the same command at each. It shows who is
/// still missing, and waits. It can be repeated, and its approval stands until it is adopted or withdrawn.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool member add new/identity.pub --config net/node0/node.toml
  acool member export --config net/node0/node.toml > new/committee.toml")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show the members' numbers, keys and roles, and the changes under way
    #[command(after_help = "Example:\n  acool member list --config net/node0/node.toml")]
    List {
        #[command(flatten)]
        connection: Connection,
        #[command(flatten)]
        format: Format,
    },
    /// Approve a newcomer, which gets the next number, and its vote once it has caught up
    #[command(after_help = "Example:\n  acool member add new/identity.pub --config net/node0/node.toml")]
    Add {
        /// The identity.pub from the newcomer's `acool keygen`, or the key in it
        #[arg(value_name = "FILE.pub")]
        key: PathBuf,
        /// It learns every outcome and has no vote
        #[arg(long)]
        observer: bool,
        #[command(flatten)]
        approval: Approval,
    },
    /// Approve the removal of a member, whose key opens nothing afterwards
    #[command(after_help = "Example:\n  acool member remove 3 --config net/node0/node.toml")]
    Remove {
        /// Its number in `acool member list`
        number: u16,
        #[command(flatten)]
        approval: Approval,
    },
    /// Approve a newcomer that takes a voter's place once it has caught up
    #[command(after_help = "Example:\n  acool member replace 3 new/identity.pub --config net/node0/node.toml")]
    Replace {
        /// The voter's number in `acool member list`
        number: u16,
        /// The identity.pub from the newcomer's `acool keygen`, or the key in it
        #[arg(value_name = "FILE.pub")]
        key: PathBuf,
        /// Take the voter's vote at once, as for a key that has leaked; the new voter counts as down until it has caught up
        #[arg(long)]
        now: bool,
        #[command(flatten)]
        approval: Approval,
    },
    /// Approve that a voter whose data was wiped or restored votes again
    #[command(after_help = "Example:\n  acool member readmit 3 --config net/node0/node.toml")]
    Readmit {
        /// Its number in `acool member list`
        number: u16,
        #[command(flatten)]
        approval: Approval,
    },
    /// Print the present committee file, for a newcomer or a member that was long away
    #[command(after_help = "Example:\n  acool member export --config net/node0/node.toml > new/committee.toml")]
    Export {
        /// The file to write; - is standard output
        #[arg(long, short, value_name = "PATH", default_value = "-")]
        out: PathBuf,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(clap::Args)]
struct Approval {
    /// Take this member's approval back
    #[arg(long, conflicts_with = "force")]
    withdraw: bool,
    /// Approve it even if that leaves the voters that are up without a quorum
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    match args.command {
        Command::List { connection, format } => {
            let members = members(&connection.client()?)?;
            format.print(&members, describe(&members))?;
        }
        Command::Add { key, observer: false, approval } => approval.run(Change::Add(read_public_key(&key)?))?,
        Command::Add { key, approval, .. } => approval.run(Change::AddObserver(read_public_key(&key)?))?,
        Command::Remove { number, approval } => approval.run(Change::Remove(MemberId(number)))?,
        Command::Replace { number, key, now, approval } => {
            let change = if now { Change::Swap } else { Change::Replace };
            approval.run(change(MemberId(number), read_public_key(&key)?))?;
        }
        Command::Readmit { number, approval } => approval.run(Change::Readmit(MemberId(number)))?,
        Command::Export { out, connection } => {
            if !output::is_dash(&out) && out.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) {
                read_committee(&out).map_err(|failure| failure.advise("--out replaces only a committee file"))?;
            }
            let client = connection.client()?;
            let file = client.send(&Call::new(Method::GET, format!("{MEMBERS}/export")))?.bytes(MAX_FILE)?;
            output::value(&out, &file)?;
            for change in members(&client)?.changes {
                output::warn(format_args!("the file does not have this change yet: {change}"));
            }
        }
    }
    Ok(Exit::Done)
}

fn members(client: &Client) -> Result<MemberList, Failure> {
    client.send(&Call::new(Method::GET, MEMBERS))?.json()
}

fn describe(MemberList { era, members, changes, removal }: &MemberList) -> String {
    let rows = members.iter().map(|member| {
        let replaces = member.replaces.map(|voter| format!(", replaces {voter}")).unwrap_or_default();
        let route = member.route.clone().unwrap_or_else(|| "-".into());
        [member.member.to_string(), member.key.clone(), format!("{}{replaces}", member.role), route]
    });
    let mut sections = vec![format!("era {era}"), table(["member", "key", "role", "route"], rows)];
    sections.extend(changes.iter().map(|change| format!("change under way: {change}")));
    sections.extend(removal.as_ref().map(|_| "this member was removed, so the list is out of date".into()));
    sections.join("\n\n")
}

impl Approval {
    fn run(self, change: Change) -> Result<(), Failure> {
        let (client, target) = (self.connection.client()?, target(change));
        if self.withdraw {
            client.send(&Call::new(Method::DELETE, target))?;
            let report = serde_json::json!({ "change": change.to_string(), "withdrawn": true });
            return self.format.print(&report, format_args!("this member does not approve: {change}"));
        }
        let target = with_parameter(&target, "force", self.force);
        let mut answer = client.send(&Call::new(Method::POST, with_parameter(&target, "wait", "0s")))?;
        if answer.is_pending() {
            progress(&client, change).into_iter().for_each(output::note);
            answer = client.send(&Call { waits: true, resumed: true, ..Call::new(Method::POST, target) })?;
        }
        if answer.is_pending() {
            let timeout = match progress(&client, change) {
                Some(progress) if progress.adopted => Failure::timed_out(format_args!("timed out: {progress}")),
                Some(progress) => Failure::timed_out(format_args!("timed out: {progress}"))
                    .advise("this member's approval stands until it is taken back with --withdraw"),
                None => Failure::timed_out(format_args!("timed out: {change}")).advise("see `acool member list`"),
            };
            return Err(client.explain(timeout));
        }
        let adopted: Adopted = answer.json()?;
        let member = adopted.member.map(|member| member.to_string()).unwrap_or_default();
        let text = match change {
            Change::Remove(_) if members(&client).is_ok_and(|list| list.removal.is_some()) => {
                "this member was removed, and it is safe to switch it off".into()
            }
            Change::Remove(_) => format!(
                "era {}: member {member} is removed; if it still runs, it says when it is safe to switch it off",
                adopted.era
            ),
            Change::Readmit(_) => format!("era {}: member {member} is readmitted", adopted.era),
            Change::Replace(old, _) => format!(
                "era {}: the key is in the committee as member {member}, and member {old} leaves once that has caught \
                 up; start it with the file that `acool member export` prints",
                adopted.era
            ),
            Change::Swap(old, _) => format!(
                "era {}: member {old} is removed, and the key is a voter as member {member}; start it soon with the file \
                 that `acool member export` prints",
                adopted.era
            ),
            _ => format!(
                "era {}: the key is in the committee as member {member}; start it with the file that `acool member \
                 export` prints",
                adopted.era
            ),
        };
        self.format.print(&adopted, format_args!("adopted; {text}"))
    }
}

fn target(change: Change) -> String {
    match change {
        Change::Add(key) => format!("{MEMBERS}/add?key={key}"),
        Change::AddObserver(key) => format!("{MEMBERS}/add?key={key}&observer=true"),
        Change::Remove(member) => format!("{MEMBERS}/remove?member={member}"),
        Change::Replace(member, key) => format!("{MEMBERS}/replace?member={member}&key={key}"),
        Change::Swap(member, key) => format!("{MEMBERS}/replace?member={member}&key={key}&now=true"),
        Change::Readmit(member) => format!("{MEMBERS}/readmit?member={member}"),
        _ => unreachable!("no command approves it"),
    }
}

fn progress(client: &Client, change: Change) -> Option<ChangeSummary> {
    let (all, change) = (members(client).ok()?.changes, change.to_string());
    all.into_iter().find(|summary| summary.change == change)
}
