//! Servers in processes of their own, on loopback, and their HTTP client.

use std::fs::File;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use reqwest::{Client, RequestBuilder};
use serde_json::Value;

use super::driver::PATIENCE;

/// The first of so many free ports in a row. They lie below those that the system gives to outgoing connections.
pub fn free_ports(count: usize) -> Result<u16> {
    let is_free = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    (21_000..22_000).step_by(count).find(|&first| (first..).take(count).all(is_free)).context("no ports are free")
}

/// Processes with the files that take their messages. Dropping them is `kill -9`.
pub struct Servers(Vec<(Child, PathBuf)>);

impl Servers {
    pub fn start(dir: &Path, commands: impl Iterator<Item = Command>) -> Result<Self> {
        let mut servers = Self(Vec::new());
        for (member, mut command) in commands.enumerate() {
            let messages = dir.join(format!("{member}.log"));
            let child = command.stdout(Stdio::null()).stderr(File::create(&messages)?).spawn()?;
            servers.0.push((child, messages));
        }
        Ok(servers)
    }

    pub fn kill(&mut self, member: usize) -> Result<()> {
        Ok(self.0[member].0.kill()?)
    }

    /// Repeats a question until it succeeds, unless a server ends first.
    pub async fn until<T>(&mut self, question: impl AsyncFn() -> Result<T>) -> Result<T> {
        let start = Instant::now();
        loop {
            tokio::time::sleep(Duration::from_millis(100)).await;
            for (child, messages) in &mut self.0 {
                if child.try_wait()?.is_some() {
                    bail!("a server has ended:\n{}", std::fs::read_to_string(messages)?);
                }
            }
            let answer = question().await;
            if answer.is_ok() || start.elapsed() > PATIENCE {
                return answer.context("the servers do not get ready");
            }
        }
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|(child, _)| drop(child.kill()));
        self.0.iter_mut().for_each(|(child, _)| drop(child.wait()));
    }
}

/// It keeps a connection open for each request in flight, and drops an idle one before a server would.
pub fn client() -> Result<Client> {
    Ok(Client::builder().no_proxy().pool_idle_timeout(Duration::from_secs(2)).timeout(PATIENCE).build()?)
}

/// The JSON objects of the answer, whose status must be 200.
pub async fn objects(request: RequestBuilder) -> Result<Vec<Value>> {
    let response = request.send().await?;
    let (status, body) = (response.status(), response.bytes().await?);
    ensure!(status == 200, "a server answered {status}: {}", String::from_utf8_lossy(&body));
    Ok(serde_json::Deserializer::from_slice(&body).into_iter().collect::<Result<_, _>>()?)
}

pub async fn object(request: RequestBuilder) -> Result<Value> {
    objects(request).await?.pop().context("the answer is empty")
}

pub fn from_base64(text: &Value) -> Result<Bytes> {
    Ok(BASE64_STANDARD.decode(text.as_str().context("the answer lacks an entry's bytes")?)?.into())
}
