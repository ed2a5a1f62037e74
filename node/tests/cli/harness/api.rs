//! An HTTP client that shares no code with the binary's own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};

use serde_json::Value;
use ureq::http::{HeaderMap, Request, Response};

use super::PATIENCE;

#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) address: String,
    pub(crate) authorization: Option<String>,
}

impl Api {
    pub(crate) fn new(address: &str, token: &str) -> Self {
        Self { address: address.into(), authorization: Some(format!("Bearer {token}")) }
    }

    pub(crate) fn get(&self, target: &str) -> Reply {
        self.send("GET", target, b"")
    }

    pub(crate) fn send(&self, method: &str, target: &str, body: impl AsRef<[u8]>) -> Reply {
        let (head, mut body) = self.open(method, target, body.as_ref()).into_parts();
        let bytes = body.with_config().limit(u64::MAX).read_to_vec().unwrap();
        Reply { status: head.status.as_u16(), headers: head.headers, bytes }
    }

    /// The lines of an answer that does not end.
    pub(crate) fn follow(&self, target: &str) -> impl Iterator<Item = Value> + use<> {
        let lines = BufReader::new(self.open("GET", target, b"").into_body().into_reader()).lines();
        lines.map(|line| serde_json::from_str(&line.unwrap()).unwrap())
    }

    /// Sends the head of a request as it is given, and leaves the rest to the caller.
    pub(crate) fn raw(&self, method_and_target: &str, headers: &str) -> Raw {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let authorization = self.authorization.as_ref().unwrap();
        let head =
            format!("{method_and_target} HTTP/1.1\r\nHost: test\r\nAuthorization: {authorization}\r\n{headers}\r\n");
        stream.write_all(head.as_bytes()).unwrap();
        Raw(BufReader::new(stream))
    }

    /// The value of one series in `/metrics`.
    #[track_caller]
    pub(crate) fn metric(&self, series: &str) -> u64 {
        let text = self.get("/metrics").is(200).text();
        let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok());
        value.unwrap_or_else(|| panic!("no {series} in:\n{text}"))
    }

    pub(crate) fn status(&self) -> Value {
        self.get("/v1/status").is(200).json()
    }

    fn open(&self, method: &str, target: &str, body: &[u8]) -> Response<ureq::Body> {
        let config =
            ureq::Agent::config_builder().proxy(None).http_status_as_error(false).timeout_global(Some(PATIENCE));
        let mut request = Request::builder().method(method).uri(format!("http://{}{target}", self.address));
        if let Some(authorization) = &self.authorization {
            request = request.header("authorization", authorization);
        }
        config.build().new_agent().run(request.body(body).unwrap()).unwrap()
    }
}

/// A request in progress.
pub(crate) struct Raw(BufReader<TcpStream>);

impl Raw {
    pub(crate) fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    pub(crate) fn close_sending_half(&mut self) {
        self.0.get_ref().shutdown(Shutdown::Write).unwrap();
    }

    /// Reads until the server closes the connection.
    pub(crate) fn rest(mut self) -> String {
        let mut text = String::new();
        self.0.read_to_string(&mut text).unwrap();
        text
    }

    /// Reads the status line, and nothing after it.
    pub(crate) fn status(&mut self) -> u16 {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line.split(' ').nth(1).unwrap().parse().unwrap()
    }
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    headers: HeaderMap,
    pub(crate) bytes: Vec<u8>,
}

impl Reply {
    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{:.500}", self.text());
        self
    }

    /// Checks a refusal's status and code, and that its message names the cause.
    #[track_caller]
    pub(crate) fn refuses(self, status: u16, code: &str, cause: &str) -> Self {
        let reply = self.is(status);
        assert_eq!(reply.json()["error"], code, "{}", reply.text());
        assert!(reply.json()["message"].as_str().unwrap().contains(cause), "no {cause:?} in {}", reply.text());
        reply
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into()
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.bytes).unwrap()
    }
}
