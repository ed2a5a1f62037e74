//! The certificate and the key of the HTTP API.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use super::reload::Current;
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
    let chain = chain
        .ok_or_else(|| Failure::at(path, "this is not a certificate in PEM, which has the line BEGIN CERTIFICATE"))?;
    match webpki::EndEntityCert::try_from(&chain[0]).map(drop) {
        Ok(()) => Ok(chain),
        Err(webpki::Error::UnsupportedCertVersion) => Err(Failure::at(
            path,
            "this is an old-style certificate, of X.509 version 1, and TLS here needs version 3; issue it again with an \
             extension such as subjectAltName, which `openssl x509 -req` takes with -extfile",
        )),
        Err(error) => Err(Failure::at(path, format_args!("its first certificate cannot be used: {error}"))),
    }
}

/// A chain of certificates, and the key of the first.
pub(super) fn read_pair(certificate: &Path, key: &Path) -> Result<Arc<CertifiedKey>, Failure> {
    let chain = read_chain(certificate)?;
    let secret = PrivateKeyDer::from_pem_slice(secret::read(not_pasted(key)?)?.as_bytes())
        .map_err(|_| Failure::at(key, "this is not a private key in PEM, or it has a passphrase"))?;
    let secret = tls_provider().key_provider.load_private_key(secret).map_err(|_| {
        Failure::at(key, "this kind of key is not supported, as P-521, Ed448 and short RSA keys are not")
            .advise("issue the certificate for a key of P-256, P-384, Ed25519, or RSA with 2,048 to 4,096 bits")
    })?;
    let pair = CertifiedKey::new(chain, secret);
    pair.keys_match().map_err(|_| {
        Failure::at(key, format_args!("this is not the key of the first certificate in {}", certificate.display()))
    })?;
    Ok(Arc::new(pair))
}

/// Each handshake gets the pair that is in force then.
pub(super) fn server_config(pair: Current<Arc<CertifiedKey>>) -> Result<ServerConfig, Failure> {
    #[derive(Debug)]
    struct Resolver(Current<Arc<CertifiedKey>>);

    impl ResolvesServerCert for Resolver {
        fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
            Some(self.0.borrow().clone())
        }
    }

    let builder = ServerConfig::builder_with_provider(tls_provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(Failure::new)?;
    Ok(builder.with_no_client_auth().with_cert_resolver(Arc::new(Resolver(pair))))
}

/// Errors quote paths, so a key that stands in place of one must not get that far.
fn not_pasted(path: &Path) -> Result<&Path, Failure> {
    if path.to_string_lossy().contains("-----BEGIN") {
        return Err(Failure::new("node.toml holds PEM text; tls_certificate and tls_key each name a file"));
    }
    Ok(path)
}
