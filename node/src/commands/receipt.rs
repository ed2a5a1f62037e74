//! Fetching a receipt, for `log receipt` and `get`.

use std::fmt::Display;

use actix_acool::Receipt;
use ureq::http::Method;

use crate::client::{Call, Client};
use crate::exit::Failure;

/// The receipt for what is at `path` in the API, as a line of JSON.
pub(super) fn fetch(client: &Client, path: &str, what: impl Display) -> Result<String, Failure> {
    let target = path.replacen("/v1/", "/v1/receipts/", 1);
    let answer = client.send(&Call { waits: true, ..Call::new(Method::GET, target) })?;
    if answer.is_pending() {
        let cause = "this member has not decided it, or too few voters have signed";
        return Err(client.explain(Failure::timed_out(format_args!("timed out: {what} has no receipt yet; {cause}"))));
    }
    Ok(serde_json::to_string(&answer.json::<Receipt>()?).map_err(Failure::new)? + "\n")
}
