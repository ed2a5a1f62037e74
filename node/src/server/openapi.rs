//! `/openapi.json`, made from the table of routes and the types that their handlers read and write.

use actix_web::HttpResponse;
use actix_web::http::Method;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{
    ComponentsBuilder, HttpMethod, InfoBuilder, OpenApi, OpenApiBuilder, Paths, SecurityRequirement, Server,
};

use super::routes::endpoints;

const TOKEN: &str = "token";

const DESCRIPTION: &str = "One member of a committee for Byzantine agreement. The bearer token is the text of the \
    member's api.token, or for GET that of its read.token. HEAD works wherever GET does. Later releases add fields and \
    error codes, so ignore those that you do not know.";

pub(super) async fn get() -> HttpResponse {
    HttpResponse::Ok().json(document())
}

fn document() -> OpenApi {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let (mut paths, mut components) = (Paths::new(), ComponentsBuilder::new().security_scheme(TOKEN, bearer));
    for mut endpoint in endpoints() {
        if endpoint.needs_token {
            let statuses: &[_] = if endpoint.method == Method::GET { &[401] } else { &[401, 403] };
            endpoint = endpoint.refusals(statuses);
            endpoint.operation = endpoint.operation.security(SecurityRequirement::new(TOKEN, [""; 0]));
        }
        let method = match endpoint.method {
            Method::GET => HttpMethod::Get,
            Method::PUT => HttpMethod::Put,
            Method::POST => HttpMethod::Post,
            Method::DELETE => HttpMethod::Delete,
            other => unreachable!("no route takes {other}"),
        };
        paths.add_path_operation(endpoint.path.trim_end_matches('*'), vec![method], endpoint.operation);
        components = components.schemas_from_iter(endpoint.schemas);
    }
    let info = InfoBuilder::new().title("acool").version(env!("CARGO_PKG_VERSION")).description(Some(DESCRIPTION));
    // Relative to the document, so that it holds under any prefix.
    let servers = [Server::new(".")];
    OpenApiBuilder::new().info(info).servers(Some(servers)).paths(paths).components(Some(components.build())).build()
}
