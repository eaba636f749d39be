//! Requests to sources and peers must trust the right certificates, and must not leak an API key
//! into a log. This has their TLS settings, and cuts the URLs in messages down to the host.

use std::sync::{Arc, LazyLock};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// A URL's scheme and host. The rest often holds an API key.
pub fn redacted(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
}

/// Trusts the system's root certificates, as `wss` does, or Mozilla's on a system with none.
pub fn tls() -> TlsConfig {
    static ROOTS: LazyLock<RootCerts> = LazyLock::new(|| {
        let found = rustls_native_certs::load_native_certs().certs;
        let roots = found.iter().map(|root| Certificate::from_der(root).to_owned());
        if found.is_empty() { RootCerts::WebPki } else { roots.into() }
    });
    #[allow(deprecated, reason = "the node's client brings ring, and one back end is enough")]
    let ring = Arc::new(rustls::crypto::ring::default_provider());
    TlsConfig::builder().unversioned_rustls_crypto_provider(ring).root_certs(ROOTS.clone()).build()
}

pub fn http_error(error: &ureq::Error, url: &str) -> anyhow::Error {
    anyhow::anyhow!(error.to_string().replace(url, &redacted(url)))
}
