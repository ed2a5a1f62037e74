//! Whole messages over a byte stream.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures::{AsyncRead, AsyncWrite};

use crate::wire::{self, HEADER_ROOM, Header, PREFIX, STREAM_CHUNK, Violation};

/// The least that a read asks for. The buffer grows beyond it only for a message that needs more.
const READ_AHEAD: usize = 4 << 10;

/// Why a stream cannot go on.
#[derive(Debug, thiserror::Error)]
pub(super) enum StreamError {
    #[error("it closed the connection")]
    Closed,
    #[error("the connection failed: {0}")]
    Io(#[from] io::Error),
    #[error(transparent)]
    Violation(#[from] Violation),
}

#[derive(Debug, Default)]
pub(super) struct Reader {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Reader {
    pub(super) fn poll_message(
        &mut self,
        stream: &mut (impl AsyncRead + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<Result<&[u8], StreamError>> {
        loop {
            let needed = match self.buffer[self.start..self.end].first_chunk() {
                Some(&prefix) => PREFIX + wire::read_prefix(prefix, "message", STREAM_CHUNK + HEADER_ROOM)?,
                None => PREFIX,
            };
            if self.end - self.start >= needed {
                self.start += needed;
                return Poll::Ready(Ok(&self.buffer[self.start - needed + PREFIX..self.start]));
            }
            if self.start > 0 {
                self.buffer.copy_within(self.start..self.end, 0);
                (self.start, self.end) = (0, self.end - self.start);
            }
            // Stopping at the next prefix leaves next to nothing to move to the front after a long message.
            let wanted = READ_AHEAD.max(needed + PREFIX);
            if self.buffer.len() < wanted {
                self.buffer.reserve_exact(wanted - self.buffer.len());
                self.buffer.resize(wanted, 0);
            }
            match ready!(Pin::new(&mut *stream).poll_read(cx, &mut self.buffer[self.end..wanted]))? {
                0 => return Poll::Ready(Err(StreamError::Closed)),
                read => self.end += read,
            }
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Writer {
    buffer: Vec<u8>,
    written: usize,
    unflushed: bool,
}

impl Writer {
    pub(super) fn push(&mut self, header: Header, payload: &[u8]) {
        self.push_with(|out| {
            header.write(out);
            out.extend_from_slice(payload);
        });
    }

    /// Queues the message that `fill` writes, and returns whether there was one.
    pub(super) fn push_with(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> bool {
        wire::wrap(&mut self.buffer, fill)
    }

    /// The bytes that the stream has yet to take.
    pub(super) fn queued(&self) -> usize {
        self.buffer.len() - self.written
    }

    pub(super) fn poll_drain(
        &mut self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), StreamError>> {
        while self.queued() > 0 {
            match ready!(Pin::new(&mut *stream).poll_write(cx, &self.buffer[self.written..]))? {
                0 => return Poll::Ready(Err(StreamError::Closed)),
                written => (self.written, self.unflushed) = (self.written + written, true),
            }
        }
        self.buffer.clear();
        self.written = 0;
        if self.unflushed {
            ready!(Pin::new(stream).poll_flush(cx))?;
            self.unflushed = false;
        }
        Poll::Ready(Ok(()))
    }
}
