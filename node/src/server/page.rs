//! The status page's files. They hold no data, so they need no token.

use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse, web};

use super::methods::readable;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const HTML: &str = "text/html; charset=utf-8";
const INDEX: &str = include_str!("../../page/index.html");

const FILES: [(&str, &str, &str); 7] = [
    ("/", HTML, INDEX),
    ("/index.html", HTML, INDEX),
    ("/style.css", "text/css; charset=utf-8", include_str!("../../page/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("../../page/icon.svg")),
    ("/main.js", SCRIPT, include_str!("../../page/main.js")),
    ("/view.js", SCRIPT, include_str!("../../page/view.js")),
    ("/plot.js", SCRIPT, include_str!("../../page/plot.js")),
];

pub(super) fn routes(app: &mut web::ServiceConfig) {
    for (path, media_type, text) in FILES {
        let file = move || async move { HttpResponse::Ok().content_type(media_type).body(text) };
        app.service(readable(path, file));
    }
    app.service(readable("", enter));
}

/// Leads from the bare prefix to where the page's relative links work. It names the file, since an application may
/// strip a final slash.
async fn enter(request: HttpRequest) -> HttpResponse {
    let last = request.path().rsplit('/').next().unwrap_or_default();
    HttpResponse::TemporaryRedirect().insert_header((header::LOCATION, format!("./{last}/index.html"))).finish()
}
