//! The two text formats of metrics.

use actix_web::http::header::{Accept, Quality};
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use prometheus_client::encoding::text::encode;
use prometheus_client::registry::Registry;

/// Answers in the Prometheus text format, which every scraper and checker reads, unless the client prefers OpenMetrics.
pub(super) fn respond(request: &HttpRequest, registry: &Registry) -> HttpResponse {
    let mut text = String::new();
    encode(&mut text, registry).expect("a String takes any text");
    if request.get_header().is_some_and(prefers_open_metrics) {
        return HttpResponse::Ok()
            .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
            .body(text);
    }
    HttpResponse::Ok().content_type("text/plain; version=0.0.4; charset=utf-8").body(to_prometheus(&text))
}

fn prefers_open_metrics(mut accept: Accept) -> bool {
    accept.retain(|media| media.quality > Quality::ZERO);
    let choice = accept.ranked().into_iter().find_map(|media| match media.essence_str() {
        "application/openmetrics-text" | "application/*" => Some(true),
        "text/plain" | "text/*" | "*/*" => Some(false),
        _ => None,
    });
    choice == Some(true)
}

/// The older format names a family as its samples are named, and has no info type and no end mark.
fn to_prometheus(open_metrics: &str) -> String {
    let (mut text, mut help) = (String::new(), "");
    for line in open_metrics.lines() {
        match line.splitn(4, ' ').collect::<Vec<_>>()[..] {
            ["#", "HELP", _, words] => help = words,
            ["#", "TYPE", name, kind] => {
                let (suffix, kind) = match kind {
                    "counter" => ("_total", kind),
                    "info" => ("_info", "gauge"),
                    _ => ("", kind),
                };
                text += &format!("# HELP {name}{suffix} {help}\n# TYPE {name}{suffix} {kind}\n");
            }
            ["#", ..] => {}
            _ => text.extend([line, "\n"]),
        }
    }
    text
}
