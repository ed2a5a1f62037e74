//! The certificate and the key of the HTTP API.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{secret, text_file};
use crate::exit::Failure;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but aws-lc, which has, doubles the build")]
pub(crate) fn tls_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The server's certificate, and then those of its issuers. There is at least one.
pub(super) fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>, Failure> {
    let text = text_file::read(not_pasted(path)?)?;
    let chain = CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>();
    let chain = chain.ok().filter(|chain| !chain.is_empty());
    chain.ok_or_else(|| Failure::at(path, "this is not a certificate in PEM, which has the line BEGIN CERTIFICATE"))
}

pub(super) fn server_config(certificate: &Path, key: &Path) -> Result<ServerConfig, Failure> {
    let chain = read_chain(certificate)?;
    let secret = PrivateKeyDer::from_pem_slice(secret::read(not_pasted(key)?)?.as_bytes())
        .map_err(|_| Failure::at(key, "this is not a private key in PEM, or it has a passphrase"))?;
    let builder = ServerConfig::builder_with_provider(tls_provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(Failure::new)?;
    builder.with_no_client_auth().with_single_cert(chain, secret).map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => {
            Failure::at(key, format_args!("this is not the key of the first certificate in {}", certificate.display()))
        }
        error => Failure::at(certificate, format_args!("it cannot be served with {}: {error}", key.display())),
    })
}

/// Errors quote paths, so a key that stands in place of one must not get that far.
fn not_pasted(path: &Path) -> Result<&Path, Failure> {
    if path.to_string_lossy().contains("-----BEGIN") {
        return Err(Failure::new("node.toml holds PEM text; tls_certificate and tls_key each name a file"));
    }
    Ok(path)
}
