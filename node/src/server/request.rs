//! Reading a request's URL, and waiting on its behalf.

use std::borrow::Cow;
use std::time::Duration;

use actix_web::{HttpRequest, HttpResponse, web};
use percent_encoding::percent_decode_str;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};

use super::refusal::Refusal;
use super::state::State;
use crate::units;

/// Undoes percent-encoding. Replacing bad bytes, as the framework does, would give two names one instance.
pub(super) fn decode(encoded: &str) -> Result<Cow<'_, str>, Refusal> {
    percent_decode_str(encoded).decode_utf8().map_err(|_| Refusal::bad_request("the URL does not decode to UTF-8"))
}

pub(super) fn query<T: DeserializeOwned>(request: &HttpRequest) -> Result<T, Refusal> {
    decode(request.query_string())?;
    web::Query::from_query(request.query_string()).map(web::Query::into_inner).map_err(Refusal::bad_request)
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
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Lookup {
            #[serde(default)]
            wait: Wait,
        }

        query(request).map(|Lookup { wait }| wait)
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
}

impl<'de> Deserialize<'de> for Wait {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        units::duration(&String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

/// The answer when `wait` runs out.
pub(super) fn pending() -> HttpResponse {
    HttpResponse::Accepted().finish()
}
