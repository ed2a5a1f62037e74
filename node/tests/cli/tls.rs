//! The HTTP API over TLS. The keys in `tls/` guard nothing.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::harness::{Net, PATIENCE, noise};

const CONFIG: &str = "net/node0/node.toml";

/// For the name `member.example`.
const FIRST: [&str; 2] = [include_str!("tls/first.crt"), include_str!("tls/first.key")];
/// As `openssl req -x509` makes one by default: its own authority, and for no name.
const SECOND: [&str; 2] = [include_str!("tls/second.crt"), include_str!("tls/second.key")];

fn with_tls(pair: [&str; 2]) -> Net {
    let net = Net::init(1, "");
    net.edit(CONFIG, "[http]", "[http]\ntls_certificate = 'api.crt'\ntls_key = 'api.key'");
    install(&net, pair);
    net
}

fn install(net: &Net, [certificate, key]: [&str; 2]) {
    net.write("net/node0/api.crt", certificate);
    net.write("net/node0/api.key", key);
}

#[test]
fn a_client_that_checks_the_name_is_served() {
    let mut net = with_tls(FIRST);
    net.boot([0]);
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(FIRST[0].as_bytes()).unwrap()).unwrap();
    #[allow(deprecated, reason = "it picks the one provider that is built")]
    let config = ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
    let tls = ClientConnection::new(Arc::new(config), "member.example".try_into().unwrap()).unwrap();
    let socket = TcpStream::connect(net.api(0).address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();

    let (mut stream, mut answer) = (StreamOwned::new(tls, socket), [0; 12]);
    stream.write_all(b"GET /health HTTP/1.1\r\nHost: member.example\r\n\r\n").unwrap();
    stream.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"HTTP/1.1 200");
    drop(stream);
    assert!(net.stop(0).stderr.contains("are at https://127.0.0.1:"));
}

#[test]
fn the_commands_trust_the_configured_certificate_and_no_other() {
    let mut net = with_tls(SECOND);
    net.boot([0]);
    std::fs::remove_file(net.path("net/node0/api.key")).unwrap();
    let value = noise(1 << 20);
    net.write("value", &value);
    net.at(0, "propose name value").ok();
    assert!(net.at(0, "get name --out -").ok().bytes == value);
    net.at(0, "get other --timeout 100ms").exits(4);

    install(&net, FIRST);
    net.at(0, "status").fails(1, "its certificate is not the one in tls_certificate");
}

#[test]
fn mistakes_are_named_and_no_key_is_shown() {
    let net = with_tls([FIRST[0], SECOND[1]]);
    net.at(0, "node").fails(1, "api.key: this is not the key of the first certificate");
    install(&net, [FIRST[1], FIRST[1]]);
    net.at(0, "node").fails(1, "api.crt: this is not a certificate");
    install(&net, [FIRST[0], FIRST[0]]);
    net.at(0, "node").fails(1, "api.key: this is not a private key");

    let pasted = format!("tls_key = '''{}'''", FIRST[1]);
    net.edit(CONFIG, "tls_key = 'api.key'", &pasted);
    let refusal = net.at(0, "node").fails(1, "each name a file");
    assert!(!refusal.stderr.contains(FIRST[1].lines().nth(1).unwrap()));
    net.edit(CONFIG, &pasted, "");
    net.at(0, "node").fails(1, "TLS needs both");
}

#[test]
fn sighup_brings_in_a_renewed_certificate_and_keeps_the_old_one_in_place_of_a_bad_one() {
    let mut net = with_tls(FIRST);
    net.boot([0]);
    install(&net, [SECOND[0], FIRST[1]]);
    net.member(0).hang_up("cannot reload the certificate, so the member keeps what it had: net/node0/api.key");
    install(&net, FIRST);
    net.at(0, "status").ok();

    install(&net, SECOND);
    net.at(0, "status").fails(1, "send the member SIGHUP");
    net.member(0).hang_up("reloaded the certificate");
    net.at(0, "status").ok();
}

#[test]
fn a_certificate_of_a_kind_that_cannot_be_served_is_named_as_that() {
    let net = with_tls([include_str!("tls/version-1.crt"), FIRST[1]]);
    for command in ["node", "status"] {
        net.at(0, command).fails(1, "api.crt: this is an old-style certificate, of X.509 version 1");
    }
    install(&net, [include_str!("tls/p-521.crt"), include_str!("tls/p-521.key")]);
    net.at(0, "node").fails(1, "api.key: this kind of key is not supported, as P-521").fails(1, "P-256");
}
