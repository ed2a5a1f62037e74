//! Instances and their decisions.

use std::fmt;

use actix_acool::{DecisionSummary, InstanceId, MemberId, Name};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What an instance is called.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Instance {
    pub(crate) kind: String,
    pub(crate) name: String,
    #[schema(value_type = Option<u16>)]
    pub(crate) leader: Option<MemberId>,
}

impl Instance {
    /// The broadcast of a leader, or else the agreement.
    pub(crate) fn new(name: &Name, leader: Option<MemberId>) -> Self {
        Self {
            kind: if leader.is_some() { "broadcast" } else { "agreement" }.into(),
            name: name.as_str().into(),
            leader,
        }
    }
}

impl From<&InstanceId> for Instance {
    fn from(id: &InstanceId) -> Self {
        match id {
            InstanceId::Agreement(name) | InstanceId::Broadcast { name, .. } => Self::new(name, id.member()),
            _ => Self { kind: "other".into(), name: id.to_string(), leader: None },
        }
    }
}

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = crate::text::printable(&self.name);
        match self.leader {
            Some(leader) => write!(f, "{} \"{name}\" by member {leader}", self.kind),
            None if self.kind == "other" => f.write_str(&name),
            None => write!(f, "{} \"{name}\"", self.kind),
        }
    }
}

/// How an instance stands, in a command's report.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum OutcomeName {
    Value,
    NoValue,
    Pending,
}

/// A decision, without its value.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Decision {
    pub(crate) cursor: u64,
    #[serde(flatten)]
    pub(crate) instance: Instance,
    /// The length of the value, or none for "no value".
    pub(crate) bytes: Option<u64>,
}

impl From<&DecisionSummary> for Decision {
    fn from(decision: &DecisionSummary) -> Self {
        Self { cursor: decision.cursor, instance: (&decision.instance).into(), bytes: decision.value_len }
    }
}
