//! A member's address, as people write it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use actix_acool::transport::Multiaddr;
use actix_acool::transport::libp2p::multiaddr::Protocol;

use super::toml_file::Spelling;

/// `HOST:PORT`, or a libp2p address.
#[derive(Clone, Debug)]
pub(crate) struct Address(pub(crate) Multiaddr);

impl Address {
    /// What is wrong with it if it is a UDP address, as those of many other libp2p programs are.
    pub(crate) fn check_tcp(&self) -> Result<(), String> {
        let mut parts = self.0.iter();
        let (Some(host), Some(Protocol::Udp(port))) = (parts.next(), parts.next()) else { return Ok(()) };
        Err(format!("{} is a UDP address, and members use only TCP; write {host}/tcp/{port}", self.0))
    }
}

/// A member listens at an IP address and looks up no name for that, but `localhost` always means loopback.
pub(crate) fn listening(address: Multiaddr) -> Multiaddr {
    let loopback = address.replace(0, |host| match host {
        Protocol::Dns(name) | Protocol::Dns4(name) if name == "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
        Protocol::Dns6(name) if name == "localhost" => Some(Ipv6Addr::LOCALHOST.into()),
        _ => None,
    });
    loopback.unwrap_or(address)
}

/// The IP address and the TCP port, if the address begins with those.
pub(crate) fn socket_of(address: &Multiaddr) -> Option<SocketAddr> {
    let mut parts = address.iter();
    match (parts.next()?, parts.next()?) {
        (Protocol::Ip4(ip), Protocol::Tcp(port)) => Some((ip, port).into()),
        (Protocol::Ip6(ip), Protocol::Tcp(port)) => Some((ip, port).into()),
        _ => None,
    }
}

impl Spelling for Address {
    const EXPECTED: &str = "an address such as \"192.0.2.1:7400\" or \"/ip4/192.0.2.1/tcp/7400\"";
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(address) => Ok(Self(address)),
            Err(error) if text.starts_with('/') => Err(error.to_string()),
            Err(_) => host_and_port(text).map(Self).map_err(String::from),
        }
    }
}

fn host_and_port(text: &str) -> Result<Multiaddr, &'static str> {
    match text.parse() {
        Ok(SocketAddr::V6(socket)) if socket.scope_id() != 0 => return Err("an IPv6 address cannot have a zone here"),
        Ok(socket) => return Ok(Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))),
        Err(_) => {}
    }
    if text.contains("://") {
        return Err("it is a URL; write HOST:PORT alone");
    }
    if matches!(text.trim_matches(['[', ']']).parse(), Ok(IpAddr::V6(_))) {
        return Err("write an IPv6 address as [ADDRESS]:PORT");
    }
    let (host, port) = text.rsplit_once(':').ok_or("the port is missing; write HOST:PORT")?;
    let port = port.parse().map_err(|_| "a port is a number up to 65535")?;
    // No name ends in a label of digits alone: that is a mistyped IP address.
    let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        && host.trim_end_matches('.').rsplit('.').next().is_some_and(|last| last.contains(char::is_alphabetic));
    if !is_name {
        return Err("the host is neither an IP address nor a name");
    }
    Ok(Multiaddr::from(Protocol::Dns(host.into())).with(Protocol::Tcp(port)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_and_port_is_the_tcp_address() {
        for (text, address) in [
            ("192.0.2.1:7400", "/ip4/192.0.2.1/tcp/7400"),
            ("[2001:db8::1]:7400", "/ip6/2001:db8::1/tcp/7400"),
            ("node-1.example.:7400", "/dns/node-1.example./tcp/7400"),
            ("/dns4/node_1/tcp/7400", "/dns4/node_1/tcp/7400"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().0.to_string(), address);
        }
    }

    #[test]
    fn a_mistake_is_named() {
        for (text, cause) in [
            ("example", "port is missing"),
            ("192.0.2.1", "port is missing"),
            ("example:74000", "up to 65535"),
            ("2001:db8::1:7400", "[ADDRESS]:PORT"),
            ("[fe80::1%2]:7400", "zone"),
            ("tcp://example:7400", "URL"),
            ("192.0.2.256:7400", "neither"),
            ("a/tcp/1:7400", "neither"),
            (":7400", "neither"),
        ] {
            assert!(text.parse::<Address>().unwrap_err().contains(cause), "{text}");
        }
    }
}
