//! A member's HTTP API, as any client sees it.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::Request;

use crate::status::Status;
use crate::wait::{PATIENCE, wait_until};

/// A value, or "no value".
pub type Outcome = Option<Vec<u8>>;

/// The longest that one request may take. Requests ask the member to hold its answer back for far less.
const TIMEOUT: Duration = Duration::from_secs(30);

/// A client of one member.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) member: usize,
    address: SocketAddr,
    authorization: String,
    agent: Agent,
}

/// An answer.
#[derive(Debug)]
pub struct Reply {
    /// Its status code.
    pub status: u16,
    /// Its body.
    pub body: Vec<u8>,
}

/// A line of `/v1/decisions`.
#[derive(Debug, PartialEq, Eq, Deserialize)]
pub struct Decision {
    /// Its place among the member's decisions.
    pub cursor: u64,
    kind: String,
    name: String,
    leader: Option<usize>,
    /// The length of its value, if it has one.
    pub bytes: Option<usize>,
}

impl Client {
    pub(crate) fn new(member: usize, address: SocketAddr, token: &str) -> Self {
        let config = Agent::config_builder().proxy(None).http_status_as_error(false).timeout_global(Some(TIMEOUT));
        let agent = config.max_idle_connections(64).max_idle_connections_per_host(64).build().new_agent();
        Self { member, address, authorization: format!("Bearer {token}"), agent }
    }

    /// Tries once. There is no reply if the member is down, goes down meanwhile, or was paused past its time for
    /// reading the request.
    pub fn try_send(&self, method: &str, target: &str, body: &[u8]) -> Option<Reply> {
        let base = if target.starts_with('/') { "" } else { "/v1/" };
        let request = Request::builder().method(method).uri(format!("http://{}{base}{target}", self.address));
        let mut response =
            self.agent.run(request.header("authorization", &self.authorization).body(body).unwrap()).ok()?;
        let body = response.body_mut().with_config().limit(u64::MAX).read_to_vec().ok()?;
        Some(Reply { status: response.status().as_u16(), body }).filter(|reply| reply.status != 408)
    }

    /// Tries until there is a reply. The target is a path under `/v1/`, unless it begins with a slash.
    #[track_caller]
    pub fn send(&self, method: &str, target: &str, body: &[u8]) -> Reply {
        self.repeat(method, target, body, |_| true)
    }

    /// Tries until the member neither is busy nor says that the answer is still to come.
    #[track_caller]
    pub fn settle(&self, method: &str, target: &str, body: &[u8]) -> Reply {
        self.repeat(method, target, body, Reply::is_final)
    }

    #[track_caller]
    fn repeat(&self, method: &str, target: &str, body: &[u8], will_do: impl Fn(&Reply) -> bool) -> Reply {
        let mut reply = None;
        wait_until(&format!("member {} answers {method} {target}", self.member), || {
            reply = self.try_send(method, target, body).filter(&will_do);
            reply.is_some()
        });
        reply.unwrap()
    }

    /// Announces a body of `length` bytes, sends none of it, and returns the status line of the answer.
    pub fn announce(&self, method: &str, target: &str, length: usize) -> String {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let headers = format!("Host: {}\r\nAuthorization: {}", self.address, self.authorization);
        write!(stream, "{method} /v1/{target} HTTP/1.1\r\n{headers}\r\nContent-Length: {length}\r\n\r\n").unwrap();
        BufReader::new(stream).lines().next().expect("an answer").unwrap()
    }

    /// Gives an instance its input, and does not wait for the outcome.
    #[track_caller]
    pub fn submit(&self, instance: &str, value: &[u8]) {
        let reply = self.send("PUT", &format!("{instance}?wait=0s"), value);
        // The outcome may have overtaken the answer.
        if !matches!(reply.status, 200 | 204) {
            reply.expect(202);
        }
    }

    /// Waits for the outcome of an instance.
    #[track_caller]
    pub fn outcome(&self, instance: &str) -> Outcome {
        self.settle("GET", &format!("{instance}?wait=5s"), b"").outcome()
    }

    /// The member's status.
    #[track_caller]
    pub fn status(&self) -> Status {
        self.send("GET", "status", b"").json()
    }

    /// The member's decisions from a cursor on.
    #[track_caller]
    pub fn decisions(&self, from: u64) -> Vec<Decision> {
        self.list(&format!("decisions?from={from}"))
    }

    /// Reads a stream to its present end.
    #[track_caller]
    pub fn list<T: DeserializeOwned>(&self, target: &str) -> Vec<T> {
        let body = self.settle("GET", target, b"").expect(200).body;
        serde_json::Deserializer::from_slice(&body).into_iter().map(Result::unwrap).collect()
    }
}

impl Decision {
    /// The instance's path under `/v1/`.
    pub fn instance(&self) -> String {
        let leader = self.leader.map_or(String::new(), |leader| format!("/{leader}"));
        format!("{}s{leader}/{}", self.kind, self.name)
    }
}

impl Reply {
    pub(crate) fn is_final(&self) -> bool {
        !matches!(self.status, 202 | 503)
    }

    /// The code of a refusal.
    pub fn error(&self) -> Option<String> {
        let refusal: serde_json::Value = serde_json::from_slice(&self.body).ok().filter(|_| self.status >= 400)?;
        refusal["error"].as_str().map(Into::into)
    }

    /// Checks the status code.
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{:.300}", String::from_utf8_lossy(&self.body));
        self
    }

    /// The outcome that it must carry.
    #[track_caller]
    pub fn outcome(self) -> Outcome {
        if self.status == 204 { None } else { Some(self.expect(200).body) }
    }

    /// The JSON that it must carry.
    #[track_caller]
    pub fn json<T: DeserializeOwned>(self) -> T {
        serde_json::from_slice(&self.expect(200).body).unwrap()
    }
}
