//! A bound on the time that closing a connection takes.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use futures::FutureExt;
use futures_timer::Delay;
use libp2p::core::muxing::{StreamMuxer, StreamMuxerEvent, StreamMuxerExt};

const LINGER: Duration = Duration::from_secs(2);

/// A multiplexer that gives up on a close after [`LINGER`].
///
/// Yamux writes its last frames before it closes. If the path is cut and the socket's buffer is full, that lasts until
/// TCP gives up, and all the while the connection counts against its member's limit.
pub(super) struct Lingering<M> {
    muxer: M,
    deadline: Option<Delay>,
}

impl<M> Lingering<M> {
    pub(super) fn new(muxer: M) -> Self {
        Self { muxer, deadline: None }
    }
}

impl<M: StreamMuxer + Unpin> StreamMuxer for Lingering<M> {
    type Substream = M::Substream;
    type Error = M::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<M::Substream, M::Error>> {
        self.muxer.poll_inbound_unpin(cx)
    }

    fn poll_outbound(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<M::Substream, M::Error>> {
        self.muxer.poll_outbound_unpin(cx)
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<StreamMuxerEvent, M::Error>> {
        self.muxer.poll_unpin(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), M::Error>> {
        match self.muxer.poll_close_unpin(cx) {
            Poll::Pending => self.deadline.get_or_insert_with(|| Delay::new(LINGER)).poll_unpin(cx).map(Ok),
            closed => closed,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use futures::{AsyncRead, AsyncWrite};
    use libp2p::{core::upgrade::OutboundConnectionUpgrade, yamux};

    use super::*;

    /// A socket on a cut path, with no room in its buffer.
    struct Full;

    impl AsyncRead for Full {
        fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
            Poll::Pending
        }
    }

    impl AsyncWrite for Full {
        fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
            Poll::Pending
        }

        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Pending
        }

        fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Pending
        }
    }

    #[tokio::test]
    async fn a_connection_that_cannot_write_is_closed_all_the_same() {
        let muxer = yamux::Config::default().upgrade_outbound(Full, "/yamux/1.0.0").await.unwrap();
        let closed = tokio::time::timeout(Duration::from_secs(120), Lingering::new(muxer).close()).await;
        assert!(matches!(closed, Ok(Ok(()))));
    }
}
