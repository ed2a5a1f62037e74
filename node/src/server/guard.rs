//! The token check, and the headers that keep a browser from running anyone's bytes.

use actix_web::HttpRequest;
use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::{Method, StatusCode, header};
use actix_web::middleware::{DefaultHeaders, Next};
use actix_web::web::Data;

use super::refusal::Refusal;
use super::state::State;
use crate::config::Access;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub(super) fn headers() -> DefaultHeaders {
    DefaultHeaders::new()
        .add((header::CONTENT_SECURITY_POLICY, POLICY))
        .add((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .add((header::REFERRER_POLICY, "no-referrer"))
        .add((header::CACHE_CONTROL, "no-store"))
}

pub(super) async fn require_token(
    state: Data<State>,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    match authorize(&state, request.request()) {
        Ok(()) => next.call(request).await,
        Err(refusal) => Ok(request.error_response(refusal)),
    }
}

/// Checks a request against the tokens that are in force now.
pub(super) fn authorize(state: &State, request: &HttpRequest) -> Result<(), Refusal> {
    let credentials =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let bearer = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    match bearer.and_then(|(_, token)| state.tokens.borrow().access(token.trim())) {
        Some(Access::Full) => Ok(()),
        Some(Access::Read) if matches!(*request.method(), Method::GET | Method::HEAD) => Ok(()),
        Some(Access::Read) => {
            let message = "this token can only read; send the text of this member's api.token";
            Err(Refusal::new(StatusCode::FORBIDDEN, "read-only", message))
        }
        None => {
            let message = "the token is missing or wrong; send `Authorization: Bearer` with the text of this member's \
                           api.token or read.token";
            Err(Refusal::new(StatusCode::UNAUTHORIZED, "unauthorized", message))
        }
    }
}
