//! A fixture's `expected.json`: what its release answered, and what must come of the work that was under way.

use std::collections::BTreeMap;

use acool_integration_tests::Cluster;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Expected {
    /// What the release answered at each member, while that was cut off from the others.
    pub(crate) alone: Vec<Exchange>,
    /// The addresses in each member's export at that time.
    #[serde(default)]
    pub(crate) addresses: BTreeMap<usize, Vec<String>>,
    /// Where the log starts once all trims and snapshots have finished.
    pub(crate) log_start: usize,
    /// The entries from there on that some member had.
    pub(crate) log: Vec<Value>,
    /// The appends that were accepted and are not trimmed. Some are not in the log yet.
    pub(crate) appends: Vec<Append>,
    /// The inputs that open instances still lack. With those, each has a quorum only if the stored inputs count too.
    pub(crate) missing_inputs: Vec<Input>,
    /// The outcome that every member must come to have, by the instance's path.
    pub(crate) outcomes: BTreeMap<String, Option<String>>,
    /// The state of the key-value service.
    #[serde(default)]
    pub(crate) values: BTreeMap<String, Option<String>>,
    /// Its commands that had an id.
    #[serde(default)]
    pub(crate) retries: Vec<Retry>,
}

#[derive(Deserialize)]
pub(crate) struct Append {
    pub(crate) member: usize,
    pub(crate) key: String,
    pub(crate) text: String,
}

#[derive(Deserialize)]
pub(crate) struct Input {
    pub(crate) member: usize,
    pub(crate) instance: String,
    pub(crate) value: String,
}

#[derive(Deserialize)]
pub(crate) struct Retry {
    pub(crate) target: String,
    pub(crate) value: String,
    /// Its answer: the value that it replaced.
    pub(crate) previous: Option<String>,
}

/// A request and its answer.
#[derive(Deserialize)]
pub(crate) struct Exchange {
    pub(crate) member: usize,
    method: String,
    target: String,
    body: String,
    status: u16,
    #[serde(flatten)]
    answer: Answer,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Answer {
    Text(String),
    /// One value for each line.
    Json(Value),
}

impl Exchange {
    /// Makes the request again, which must get the same answer.
    pub(crate) fn repeat(&self, cluster: &Cluster) {
        let Self { member, method, target, body, status, answer } = self;
        let reply = cluster.client(*member).send(method, target, body.as_bytes());
        let text = String::from_utf8_lossy(&reply.body);
        let context = format!("member {member} answers {method} {target} with {text:.2000}");
        assert_eq!(reply.status, *status, "{context}");
        match answer {
            Answer::Text(old) => assert!(text == *old, "{context}\nand not with {old:.2000}"),
            Answer::Json(old) => {
                let lines = serde_json::Deserializer::from_str(&text).into_iter::<Value>().map(Result::unwrap);
                assert!(extends(&lines.collect(), old), "{context}\nand not with {:.2000}", old.to_string());
            }
        }
    }
}

/// Whether two values are equal, but for the fields that a later release has added.
pub(crate) fn extends(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(field, old)| new.get(field).is_some_and(|new| extends(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| extends(new, old))
        }
        _ => new == old,
    }
}
