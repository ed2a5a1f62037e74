//! Members on loopback, and ways to wait for what they do.

use std::{
    collections::VecDeque,
    future::poll_fn,
    io,
    net::SocketAddr,
    sync::{Mutex, Once},
    time::Duration,
};

use acool_transport::{
    Config, Event, Identity, Lane, Link, Multiaddr, Network, Outgoing, Peer, Roster, Route, Transport,
};
use bytes::Bytes;

pub(crate) const MAX_FRAME: usize = 64 << 20;

pub(crate) async fn in_time<T>(what: &str, work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), work).await.unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

pub(crate) async fn until(what: &str, mut holds: impl FnMut() -> bool) {
    in_time(what, async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub(crate) fn any_port() -> Multiaddr {
    "/ip4/127.0.0.1/tcp/0".parse().unwrap()
}

pub(crate) fn socket(address: &Multiaddr) -> SocketAddr {
    address.to_string().replace("/ip4/", "").replace("/tcp/", ":").parse().unwrap()
}

/// Listens on a free port, and knows the given members' addresses.
pub(crate) fn knowing(known: &[&Member]) -> Config {
    let mut config = Config::default();
    config.listen = vec![any_port()];
    config.bootstrap = known.iter().map(|member| member.address().clone()).collect();
    config
}

/// Bytes in which a misplaced piece shows.
pub(crate) fn pattern(size: usize, seed: u8) -> Bytes {
    let period: Vec<_> = (0..251_u8).map(|byte| byte ^ seed).collect();
    let mut bytes = period.repeat(size / period.len() + 1);
    bytes.truncate(size);
    bytes.into()
}

pub(crate) struct Committee {
    pub(crate) identities: Vec<Identity>,
    pub(crate) roster: Roster,
}

impl Committee {
    pub(crate) fn of(members: usize) -> Self {
        Self::with(members, members, MAX_FRAME)
    }

    pub(crate) fn with(members: usize, voters: usize, max_frame: usize) -> Self {
        capture_log();
        let identities: Vec<_> = (0..members).map(|_| Identity::generate()).collect();
        let keys: Vec<_> = identities.iter().map(Identity::public_key).collect();
        Self { roster: Roster::new(*keys[0].as_bytes(), keys, voters, max_frame), identities }
    }

    pub(crate) async fn start(&self, member: usize, config: Config) -> Member {
        let network = Network::start(self.identities[member].clone(), self.roster.clone(), config).await.unwrap();
        Member::new(network.listen_addresses().first().cloned(), network)
    }

    /// Starts everybody, each with the first one's address alone.
    pub(crate) async fn start_all(&self, adjust: impl Fn(&mut Config)) -> Vec<Member> {
        let mut members = Vec::new();
        for member in 0..self.identities.len() {
            let mut config = knowing(&members.iter().take(1).collect::<Vec<_>>());
            adjust(&mut config);
            members.push(self.start(member, config).await);
        }
        members
    }
}

pub(crate) struct Member {
    address: Option<Multiaddr>,
    transport: Box<dyn Transport>,
    events: VecDeque<Event>,
    released: usize,
}

impl Member {
    pub(crate) fn new(address: Option<Multiaddr>, transport: impl Transport) -> Self {
        Self { address, transport: Box::new(transport), events: VecDeque::new(), released: 0 }
    }

    pub(crate) fn address(&self) -> &Multiaddr {
        self.address.as_ref().unwrap()
    }

    pub(crate) fn send(&mut self, to: u16, lane: Lane, frame: impl Into<Bytes>) {
        let mut head = frame.into();
        let tail = head.split_off(head.len().min(3));
        self.transport.send(vec![Outgoing { to: Peer(to), lane, head, tail }]);
    }

    async fn poll(&mut self, what: &str) {
        let mut events = Vec::new();
        in_time(what, poll_fn(|cx| self.transport.poll_events(cx, &mut events))).await;
        for event in events {
            match event {
                Event::Released { bytes, .. } => self.released += bytes,
                event => self.events.push_back(event),
            }
        }
    }

    /// The next event that is not a release.
    pub(crate) async fn event(&mut self) -> Event {
        while self.events.is_empty() {
            self.poll("an event").await;
        }
        self.events.pop_front().unwrap()
    }

    pub(crate) async fn frame(&mut self) -> (u16, Bytes) {
        match self.event().await {
            Event::Frame { from, bytes } => (from.0, bytes),
            other => panic!("expected a frame, and got {other:?}"),
        }
    }

    pub(crate) async fn expect(&mut self, from: u16, frame: impl Into<Bytes>) {
        let (got, frame) = (self.frame().await, frame.into());
        assert_eq!((got.0, got.1.len()), (from, frame.len()));
        assert!(got.1 == frame, "the frame's bytes differ");
    }

    pub(crate) async fn until_released(&mut self, bytes: usize) {
        while self.released < bytes {
            self.poll("a release").await;
        }
        assert_eq!(self.released, bytes);
    }

    pub(crate) fn links(&self) -> Vec<Link> {
        self.transport.links()
    }

    pub(crate) fn set_roster(&mut self, roster: &Roster) {
        self.transport.set_roster(roster.clone());
    }

    pub(crate) fn addresses(&self) -> Vec<(Peer, String)> {
        self.transport.addresses()
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        self.transport.warnings()
    }

    pub(crate) fn link(&self, peer: u16) -> Link {
        self.links().into_iter().find(|link| link.peer == Peer(peer)).unwrap()
    }

    pub(crate) async fn until_route(&self, peer: u16, route: Route) {
        until(&format!("the route {route:?} to {peer}"), || self.link(peer).route == route).await;
    }

    pub(crate) async fn until_problem(&self, peer: u16, words: &str) {
        until(words, || self.link(peer).problem.is_some_and(|problem| problem.contains(words))).await;
    }

    pub(crate) async fn close(self) {
        in_time("the close", self.transport.close()).await;
    }
}

/// Every member sends each of its links a frame of its own, and gets one from each.
pub(crate) async fn exchange(members: &mut [Member], size: usize) {
    let frame = |from: u16, to: u16| pattern(size, (from * 16 + to) as u8);
    for (member, me) in members.iter_mut().zip(0..) {
        member.links().iter().for_each(|link| member.send(link.peer.0, Lane::Bulk, frame(me, link.peer.0)));
    }
    for (member, me) in members.iter_mut().zip(0..) {
        let (mut senders, links) = (Vec::new(), member.links());
        for _ in &links {
            let (from, bytes) = member.frame().await;
            assert!(bytes == frame(from, me), "the frame from {from} to {me} differs");
            senders.push(Peer(from));
        }
        senders.sort();
        assert_eq!(senders, links.iter().map(|link| link.peer).collect::<Vec<_>>());
    }
}

static LOG: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct LogLine;

impl io::Write for LogLine {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        LOG.lock().unwrap().push(String::from_utf8_lossy(line).into());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn capture_log() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| tracing_subscriber::fmt().with_env_filter("warn").with_writer(|| LogLine).init());
}

/// How many warnings of all the tests hold all of these words.
pub(crate) fn warnings(words: &[&str]) -> usize {
    LOG.lock().unwrap().iter().filter(|line| words.iter().all(|word| line.contains(word))).count()
}
