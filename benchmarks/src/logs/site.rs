//! The conditions of a run: how many members there are, how many are down, and how far apart they are.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub members: usize,
    /// So many of the last stop once all are linked.
    pub down: usize,
    /// What each link takes one way, beyond loopback's own time. Clients are next to their members.
    pub delay: Option<Duration>,
}

impl Site {
    pub fn loopback(members: usize) -> Self {
        Self { members, down: 0, delay: None }
    }

    pub fn up(&self) -> usize {
        self.members - self.down
    }

    /// The port at which the other members reach the one that listens on `port`. A relay lasts as long as the process.
    pub fn front(&self, port: u16) -> Result<u16> {
        let Some(delay) = self.delay else { return Ok(port) };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let front = listener.local_addr()?.port();
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                // If the member is down, its peer sees the connection close.
                let far = TcpStream::connect((Ipv4Addr::LOCALHOST, port));
                drop(far.and_then(|far| carry(&near, &far, delay).and_then(|()| carry(&far, &near, delay))));
            }
        });
        Ok(front)
    }
}

/// Passes on what comes from one stream to the other, late.
fn carry(from: &TcpStream, to: &TcpStream, delay: Duration) -> std::io::Result<()> {
    let (mut from, mut to) = (from.try_clone()?, to.try_clone()?);
    to.set_nodelay(true)?;
    let (sender, chunks) = mpsc::channel::<(Instant, Vec<u8>)>();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(len @ 1..) = from.read(&mut buffer) {
            drop(sender.send((Instant::now() + delay, buffer[..len].to_vec())));
        }
    });
    thread::spawn(move || {
        drop(chunks.iter().try_for_each(|(due, chunk)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&chunk)
        }));
        drop(to.shutdown(Shutdown::Both));
    });
    Ok(())
}
