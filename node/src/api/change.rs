//! A change of the members, and how far it has come.

use std::fmt;

use actix_acool::{Approvals, Change, Committee, MemberId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::text::members;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct ChangeSummary {
    /// As the command that approves it is written.
    pub(crate) change: String,
    /// The era is ending with it, and the two lists are empty.
    pub(crate) adopted: bool,
    #[schema(value_type = Vec<u16>)]
    pub(crate) approved: Vec<MemberId>,
    #[schema(value_type = Vec<u16>)]
    pub(crate) missing: Vec<MemberId>,
    /// How many approvals it takes in all.
    pub(crate) needed: usize,
}

impl ChangeSummary {
    pub(crate) fn new(Approvals { change, adopted, approved, missing, .. }: &Approvals, committee: &Committee) -> Self {
        let needed = committee.voters() - committee.tolerated();
        Self {
            change: change.to_string(),
            adopted: *adopted,
            approved: approved.clone(),
            missing: missing.clone(),
            needed,
        }
    }
}

impl fmt::Display for ChangeSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.adopted {
            return write!(
                f,
                "{}: adopted; the next era begins once a quorum of its voters is up to date",
                self.change
            );
        }
        write!(f, "{}: approved by {}", self.change, members(&self.approved))?;
        match self.needed.saturating_sub(self.approved.len()) {
            0 => write!(f, "; it is being adopted"),
            more => write!(f, "; it needs {more} more; missing: {}", members(&self.missing)),
        }
    }
}

/// The answer to an approval, once the change is adopted.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Adopted {
    pub(crate) change: String,
    pub(crate) era: u64,
    /// The number of the member that was added, removed or readmitted.
    #[schema(value_type = Option<u16>)]
    pub(crate) member: Option<MemberId>,
}

impl Adopted {
    pub(crate) fn new(change: Change, committee: &Committee) -> Self {
        let member = match change {
            Change::Add(key) | Change::AddObserver(key) | Change::Replace(_, key) | Change::Swap(_, key) => {
                committee.member(&key)
            }
            Change::Remove(member) | Change::Readmit(member) => Some(member),
            _ => None,
        };
        Self { change: change.to_string(), era: committee.era(), member }
    }
}

/// The members, and the changes under way.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct MemberList {
    pub(crate) era: u64,
    pub(crate) members: Vec<Listed>,
    pub(crate) changes: Vec<ChangeSummary>,
    pub(crate) removal: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Listed {
    #[schema(value_type = u16)]
    pub(crate) member: MemberId,
    pub(crate) key: String,
    pub(crate) role: String,
    #[schema(value_type = Option<u16>)]
    pub(crate) replaces: Option<MemberId>,
    /// None between two observers, which have no link.
    pub(crate) route: Option<String>,
}
