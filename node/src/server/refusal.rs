//! Why a request was not served, as a status code and JSON.

use std::fmt::Display;

use actix_acool::ErrorKind;
use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, ResponseError};

use crate::api::Problem;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Refusal {
    status: StatusCode,
    code: &'static str,
    message: String,
    log_start: Option<u64>,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, code: &'static str, message: impl Display) -> Self {
        Self { status, code, message: message.to_string(), log_start: None }
    }

    pub(super) fn bad_request(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad-request", message)
    }

    pub(super) fn bad_parameter(name: impl Display, cause: impl Display) -> Self {
        Self::bad_request(format_args!("bad parameter `{name}`: {cause}"))
    }

    pub(super) fn busy(message: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "busy", message)
    }

    pub(super) fn stopped(message: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "stopped", message)
    }

    pub(super) fn too_large(message: impl Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too-large", message)
    }

    pub(super) fn no_route() -> Self {
        Self::new(StatusCode::NOT_FOUND, "not-found", "no such route; /openapi.json lists them, such as /v1/status")
    }
}

impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        self.status
    }

    fn error_response(&self) -> HttpResponse {
        let mut response = HttpResponse::build(self.status);
        match self.status {
            StatusCode::UNAUTHORIZED => response.insert_header((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => response.insert_header((header::RETRY_AFTER, "1")),
            _ => &mut response,
        };
        response.json(Problem { error: self.code.into(), message: self.message.clone(), start: self.log_start })
    }
}

impl From<actix_acool::Error> for Refusal {
    fn from(error: actix_acool::Error) -> Self {
        match error.kind() {
            ErrorKind::Busy => Self::busy(error),
            ErrorKind::Stopped => Self::stopped(error),
            ErrorKind::TooLarge => Self::too_large(error),
            ErrorKind::InvalidName | ErrorKind::UnknownMember | ErrorKind::PastTheEnd => Self::bad_request(error),
            ErrorKind::Conflict => Self::new(StatusCode::CONFLICT, "conflict", error),
            ErrorKind::NotAbandonable => Self::new(StatusCode::CONFLICT, "not-abandonable", error),
            ErrorKind::NotAVoter => Self::new(StatusCode::FORBIDDEN, "not-a-voter", error),
            ErrorKind::Forgotten => Self::new(StatusCode::FORBIDDEN, "forgotten", error),
            ErrorKind::Impossible => Self::new(StatusCode::CONFLICT, "impossible", error),
            ErrorKind::NoQuorum => Self::new(StatusCode::CONFLICT, "no-quorum", error),
            ErrorKind::Interrupted => Self::new(StatusCode::GONE, "interrupted", error),
            ErrorKind::Removed => Self::new(StatusCode::GONE, "removed", error),
            ErrorKind::Pruned => Self::new(StatusCode::GONE, "pruned", error),
            ErrorKind::Trimmed => {
                Self { log_start: error.log_start(), ..Self::new(StatusCode::GONE, "trimmed", error) }
            }
            ErrorKind::Abandoned => Self::new(StatusCode::GONE, "abandoned", error),
            _ => Self::new(StatusCode::INTERNAL_SERVER_ERROR, "failed", error),
        }
    }
}

impl From<actix::MailboxError> for Refusal {
    fn from(_: actix::MailboxError) -> Self {
        Self::stopped("the member has stopped")
    }
}
