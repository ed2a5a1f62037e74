//! Consecutive free ports, which `acool init` needs.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::RwLock;
use std::sync::atomic::{AtomicU16, Ordering};

/// Below the range from which the system picks a port of its own accord.
const FIRST: u16 = 12_000;
const BLOCKS: u16 = 400;
const BLOCK: u16 = 16;

/// A child holds copies of this process's sockets while it starts, so none may start while ports are being tried.
pub(super) static SPAWNING: RwLock<()> = RwLock::new(());

/// Fifteen ports. Holding the one after them keeps other tests, in any process, off the block.
pub(crate) struct Ports {
    pub(crate) base: u16,
    _claim: TcpListener,
}

impl Ports {
    pub(crate) fn reserve() -> Self {
        static TAKEN: AtomicU16 = AtomicU16::new(0);
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
        let start = (std::process::id() % u32::from(BLOCKS)) as u16;
        let attempt = |_| {
            let base = FIRST + (start + TAKEN.fetch_add(1, Ordering::Relaxed)) % BLOCKS * BLOCK;
            let claim = bind(base + BLOCK - 1)?;
            let _no_child_starts = SPAWNING.write().unwrap();
            (base..base + BLOCK - 1).all(|port| bind(port).is_some()).then_some(Self { base, _claim: claim })
        };
        (0..BLOCKS).find_map(attempt).expect("a block of free ports")
    }
}
