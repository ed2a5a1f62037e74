//! Where members run.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::atomic::{AtomicU32, Ordering};

/// Every host has an address to itself, so all use the same ports. They lie below those that Linux hands out.
const LINK_PORT: u16 = 27_400;
const HTTP_PORT: u16 = 27_401;

/// The place of one member.
#[derive(Clone, Debug)]
pub struct Host {
    /// An address that no other member has.
    pub address: Ipv4Addr,
    /// The network namespace that has the address, if it is not the test's own.
    pub namespace: Option<String>,
}

impl Host {
    /// Where the member listens for the others.
    pub fn link(&self) -> SocketAddr {
        (self.address, LINK_PORT).into()
    }

    /// The same, as a configuration spells it.
    pub fn multiaddr(&self) -> String {
        format!("/ip4/{}/tcp/{LINK_PORT}", self.address)
    }

    /// Where the member serves its API.
    pub fn http(&self) -> SocketAddr {
        (self.address, HTTP_PORT).into()
    }
}

/// The loopback addresses 127.A.B.*, held against every other test in any process.
///
/// A member's ports therefore stay free while it is down, and no member ever dials one of another test.
#[derive(Debug)]
pub struct Subnet {
    prefix: [u8; 2],
    _claim: TcpListener,
}

impl Subnet {
    /// Takes one that nobody holds.
    pub fn claim() -> Self {
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let attempt = |_| {
            let number = std::process::id().wrapping_mul(64).wrapping_add(TRIED.fetch_add(1, Ordering::Relaxed));
            let prefix @ [a, b] = [64 + (number >> 8) as u8 % 128, number as u8];
            Some(Self { prefix, _claim: TcpListener::bind((Ipv4Addr::new(127, a, b, 254), LINK_PORT)).ok()? })
        };
        (0..256).find_map(attempt).expect("a free loopback subnet")
    }

    /// One of its 253 hosts.
    pub fn host(&self, number: usize) -> Host {
        let [a, b] = self.prefix;
        Host { address: Ipv4Addr::new(127, a, b, u8::try_from(number + 1).unwrap()), namespace: None }
    }
}
