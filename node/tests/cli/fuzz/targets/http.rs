//! The routes' paths, parameters, headers and bodies. No socket is opened.

use std::fs;
use std::time::Duration;

use acool::actix_acool::protocol::store::MemoryJournal;
use acool::actix_acool::transport::{MemoryNetwork, Peer};
use acool::actix_acool::{Shutdown, actix};
use acool::actix_web::http::header::{ACCEPT, AUTHORIZATION, HeaderValue};
use acool::actix_web::http::{Method, Uri};
use acool::actix_web::{App, test};
use acool::{Api, NodeFile};

use super::edited;

const TOKEN: &str = "0123456789abcdef";
const METHODS: [Method; 4] = [Method::GET, Method::POST, Method::PUT, Method::DELETE];
const TARGETS: [&str; 12] = [
    "agreements/a%2Fb?wait=1ms",
    "broadcasts/self/a?dispersal=whole",
    "broadcasts/0/a",
    "log?key=k&wait=0",
    "log?from=0&limit=2&follow=false",
    "log?before=1",
    "log/0",
    "log/head",
    "log/lines?key=k&offset=18446744073709551615",
    "decisions?before=1",
    "members/remove?member=0&force=true",
    "members/add?observer=true&key=2f27985710bd7a5061b1ab1f89deb6d26e6800897e6796a64940fd4ee3fc9167",
];

/// Each twenty bytes are a request to the only voter of a committee, and also its body and its `Accept`. Each gets an
/// answer, waits, or is refused with the documented body. None makes the member fail.
pub(crate) fn http(data: &[u8]) {
    let dir = tempfile::tempdir().unwrap();
    let identity = include_str!("../../../golden/member/identity.key");
    let key = include_str!("../../../golden/member/identity.pub").trim();
    let committee = format!("version = 1\nvoters = [\"{key}\"]");
    for (name, text) in
        [("node.toml", "version = 1"), ("committee.toml", &committee), ("identity.key", identity), ("api.token", TOKEN)]
    {
        fs::write(dir.path().join(name), text).unwrap();
    }
    actix::System::new().block_on(async {
        let file = NodeFile::read(dir.path()).unwrap();
        let builder = file.builder().unwrap().journal(MemoryJournal::default());
        let node = builder.transport(MemoryNetwork::new().join(Peer(0))).start().await.unwrap();
        let api = Api::new(&file, node.clone()).await.unwrap();
        let app = test::init_service(App::new().service(api.scope("/"))).await;
        for request in data.chunks(20).filter_map(request) {
            let answer =
                actix::clock::timeout(Duration::from_millis(10), test::call_service(&app, request.to_request()));
            let Ok(answer) = answer.await else { continue };
            let status = answer.status();
            if !status.is_success() {
                let body: serde_json::Value = test::read_body_json(answer).await;
                assert!(status.is_client_error() && body["error"].is_string() && body["message"].is_string(), "{body}");
            }
        }
        node.send(Shutdown).await.unwrap().unwrap();
    });
}

fn request(bytes: &[u8]) -> Option<test::TestRequest> {
    let [choice, cut, edits @ ..] = bytes else { return None };
    let target = match TARGETS.get(usize::from(choice / 4 % 13)) {
        Some(target) => {
            [b"/v1/", &edited(target.as_bytes(), &edits[..edits.len().min(usize::from(cut % 20))])[..]].concat()
        }
        None => b"/metrics".to_vec(),
    };
    let mut request = test::TestRequest::with_uri(&Uri::try_from(target).ok()?.to_string())
        .method(METHODS[usize::from(choice % 4)].clone())
        .insert_header((AUTHORIZATION, format!("Bearer {TOKEN}")));
    if let Ok(accept) = HeaderValue::from_bytes(&edited(b"text/plain;version=0.0.4;q=0.5,*/*", edits)) {
        request = request.insert_header((ACCEPT, accept));
    }
    Some(request.set_payload(edits.to_vec()))
}
