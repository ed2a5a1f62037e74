//! acool's log: as a library in this process, and as `acool node` processes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use actix_acool::{Append, ReadLog};
use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::future::try_join_all;
use reqwest::{Client, Method, RequestBuilder};

use super::driver::{self, Figures, Load, Log};
use super::servers::{self, Servers};
use super::site::Site;
use crate::cluster::Cluster;
use crate::cluster::member::{self, Settings};
use crate::measure;

/// Without a `disk`, the journals are in memory.
pub fn in_process(n: usize, disk: Option<&Path>, loads: &[Load]) -> Result<Vec<Figures>> {
    member::run(async {
        let settings = Settings { voters: n, disk: disk.map(Path::to_owned), ..Settings::default() };
        let cluster = Cluster::start(n, settings).await?;
        let figures = driver::measure(&cluster, n, loads).await?;
        cluster.stop().await?;
        Ok(figures)
    })
}

impl Log for Cluster {
    async fn append(&self, member: usize, entry: Bytes) -> Result<u64> {
        Ok(self.members[member].node.send(Append::new(entry)).await??)
    }

    async fn read(&self, member: usize, from: usize) -> Result<Vec<Bytes>> {
        let entries = self.members[member].node.send(ReadLog::from_index(from as u64).wait()).await??;
        Ok(entries.into_iter().map(|entry| entry.bytes).collect())
    }
}

/// The program that `ACOOL_BINARY` names, or else the product's own release build, brought up to date.
fn binary() -> Result<PathBuf> {
    if let Some(path) = std::env::var_os("ACOOL_BINARY") {
        return Ok(path.into());
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let build = ["build", "--release", "--locked", "--quiet", "--target-dir", "target"];
    ensure!(Command::new("cargo").args(build).current_dir(&root).status()?.success(), "cannot build acool");
    Ok(root.join("target/release/acool"))
}

pub fn over_http(site: Site, loads: &[Load]) -> Result<Vec<Figures>> {
    let n = site.members;
    let (binary, dir, first_port) = (binary()?, measure::scratch()?, servers::free_ports(2 * n)?);
    let net = dir.path().join("net");
    let mut init = Command::new(&binary);
    init.arg("init").arg(&net).args(["--nodes", &n.to_string(), "--base-port", &first_port.to_string()]);
    let init = init.stdout(Stdio::null()).output().with_context(|| format!("cannot run {}", binary.display()))?;
    ensure!(init.status.success(), "acool init failed: {}", String::from_utf8_lossy(&init.stderr));
    let file = |member: usize, name: &str| net.join(format!("node{member}/{name}"));
    if site.delay.is_some() {
        let front = |member: usize| Ok(format!("\"127.0.0.1:{}\"", site.front(first_port + member as u16)?));
        let fronts = (0..n).map(front).collect::<Result<Vec<_>>>()?;
        (0..n).try_for_each(|member| reach_through(&file(member, "node.toml"), member, fronts.clone()))?;
    }
    let commands = (0..n).map(|member| {
        let mut command = Command::new(&binary);
        command.args(["node", "--config"]).arg(file(member, "node.toml"));
        command
    });
    let mut servers = Servers::start(dir.path(), commands)?;
    let tokens = (0..n).map(|member| std::fs::read_to_string(file(member, "api.token"))).collect::<Result<_, _>>()?;
    member::run(async {
        let api = Api { client: servers::client()?, first_port: usize::from(first_port) + n, tokens };
        servers.until(async || try_join_all((0..n).map(|member| api.is_linked(member))).await).await?;
        (site.up()..n).try_for_each(|member| servers.kill(member))?;
        driver::measure(&api, site.up(), loads).await
    })
}

/// Has a member dial the others' relays, and name its own as its address.
fn reach_through(settings: &Path, member: usize, mut fronts: Vec<String>) -> Result<()> {
    let (text, own) = (std::fs::read_to_string(settings)?, fronts.remove(member));
    let line = text.lines().find(|line| line.starts_with("bootstrap = ")).context("node.toml has no bootstrap")?;
    Ok(std::fs::write(
        settings,
        text.replace(line, &format!("bootstrap = [{}]\nadvertise = [{own}]", fronts.join(", "))),
    )?)
}

struct Api {
    client: Client,
    first_port: usize,
    tokens: Vec<String>,
}

impl Api {
    fn request(&self, member: usize, method: Method, route: &str) -> RequestBuilder {
        let url = format!("http://127.0.0.1:{}/v1/{route}", self.first_port + member);
        self.client.request(method, url).bearer_auth(self.tokens[member].trim())
    }

    async fn is_linked(&self, member: usize) -> Result<()> {
        let status = servers::object(self.request(member, Method::GET, "status")).await?;
        let links = status["members"].as_array().into_iter().flatten().filter(|link| link["route"] == "direct");
        ensure!(links.count() == self.tokens.len() - 1, "member {member} lacks a link");
        Ok(())
    }
}

impl Log for Api {
    async fn append(&self, member: usize, entry: Bytes) -> Result<u64> {
        let answer = servers::object(self.request(member, Method::POST, "log").body(entry)).await?;
        answer["index"].as_u64().context("acool gave no index")
    }

    async fn read(&self, member: usize, from: usize) -> Result<Vec<Bytes>> {
        let lines = servers::objects(self.request(member, Method::GET, &format!("log?from={from}&wait=30s"))).await?;
        lines.iter().map(|line| servers::from_base64(&line["base64"])).collect()
    }
}
