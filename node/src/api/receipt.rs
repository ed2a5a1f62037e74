//! What the OpenAPI document says of a receipt. The library reads and writes it.
#![expect(dead_code, reason = "these types only describe `actix_acool::Receipt`")]

use utoipa::ToSchema;

/// The signatures of t + 1 voters on a fact.
#[derive(ToSchema)]
pub(crate) struct Receipt {
    version: u64,
    /// The committee's id, in hexadecimal.
    committee: String,
    /// The era whose voters have signed.
    era: u64,
    fact: Fact,
    signatures: Vec<Signature>,
}

/// Each `sha256` is in hexadecimal. That of an outcome is null if the voters agreed on no value.
#[derive(ToSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Fact {
    Entry { index: u64, member: u16, time: Option<u64>, sha256: String },
    Command { index: u64, id: Option<String>, command_sha256: String, sha256: String },
    Agreement { name: String, sha256: Option<String> },
    Broadcast { leader: u16, name: String, sha256: Option<String> },
}

#[derive(ToSchema)]
struct Signature {
    member: u16,
    /// In Ed25519, as 128 hexadecimal digits.
    signature: String,
}
