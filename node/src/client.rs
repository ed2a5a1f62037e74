//! The commands' side of the HTTP API.

use std::fmt::Display;
use std::io::{BufReader, ErrorKind, Read};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::time::{Duration, Instant};

use actix_acool::Committee;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::{Method, Request, Response, StatusCode};

use crate::api::{Instance, Problem, Status, WARNING};
use crate::config::{NodeFile, Token};
use crate::exit::Failure;
use crate::pinned;

/// How long a member may be away, starting or restarting, before a command gives up on it.
const ABSENCE: Duration = Duration::from_secs(3);

/// How much later than asked an answer may come.
const SLACK: Duration = Duration::from_secs(5);

const STATUS: &str = "/v1/status";

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Makes any text safe in a path or a query.
pub(crate) fn escape(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// Adds to a URL's query. The value must be escaped already.
pub(crate) fn with_parameter(url: &str, name: &str, value: impl Display) -> String {
    format!("{url}{}{name}={value}", if url.contains('?') { '&' } else { '?' })
}

/// Where an agreement or a broadcast is in the API.
pub(crate) fn path_of(instance: &Instance) -> String {
    match instance.leader {
        Some(leader) => format!("/v1/broadcasts/{leader}/{}", escape(&instance.name)),
        None => format!("/v1/agreements/{}", escape(&instance.name)),
    }
}

/// One request, which the client may have to send several times.
#[derive(Default)]
pub(crate) struct Call<'a> {
    pub(crate) method: Method,
    pub(crate) target: String,
    pub(crate) body: &'a [u8],
    /// Asks the member to hold its answer for what is left of the timeout.
    pub(crate) waits: bool,
    /// It is not sent again when it is not known if the member got it.
    pub(crate) at_most_once: bool,
    /// The answer may pause for any length of time.
    pub(crate) endless: bool,
    /// The member was there before, and gets the whole timeout to come back.
    pub(crate) resumed: bool,
}

impl Call<'_> {
    pub(crate) fn new(method: Method, target: impl Into<String>) -> Self {
        Self { method, target: target.into(), ..Self::default() }
    }
}

/// Why one attempt failed.
enum Setback {
    /// The member took nothing, and has room later.
    Busy(String),
    /// The member is not there. If it was `reached`, it may have acted on the request.
    Away {
        cause: String,
        reached: bool,
    },
    Final(Failure),
}

/// A member's API, as its `node.toml` describes it.
pub(crate) struct Client {
    agent: Agent,
    scheme: &'static str,
    address: SocketAddr,
    token: Token,
    timeout: Duration,
    file: NodeFile,
}

impl Client {
    pub(crate) fn new(config: &Path, timeout: Duration) -> Result<Self, Failure> {
        let file = NodeFile::read(config)?;
        let mut address = file.http_address();
        if address.port() == 0 {
            let cause = "the member takes any free port for HTTP, and names it in its log; commands need a fixed one";
            return Err(Failure::at(config, cause).advise("set it in `listen` under [http]"));
        }
        match address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
            _ => {}
        }
        // The address is one of the member's own, and the token is for it alone: no proxy and no redirect gets it.
        let settings = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false).build();
        let (agent, scheme) = match file.certificate()? {
            Some(certificate) => (pinned::agent(settings, certificate)?, "https"),
            None => (settings.into(), "http"),
        };
        Ok(Self { agent, scheme, address, token: file.token()?, timeout, file })
    }

    /// As its file has it. That is read on demand, since `acool member export` may be about to write it.
    pub(crate) fn committee(&self) -> Result<Committee, Failure> {
        self.file.committee()
    }

    /// The status, if the member gives it when asked once.
    pub(crate) fn peek_status(&self) -> Option<Status> {
        self.attempt(&Call::new(Method::GET, STATUS), Duration::ZERO).ok()?.json().ok()
    }

    pub(crate) fn status(&self) -> Result<Status, Failure> {
        self.send(&Call::new(Method::GET, STATUS))?.json()
    }

    /// Adds to a time-out that too few voters are linked, if the member says so when asked once.
    pub(crate) fn explain(&self, timeout: Failure) -> Failure {
        match self.peek_status().and_then(|status| status.no_quorum) {
            Some(shortfall) => timeout.advise(shortfall),
            None => timeout,
        }
    }

    /// Sends until the member answers, riding out `Busy` for the whole timeout and a restart for a few seconds.
    pub(crate) fn send(&self, call: &Call<'_>) -> Result<Answer, Failure> {
        let deadline = Instant::now() + self.timeout;
        let mut away_since = None;
        let mut pause = FIRST_PAUSE;
        loop {
            match self.attempt(call, deadline.saturating_duration_since(Instant::now())) {
                Ok(answer) => return Ok(answer),
                Err(Setback::Final(failure)) => return Err(failure),
                Err(Setback::Busy(cause)) if Instant::now() >= deadline => {
                    return Err(self.explain(Failure::timed_out(format_args!("the member stayed busy: {cause}"))));
                }
                Err(Setback::Busy(_)) => away_since = None,
                Err(Setback::Away { cause, reached }) => {
                    if reached {
                        away_since = None;
                    }
                    let since = *away_since.get_or_insert_with(Instant::now);
                    let stays_away = !call.resumed && since.elapsed() >= ABSENCE;
                    if (reached && call.at_most_once) || stays_away || Instant::now() >= deadline {
                        return Err(Failure::new(format_args!("the member at {}: {cause}", self.address)));
                    }
                }
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn attempt(&self, call: &Call<'_>, left: Duration) -> Result<Answer, Setback> {
        let mut url = format!("{}://{}{}", self.scheme, self.address, call.target);
        if call.waits {
            url = with_parameter(&url, "wait", format_args!("{}ms", left.as_millis()));
        }
        let request = Request::builder().method(&call.method).uri(url);
        let request = request.header("authorization", format!("Bearer {}", self.token.expose()));
        let request = request.body(call.body).map_err(|error| Setback::Final(Failure::new(error)))?;
        let patience = Some(left + SLACK);
        let request = self.agent.configure_request(request).timeout_connect(patience).timeout_per_write(patience);
        let request = request.timeout_per_read(patience.filter(|_| !call.endless)).build();
        let answer = Answer(self.agent.run(request).map_err(|error| self.setback(error))?);
        let status = answer.0.status();
        if status.is_success() {
            return Ok(answer);
        }
        // A member that wakes from a pause finds that its time for reading requests has run out.
        if status == StatusCode::REQUEST_TIMEOUT {
            return Err(Setback::Busy("it did not read the request in time".into()));
        }
        let Ok(Problem { error, message, .. }) = answer.json() else {
            let message = format!("the server at {} answered {status}; is it an acool member?", self.address);
            return Err(Setback::Final(Failure::new(message)));
        };
        Err(match error.as_str() {
            "busy" => Setback::Busy(message),
            "stopped" => Setback::Away { cause: message, reached: true },
            "unauthorized" => Setback::Final(Failure::new(format_args!(
                "the member at {} does not accept this token; is another member on that port? If the file has changed, \
                 send the member SIGHUP",
                self.address
            ))),
            _ => Setback::Final(Failure::new(message)),
        })
    }

    fn setback(&self, error: ureq::Error) -> Setback {
        match error {
            ureq::Error::Timeout(_) => {
                Setback::Final(Failure::timed_out(format_args!("the member at {} does not answer", self.address)))
            }
            ureq::Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => {
                Setback::Away { cause: "nothing listens there; start it with `acool node`".into(), reached: false }
            }
            ureq::Error::Io(error) => match pinned::refusal(&error) {
                Some(cause) => Setback::Final(Failure::new(format_args!("the member at {}: {cause}", self.address))),
                None => Setback::Away { cause: format!("the connection broke: {error}"), reached: true },
            },
            error => Setback::Final(Failure::new(format_args!("the member at {}: {error}", self.address))),
        }
    }
}

/// A successful answer whose body is still to be read.
pub(crate) struct Answer(Response<ureq::Body>);

impl Answer {
    /// Whether the wait ran out.
    pub(crate) fn is_pending(&self) -> bool {
        self.0.status() == StatusCode::ACCEPTED
    }

    pub(crate) fn is_no_value(&self) -> bool {
        self.0.status() == StatusCode::NO_CONTENT
    }

    pub(crate) fn warning(&self) -> Option<&str> {
        self.0.headers().get(WARNING)?.to_str().ok()
    }

    pub(crate) fn reader(self) -> BufReader<impl Read> {
        BufReader::with_capacity(64 << 10, self.0.into_body().into_reader())
    }

    pub(crate) fn bytes(self, limit: usize) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::with_capacity(limit.min(self.0.body().content_length().unwrap_or(0) as usize));
        self.reader().take(limit as u64 + 1).read_to_end(&mut bytes).map_err(broken)?;
        if bytes.len() > limit {
            return Err(broken("it is over the max_value of this committee file"));
        }
        Ok(bytes)
    }

    pub(crate) fn json<T: DeserializeOwned>(self) -> Result<T, Failure> {
        serde_json::from_reader(self.reader()).map_err(broken)
    }
}

/// An answer that cannot be read.
pub(crate) fn broken(cause: impl Display) -> Failure {
    Failure::new(format_args!("cannot read the member's answer: {cause}"))
}
