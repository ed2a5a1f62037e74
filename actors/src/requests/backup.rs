//! Taking a backup of a member that runs.

use std::collections::VecDeque;
use std::fmt;
use std::path::Path;

use acool_protocol::backup::{BackupError, Page, Taking, Writer};
use actix::{Addr, AsyncContext, Context, MailboxError};
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::task::spawn_blocking;

use super::handler::{MAX_PROMPT_CALLERS, NodeRequest, Request, requests};
use crate::backup::{Backup, BackupProgress, NewFile};
use crate::error::Error;
use crate::member::{Attempt, Member, Reply};
use crate::node::{Node, NodeState};

/// The most bytes in a chunk.
const CHUNK: usize = 256 << 10;

requests!(TakeBackup => BackupStream, ReadPage => (Taking, Page));

/// Begins a [`Backup`] of this member as it is now. It needs no quorum, and the member goes on working meanwhile.
///
/// A member gives one backup at a time, and is [`Busy`](crate::ErrorKind::Busy) for another.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// let backup = node.send(TakeBackup).await??.save("monday.backup").await?;
/// println!("it has the entries {:?}", backup.log());
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct TakeBackup;

impl NodeRequest<BackupStream> for TakeBackup {
    fn receive(self, node: &mut NodeState, context: &Context<Node>, reply: Reply<BackupStream>) {
        let Some((member, reply)) = node.admit(MAX_PROMPT_CALLERS, reply) else { return };
        let node = context.address();
        member.query(reply, move |view| {
            let taking = view.engine.begin_backup(view.era.committee.to_bytes().into())?;
            let (writer, next) = (taking.writer(), Some(node.send(ReadPage(taking)).boxed()));
            Ok(Attempt::Answer(BackupStream { node: node.clone(), writer, next, chunks: VecDeque::new() }, 0))
        });
    }
}

struct ReadPage(Taking);

impl Request<(Taking, Page)> for ReadPage {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<(Taking, Page)>) {
        let mut taking = Some(self.0);
        member.query(reply, move |view| {
            let mut taking = taking.take().expect("the first attempt answers");
            let page = view.engine.read_backup(&mut taking)?;
            let size = page.size();
            Ok(Attempt::Answer((taking, page), size))
        });
    }
}

type PageAnswer = Result<Result<(Taking, Page), Error>, MailboxError>;

/// The bytes of a backup, which the member reads a few MiB ahead of you.
///
/// Until it has ended or is dropped, the member gives back no space of trimmed entries. If you take nothing for five
/// minutes, it fails.
pub struct BackupStream {
    node: Addr<Node>,
    writer: Writer,
    next: Option<BoxFuture<'static, PageAnswer>>,
    chunks: VecDeque<Bytes>,
}

impl BackupStream {
    /// The next bytes of the file, or `None` after its last.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Error> {
        while self.chunks.is_empty() && self.writer.contents().digest.is_none() {
            self.chunks = self.page().await?.into();
        }
        let part = self.chunks.front_mut().filter(|first| first.len() > CHUNK).map(|first| first.split_to(CHUNK));
        Ok(part.or_else(|| self.chunks.pop_front()))
    }

    /// How much of it the member has read.
    pub fn progress(&self) -> BackupProgress {
        BackupProgress::of(self.writer.contents())
    }

    /// Writes all of it to a new file, which has its name only once it is whole and durable.
    pub async fn save(mut self, file: impl AsRef<Path>) -> Result<Backup, Error> {
        if self.progress().bytes > 0 {
            return Err(Error::setup("a part of this backup has been taken with `chunk`, so it cannot be saved"));
        }
        let mut file = NewFile::create(file.as_ref())?;
        while self.writer.contents().digest.is_none() {
            let chunks = self.page().await?;
            file = spawn_blocking(move || file.append(&chunks).map(|()| file)).await.map_err(Error::storage)??;
        }
        spawn_blocking(move || file.finish(self.writer.contents())).await.map_err(Error::storage)?
    }

    async fn page(&mut self) -> Result<Vec<Bytes>, Error> {
        let answer = self.next.as_mut().ok_or(BackupError::Truncated)?.await;
        self.next = None;
        let (taking, page) = answer??;
        self.next = (!taking.has_ended()).then(|| self.node.send(ReadPage(taking)).boxed());
        Ok(self.writer.write(page))
    }
}

impl fmt::Debug for BackupStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BackupStream").field("progress", &self.progress()).finish_non_exhaustive()
    }
}
