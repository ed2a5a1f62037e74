//! etcd as a log: each entry has a key of its own, and its revision is its place.

use std::process::Command;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures::future::try_join_all;
use reqwest::Client;
use serde_json::{Value, json};

use super::driver::{self, Figures, Load, Log};
use super::servers::{self, Servers};
use super::site::Site;
use crate::cluster::member;
use crate::measure;

/// The revision of a new cluster's first write.
const FIRST_REVISION: u64 = 2;
/// So many entries fit an answer of etcd's gateway.
const PAGE: u64 = 10_000;

pub fn version() -> Result<String> {
    let output = Command::new("etcd").arg("--version").output().context(
        "cannot run etcd; put it on the PATH, with `apt-get install etcd-server` or `conda install -c conda-forge etcd`",
    )?;
    let text = String::from_utf8(output.stdout)?;
    Ok(text.lines().find_map(|line| line.strip_prefix("etcd Version: ")).context("etcd names no version")?.to_owned())
}

pub fn run(site: Site, loads: &[Load]) -> Result<Vec<Figures>> {
    let n = site.members;
    let (dir, first_port) = (measure::scratch()?, servers::free_ports(2 * n)?);
    let url = |at: usize| format!("http://127.0.0.1:{}", first_port + at as u16);
    let front = |member: usize| Ok(format!("http://127.0.0.1:{}", site.front(first_port + member as u16)?));
    let fronts = (0..n).map(front).collect::<Result<Vec<_>>>()?;
    let cluster: Vec<_> = (0..n).map(|member| format!("{member}={}", fronts[member])).collect();
    let commands = (0..n).map(|member| {
        let (peers, clients, mut command) = (url(member), url(n + member), Command::new("etcd"));
        command
            .args(["--name", &member.to_string(), "--initial-cluster", &cluster.join(",")])
            .args(["--listen-peer-urls", &peers, "--initial-advertise-peer-urls", &fronts[member]])
            .args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients])
            .arg("--data-dir")
            .arg(dir.path().join(member.to_string()));
        command
    });
    let mut servers = Servers::start(dir.path(), commands)?;
    member::run(async {
        let mut etcd = Etcd { client: servers::client()?, urls: (n..2 * n).map(url).collect() };
        let leader = servers.until(async || etcd.leader().await).await?;
        etcd.urls.rotate_left(leader);
        (site.up()..n).try_for_each(|member| servers.kill((leader + member) % n))?;
        driver::measure(&etcd, site.up(), loads).await
    })
}

struct Etcd {
    client: Client,
    /// The leader's comes first.
    urls: Vec<String>,
}

impl Etcd {
    async fn call(&self, member: usize, route: &str, request: Value) -> Result<Value> {
        servers::object(self.client.post(format!("{}/v3/{route}", self.urls[member])).body(request.to_string())).await
    }

    /// The member that all follow.
    async fn leader(&self) -> Result<usize> {
        let all = (0..self.urls.len()).map(|member| self.call(member, "maintenance/status", json!({})));
        let all = try_join_all(all).await?;
        let is_leader = |one: &Value| all.iter().all(|status| status["leader"] == one["header"]["member_id"]);
        all.iter().position(is_leader).context("etcd has no leader")
    }
}

fn index(revision: &Value) -> Result<u64> {
    Ok(revision.as_str().context("etcd gave no revision")?.parse::<u64>()? - FIRST_REVISION)
}

impl Log for Etcd {
    async fn append(&self, member: usize, entry: Bytes) -> Result<u64> {
        let put = json!({ "key": BASE64_STANDARD.encode(&entry[..8]), "value": BASE64_STANDARD.encode(&entry) });
        index(&self.call(member, "kv/put", put).await?["header"]["revision"])
    }

    /// A linearizable read, which the member answers from its own store.
    async fn read(&self, member: usize, from: usize) -> Result<Vec<Bytes>> {
        let first = FIRST_REVISION + from as u64;
        let page = json!({
            "key": "AA==", "range_end": "AA==", "sort_target": "MOD", "sort_order": "ASCEND",
            "min_mod_revision": first, "max_mod_revision": first + PAGE - 1,
        });
        let answer = self.call(member, "kv/range", page).await?;
        let pairs = answer["kvs"].as_array().with_context(|| format!("etcd lacks entry {from}"))?;
        pairs.iter().map(|pair| servers::from_base64(&pair["value"])).collect()
    }
}
