//! The status page's files. They hold no data, so they need no token.

use actix_web::{HttpResponse, web};

use super::methods::readable;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: [(&str, &str, &str); 6] = [
    ("/", "text/html; charset=utf-8", include_str!("../../page/index.html")),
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
}
