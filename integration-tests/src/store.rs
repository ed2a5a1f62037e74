//! The key-value example, as its clients see it.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use ureq::Agent;
use ureq::http::Request;

use crate::binary::KEY_VALUE;
use crate::client::Reply;
use crate::cluster::Cluster;
use crate::wait::{PATIENCE, PAUSE, wait_until};

/// A client of one member of the service.
#[derive(Clone, Debug)]
pub struct Store {
    address: SocketAddr,
    agent: Agent,
}

impl Store {
    /// Has the four members run the service when they are next started, and gives a client of each.
    pub fn install(cluster: &mut Cluster) -> [Self; 4] {
        std::array::from_fn(|member| Self::install_at(cluster, member))
    }

    /// The same for one member.
    pub fn install_at(cluster: &mut Cluster, member: usize) -> Self {
        cluster.install(member, &KEY_VALUE);
        let config = Agent::config_builder().proxy(None).http_status_as_error(false);
        Self { address: cluster.host(member).http(), agent: config.build().new_agent() }
    }

    /// Tries once. There is no reply if the member is down or busy, or does not answer within `patience`.
    pub fn try_send(&self, method: &str, target: &str, body: &[u8], patience: Duration) -> Option<Reply> {
        let request = Request::builder().method(method).uri(format!("http://{}/{target}", self.address));
        let request = self.agent.configure_request(request.body(body).unwrap()).timeout_global(Some(patience));
        let mut response = self.agent.run(request.build()).ok()?;
        let body = response.body_mut().read_to_vec().ok()?;
        Some(Reply { status: response.status().as_u16(), body }).filter(|reply| !matches!(reply.status, 408 | 503))
    }

    /// Tries until there is a reply.
    #[track_caller]
    pub fn send(&self, method: &str, target: &str, body: &[u8]) -> Reply {
        let began = Instant::now();
        loop {
            if let Some(reply) = self.try_send(method, target, body, PATIENCE) {
                return reply;
            }
            assert!(began.elapsed() < PATIENCE, "{} does not answer {method} {target}", self.address);
            thread::sleep(PAUSE);
        }
    }

    /// The lines of a watch, which has begun when this returns.
    pub fn watch(&self, query: &str) -> impl Iterator<Item = String> + use<> {
        let request = self.agent.get(format!("http://{}/watch?{query}", self.address));
        let response = request.config().timeout_global(Some(PATIENCE)).build().call().unwrap();
        BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap)
    }

    /// Has the first members take a snapshot, and waits until the log before it is gone from each.
    #[track_caller]
    pub fn snapshot(stores: &[Self], cluster: &Cluster) {
        let ask = |store: &Self| store.send("POST", "snapshot", b"").expect(200).json::<usize>();
        let points = thread::scope(|scope| {
            let asked = Vec::from_iter(stores.iter().map(|store| scope.spawn(move || ask(store))));
            Vec::from_iter(asked.into_iter().map(|point| point.join().unwrap()))
        });
        let point = points[0];
        for member in 0..stores.len() {
            let last = format!("log/{}", point - 1);
            wait_until("the log is trimmed", || cluster.client(member).send("GET", &last, b"").status == 410);
        }
    }
}
