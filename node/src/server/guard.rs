//! The token check, and the headers that keep a browser from running anyone's bytes.

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::{StatusCode, header};
use actix_web::middleware::{DefaultHeaders, Next};
use actix_web::web::Data;

use super::refusal::Refusal;
use super::state::State;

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
    let credentials =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    if credentials
        .is_some_and(|(scheme, token)| scheme.eq_ignore_ascii_case("bearer") && state.token.accepts(token.trim()))
    {
        return next.call(request).await;
    }
    let message =
        "the token is missing or wrong; send `Authorization: Bearer` with the text of this member's api.token";
    Ok(request.error_response(Refusal::new(StatusCode::UNAUTHORIZED, "unauthorized", message)))
}
