//! Opens a WebSocket, and learns how long to stay away from a server that refuses it for now.
//!
//! jsonrpsee reports only the status of a refused handshake. So we give it a stream of our own,
//! and read `Retry-After` from the first bytes that pass.

use super::encoding::failed;
use crate::Result;
use jsonrpsee::{
    client_transport::ws::{Url, WsHandshakeError, WsTransportClientBuilder},
    core::client::Client,
};
use rustls::{ClientConfig, pki_types::ServerName};
use rustls_platform_verifier::ConfigVerifierExt;
use std::{
    io,
    pin::Pin,
    sync::{Arc, Mutex, PoisonError},
    task::{Context, Poll},
    time::{Duration, SystemTime},
};
use subxt::rpcs::client::jsonrpsee_client;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};
use tokio_rustls::TlsConnector;

const TOO_MANY_REQUESTS: u16 = 429;

/// Room for the headers of a reply.
const RECORDED_BYTES: usize = 8192;

/// As many as subxt's own client keeps.
const BUFFERED_NOTIFICATIONS: usize = 4096;

pub(super) enum Handshake {
    Open(Client),
    /// With the wait that the server asked for, if it did.
    RateLimited(Option<Duration>),
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A stream that keeps a copy of the first bytes that are read from it.
struct RecordingStream {
    stream: Box<dyn Stream>,
    first: Arc<Mutex<Vec<u8>>>,
}

impl AsyncRead for RecordingStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let polled = Pin::new(&mut self.stream).poll_read(context, buffer);
        let mut first = self.first.lock().unwrap_or_else(PoisonError::into_inner);
        let room = RECORDED_BYTES - first.len();
        first.extend(buffer.filled()[before..].iter().take(room));
        polled
    }
}

impl AsyncWrite for RecordingStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

async fn dial(url: &Url) -> Result<Box<dyn Stream>> {
    let port = url.port_or_known_default().filter(|_| matches!(url.scheme(), "ws" | "wss"));
    let (host, port) = (url.host_str().zip(port))
        .ok_or_else(|| failed("a node's URL starts with ws:// or wss://"))?;
    let host = host.trim_matches(['[', ']']);
    let socket = TcpStream::connect((host, port)).await.map_err(failed)?;
    socket.set_nodelay(true).map_err(failed)?;
    if url.scheme() == "ws" {
        return Ok(Box::new(socket));
    }
    // It fails only if the program has chosen a back end already.
    #[allow(deprecated, reason = "jsonrpsee brings ring, and one back end is enough")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let connector = TlsConnector::from(Arc::new(ClientConfig::with_platform_verifier()));
    let name = ServerName::try_from(host.to_owned()).map_err(failed)?;
    Ok(Box::new(connector.connect(name, socket).await.map_err(failed)?))
}

pub(super) async fn shake_hands(url: &str) -> Result<Handshake> {
    let (parsed, first) = (Url::parse(url).map_err(failed)?, Arc::default());
    let stream = RecordingStream { stream: dial(&parsed).await?, first: Arc::clone(&first) };
    match WsTransportClientBuilder::default().build_with_stream(parsed, stream).await {
        Ok((sender, receiver)) => {
            let builder =
                Client::builder().max_buffer_capacity_per_subscription(BUFFERED_NOTIFICATIONS);
            Ok(Handshake::Open(builder.build_with_tokio(sender, receiver)))
        }
        Err(WsHandshakeError::Rejected { status_code: TOO_MANY_REQUESTS }) => {
            let reply = first.lock().unwrap_or_else(PoisonError::into_inner);
            Ok(Handshake::RateLimited(retry_after(&String::from_utf8_lossy(&reply))))
        }
        // jsonrpsee follows a redirect only on a stream of its own.
        Err(WsHandshakeError::Redirected { .. }) => {
            jsonrpsee_client(url).await.map(Handshake::Open).map_err(failed)
        }
        Err(error) => Err(failed(error)),
    }
}

/// The wait in an HTTP reply's `Retry-After`, which holds seconds or a date.
fn retry_after(reply: &str) -> Option<Duration> {
    let headers = reply.lines().take_while(|line| !line.is_empty());
    let mut headers = headers.filter_map(|line| line.split_once(':'));
    let value = headers.find(|(name, _)| name.eq_ignore_ascii_case("retry-after"))?.1.trim();
    match httpdate::parse_http_date(value) {
        Ok(date) => Some(date.duration_since(SystemTime::now()).unwrap_or_default()),
        Err(_) => Duration::try_from_secs_f64(value.parse().ok()?).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_and_only_a_header_counts() {
        let wait = |rest: &str| retry_after(&format!("HTTP/1.1 429 Too Many Requests\r\n{rest}"));
        assert_eq!(wait("retry-after: 7\r\n\r\n"), Some(Duration::from_secs(7)));
        assert_eq!(wait("Retry-After: Thu, 01 Jan 1970 00:01:40 GMT\r\n"), Some(Duration::ZERO));
        let later = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3600));
        assert!(wait(&format!("Retry-After: {later}\r\n")) > Some(Duration::from_secs(3000)));
        assert_eq!(wait("Retry-After: -1\r\n"), None);
        assert_eq!(wait("\r\nRetry-After: 7"), None);
    }
}
