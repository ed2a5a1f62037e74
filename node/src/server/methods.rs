//! What every route does alike about methods.

use actix_web::body::BoxBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::{StatusCode, header};
use actix_web::middleware::Next;
use actix_web::{FromRequest, Handler, Resource, Responder, web};

use super::refusal::Refusal;

/// A route that answers GET, and so HEAD too. The framework leaves out the body.
pub(super) fn readable<Args: FromRequest + 'static>(
    path: &str,
    handler: impl Handler<Args, Output: Responder + 'static>,
) -> Resource {
    web::resource(path).get(handler.clone()).head(handler)
}

/// Gives the router's bare 405 the body that every refusal has.
pub(super) async fn explain_wrong(request: ServiceRequest, next: Next<BoxBody>) -> actix_web::Result<ServiceResponse> {
    let response = next.call(request).await?;
    let Some(allowed) = response.headers().get(header::ALLOW).cloned() else { return Ok(response) };
    let (wrong, right) = (response.request().method(), allowed.to_str().unwrap_or_default());
    let message = format!("this route does not take {wrong}; it takes {right}");
    let mut response =
        response.error_response(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "method-not-allowed", message));
    response.headers_mut().insert(header::ALLOW, allowed);
    Ok(response)
}
