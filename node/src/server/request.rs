//! Reading a request's URL, and waiting on its behalf.

use std::borrow::Cow;
use std::time::Duration;

use actix_acool::GetStatus;
use actix_web::{HttpRequest, HttpResponse, HttpResponseBuilder};
use percent_encoding::percent_decode_str;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use utoipa::IntoParams;

use super::refusal::Refusal;
use super::state::State;
use crate::api::WARNING;
use crate::units;

/// How much longer an answer is held back to find out why its wait ran out. The node may be waiting for its disk.
const INQUIRY: Duration = Duration::from_secs(1);

/// Undoes percent-encoding. Replacing bad bytes, as the framework does, would give two names one instance.
pub(super) fn decode(encoded: &str) -> Result<Cow<'_, str>, Refusal> {
    percent_decode_str(encoded).decode_utf8().map_err(|_| Refusal::bad_request("the URL does not decode to UTF-8"))
}

pub(super) fn query<T: DeserializeOwned>(request: &HttpRequest) -> Result<T, Refusal> {
    let query = request.query_string();
    for pair in query.split('&') {
        decode(pair).map_err(|cause| Refusal::bad_parameter(pair.split('=').next().unwrap_or(pair), cause))?;
    }
    let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
    serde_path_to_error::deserialize(pairs).map_err(|error| match error.path().iter().next() {
        Some(name) => Refusal::bad_parameter(name, error.inner()),
        None => Refusal::bad_request(format_args!("bad parameters: {error}")),
    })
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct WaitQuery {
    /// How long the answer may be held back, such as 500ms or 2m.
    #[serde(default = "Wait::for_submission")]
    #[param(value_type = String, default = "30s")]
    pub(super) wait: Wait,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub(super) struct LookupQuery {
    /// How long the answer may be held back if there is nothing to give yet, such as 500ms or 2m.
    #[serde(default)]
    #[param(value_type = String, default = "0s")]
    wait: Wait,
}

/// The `wait` parameter: how long the answer may be held back.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wait(pub(super) Duration);

impl Wait {
    /// The default for a request that submits something.
    pub(super) fn for_submission() -> Self {
        Self(Duration::from_secs(30))
    }

    /// The wait of a request that looks something up, and has no other parameter. The default is none.
    pub(super) fn of_lookup(request: &HttpRequest) -> Result<Self, Refusal> {
        query(request).map(|LookupQuery { wait }| wait)
    }

    /// The node's reply, or none if the time runs out first.
    pub(super) async fn reply<T>(
        self,
        state: &State,
        reply: impl Future<Output = Result<Result<T, actix_acool::Error>, actix::MailboxError>>,
    ) -> Result<Option<T>, Refusal> {
        let _waiting = state.waiting.take(1)?;
        match tokio::time::timeout(self.0, reply).await {
            Ok(reply) => Ok(Some(reply??)),
            Err(_) => Ok(None),
        }
    }

    /// The answer when the time has run out. It has no body, which a client could take for the value.
    pub(super) async fn pending(self, state: &State) -> HttpResponse {
        let mut response = HttpResponse::Accepted();
        self.explain(state, &mut response).await;
        response.finish()
    }

    /// Tells a client that has waited in vain if too few voters are linked.
    pub(super) async fn explain(self, state: &State, response: &mut HttpResponseBuilder) {
        if !self.0.is_zero()
            && let Ok(Ok(Ok(status))) = tokio::time::timeout(INQUIRY, state.node.send(GetStatus)).await
            && let Some(shortfall) = status.no_quorum
        {
            response.insert_header((WARNING, shortfall));
        }
    }
}

impl<'de> Deserialize<'de> for Wait {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        units::duration(&String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}
