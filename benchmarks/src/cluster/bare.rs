//! The baseline: bytes over one TCP + noise + yamux stream on loopback, with a thread at each end and no swarm.

use std::pin::{Pin, pin};
use std::sync::mpsc;
use std::task::Poll;

use anyhow::{Context, Result, anyhow, bail, ensure};
use futures::future::{Either, poll_fn, select};
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use libp2p::core::muxing::{StreamMuxerBox, StreamMuxerExt};
use libp2p::core::transport::{Boxed, DialOpts, ListenerId, PortUse, TransportEvent};
use libp2p::core::{Endpoint, upgrade};
use libp2p::{Multiaddr, PeerId, Transport, identity, noise, tcp, yamux};

use super::member;
use crate::measure::{self, MIB};

/// The seconds of CPU, at both ends together, that moving a GB takes.
pub fn cpu_per_gb() -> Result<f64> {
    const MEBIBYTES: usize = 512;
    let (tell, told) = mpsc::channel();
    let receiver = std::thread::spawn(move || member::run(receive(tell, MEBIBYTES)));
    let cpu = member::run(send(told.recv()?, MEBIBYTES))?;
    receiver.join().map_err(|_| anyhow!("the receiver panicked"))??;
    Ok(cpu * 1e9 / (MEBIBYTES * MIB) as f64)
}

fn transport() -> Result<Boxed<(PeerId, StreamMuxerBox)>> {
    let noise = noise::Config::new(&identity::Keypair::generate_ed25519())?;
    let tcp = tcp::tokio::Transport::new(tcp::Config::default());
    Ok(tcp.upgrade(upgrade::Version::V1).authenticate(noise).multiplex(yamux::Config::default()).boxed())
}

async fn send(address: Multiaddr, mebibytes: usize) -> Result<f64> {
    let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
    let (_, mut muxer) = transport()?.dial(address, options)?.await?;
    let mut stream = poll_fn(|cx| muxer.poll_outbound_unpin(cx)).await?;
    let block = measure::value(MIB, 0);
    drive(&mut muxer, async {
        let start = measure::cpu();
        for _ in 0..mebibytes {
            stream.write_all(&block).await?;
        }
        stream.flush().await?;
        stream.read_exact(&mut [0]).await?;
        Ok(measure::cpu() - start)
    })
    .await
}

async fn receive(tell: mpsc::Sender<Multiaddr>, mebibytes: usize) -> Result<()> {
    let mut transport = transport()?;
    transport.listen_on(ListenerId::next(), "/ip4/127.0.0.1/tcp/0".parse()?)?;
    let (_, mut muxer) = loop {
        match transport.next().await.context("the listener closed")? {
            TransportEvent::NewAddress { listen_addr, .. } => tell.send(listen_addr)?,
            TransportEvent::Incoming { upgrade, .. } => break upgrade.await?,
            _ => {}
        }
    };
    let mut stream = poll_fn(|cx| muxer.poll_inbound_unpin(cx)).await?;
    let (expected, mut block) = (measure::value(MIB, 0), vec![0; MIB]);
    drive(&mut muxer, async {
        for _ in 0..mebibytes {
            stream.read_exact(&mut block).await?;
        }
        ensure!(block == expected, "the stream changed its bytes");
        stream.write_all(&[1]).await?;
        Ok(stream.flush().await?)
    })
    .await?;
    // The connection sends the confirmation only while it is polled, and it ends when the sender has that.
    drop(drive(&mut muxer, std::future::pending::<Result<()>>()).await);
    Ok(())
}

/// Does some work on a connection's streams, which move only while the connection is polled.
async fn drive<T>(muxer: &mut StreamMuxerBox, work: impl Future<Output = Result<T>>) -> Result<T> {
    let connection = poll_fn(|cx| match libp2p::core::StreamMuxer::poll(Pin::new(&mut *muxer), cx) {
        Poll::Ready(Err(error)) => Poll::Ready(error),
        _ => Poll::Pending,
    });
    match select(pin!(work), pin!(connection)).await {
        Either::Left((result, _)) => result,
        Either::Right((error, _)) => bail!("the connection ended: {error}"),
    }
}
