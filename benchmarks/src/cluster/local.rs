//! Members in this process.

use std::ops::Range;
use std::time::Instant;

use actix_acool::Shutdown;
use anyhow::Result;
use bytes::Bytes;
use futures::future::try_join_all;

use super::member::{Member, Settings};
use crate::measure;

pub struct Cluster {
    pub members: Vec<Member>,
}

/// What all members together spent on some work.
#[derive(Clone, Copy)]
pub struct Usage {
    /// The seconds until the last caller had its answer.
    pub wall: f64,
    /// The seconds of CPU until every instance had retired.
    pub cpu: f64,
    /// The bytes sent until then, with the links' headers, before encryption.
    pub bytes: u64,
}

impl Cluster {
    /// Starts the first `up` members and waits until they have found each other.
    pub async fn start(up: usize, mut settings: Settings) -> Result<Self> {
        let mut members = Vec::new();
        for index in 0..up {
            members.push(Member::start(index, &settings).await?);
            settings.bootstrap.clone_from(&members[0].addresses);
        }
        try_join_all(members.iter().map(|member| member.connected(up - 1, settings.delivery))).await?;
        Ok(Self { members })
    }

    pub async fn agree(&self, numbers: Range<u64>, values: &[Bytes], in_flight: usize) -> Result<()> {
        try_join_all(self.members.iter().map(|member| member.agree(numbers.clone(), values, in_flight))).await.map(drop)
    }

    pub async fn measure<T>(&self, work: impl Future<Output = Result<T>>) -> Result<(T, Usage)> {
        let (bytes, cpu, start) = (self.bytes_sent().await?, measure::cpu(), Instant::now());
        let result = work.await?;
        let wall = start.elapsed().as_secs_f64();
        try_join_all(self.members.iter().map(|member| member.until(|status| status.live == 0))).await?;
        Ok((result, Usage { wall, cpu: measure::cpu() - cpu, bytes: self.bytes_sent().await? - bytes }))
    }

    async fn bytes_sent(&self) -> Result<u64> {
        let statuses = try_join_all(self.members.iter().map(Member::status)).await?;
        Ok(statuses.iter().flat_map(|status| &status.links).map(|link| link.bytes_sent).sum())
    }

    pub async fn stop(self) -> Result<()> {
        let stops = self.members.iter().map(async |member| anyhow::Ok(member.node.send(Shutdown).await??));
        try_join_all(stops).await.map(drop)
    }
}
