//! Snapshots as streams, each on a thread of its own that holds only a few pieces.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use acool_protocol::replication::{PIECE_LEN, PIECES_AT_ONCE, Piece, most_pending_before};
use actix::dev::Request;
use actix::{Handler, Message, WeakAddr};
use bytes::{Buf, Bytes};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::machine::StateMachine;
use super::state::{Frozen, State, failure, guarded};
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::requests::machine::{ProposePiece, ReadPiece};

/// Has the voters agree on a snapshot. It ends early, with no error, if the snapshot is no longer wanted.
pub(super) async fn write(node: WeakAddr<Node>, point: u64, frozen: Frozen) -> Result<(), Error> {
    let mut writer = Writer { pieces: Pieces::new(node, point), buffer: Vec::new() };
    on_thread(move || {
        let written = guarded("writing a snapshot", || frozen(&mut writer).and_then(|()| writer.finish()));
        writer.pieces.conclude("writing a snapshot", written).map(drop)
    })
    .await?
}

/// Loads a snapshot, and says whether it was there to the end.
pub(super) async fn restore<S: StateMachine>(
    node: WeakAddr<Node>,
    point: u64,
    mut state: State<S>,
) -> Result<(State<S>, bool), Error> {
    let mut reader = Reader { pieces: Pieces::new(node, point), piece: Bytes::new(), is_at_end: false };
    on_thread(move || {
        let restored = guarded("restoring a snapshot", || state.restore(point, &mut reader));
        Ok((state, reader.pieces.conclude("restoring a snapshot", restored)?))
    })
    .await?
}

async fn on_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
    let (sender, result) = oneshot::channel();
    let thread = std::thread::Builder::new().name("acool-snapshot".into()).spawn(move || drop(sender.send(work())));
    thread.map_err(|error| failure("starting a thread", error))?;
    result.await.map_err(|_| failure("handling a snapshot", "its thread has ended"))
}

/// The requests about one snapshot's pieces, in order.
struct Pieces<M: Message<Result: Send> + Send + 'static>
where
    Node: Handler<M>,
{
    node: WeakAddr<Node>,
    runtime: Handle,
    point: u64,
    next: u32,
    under_way: VecDeque<Request<Node, M>>,
    /// Why the stream has broken off: by an error, or since the snapshot is obsolete. The application may hide that.
    broken: Option<Result<(), Error>>,
}

impl<T: Send + 'static, M: Message<Result = Result<T, Error>> + Send + 'static> Pieces<M>
where
    Node: Handler<M>,
{
    fn new(node: WeakAddr<Node>, point: u64) -> Self {
        Self { node, runtime: Handle::current(), point, next: 0, under_way: VecDeque::new(), broken: None }
    }

    fn send(&mut self, request: impl FnOnce(u64, u32) -> M) -> io::Result<()> {
        match self.node.upgrade().filter(|_| self.broken.is_none()) {
            Some(node) => self.under_way.push_back(node.send(request(self.point, self.next))),
            None => return Err(self.break_off(Err(Error::new(ErrorKind::Stopped, "the member has stopped")))),
        }
        self.next += 1;
        Ok(())
    }

    /// Waits for the oldest answer, of which `usable` takes what the stream can go on with.
    fn receive<U>(&mut self, usable: impl FnOnce(T) -> Option<U>) -> io::Result<U> {
        let Some(request) = self.under_way.pop_front() else { return Err(self.break_off(Ok(()))) };
        match self.runtime.block_on(request).unwrap_or_else(|error| Err(error.into())) {
            Ok(answer) => usable(answer).ok_or_else(|| self.break_off(Ok(()))),
            Err(error) => Err(self.break_off(Err(error))),
        }
    }

    fn break_off(&mut self, cause: Result<(), Error>) -> io::Error {
        self.under_way.clear();
        match self.broken.get_or_insert(cause) {
            Ok(()) => io::Error::other("a newer snapshot replaces this one"),
            Err(error) => io::Error::other(error.clone()),
        }
    }

    /// Says whether the stream was whole. If not, whatever the application made of that does not count.
    fn conclude(self, doing: &str, result: Result<io::Result<()>, Error>) -> Result<bool, Error> {
        match self.broken {
            Some(cause) => cause.map(|()| false),
            None => result?.map(|()| true).map_err(|error| failure(doing, error)),
        }
    }
}

struct Writer {
    pieces: Pieces<ProposePiece>,
    buffer: Vec<u8>,
}

impl Writer {
    fn propose(&mut self) -> io::Result<()> {
        self.settle(most_pending_before(&self.buffer))?;
        let bytes = Bytes::from(std::mem::take(&mut self.buffer));
        self.pieces.send(|point, piece| ProposePiece { point, piece, bytes })
    }

    fn settle(&mut self, left: usize) -> io::Result<()> {
        while self.pieces.under_way.len() > left {
            self.pieces.receive(|piece| (piece == Piece::Agreed).then_some(()))?;
        }
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        if !self.buffer.is_empty() {
            self.buffer.shrink_to_fit();
            self.propose()?;
        }
        self.propose()?;
        self.settle(0)
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == PIECE_LEN {
            self.propose()?;
        }
        let room = PIECE_LEN - self.buffer.len();
        self.buffer.reserve_exact(room);
        self.buffer.extend_from_slice(&bytes[..bytes.len().min(room)]);
        Ok(bytes.len().min(room))
    }

    /// Where a piece ends must depend on nothing but the bytes.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Reader {
    pieces: Pieces<ReadPiece>,
    piece: Bytes,
    is_at_end: bool,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.is_empty() && !self.is_at_end {
            while self.pieces.under_way.len() < PIECES_AT_ONCE {
                self.pieces.send(|point, piece| ReadPiece { point, piece })?;
            }
            self.piece = self.pieces.receive(|piece| piece)?;
            self.is_at_end = self.piece.is_empty();
        }
        let len = buffer.len().min(self.piece.len());
        self.piece.copy_to_slice(&mut buffer[..len]);
        Ok(len)
    }
}
