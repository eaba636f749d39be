//! A provider must survive a broken data source and a broken connection. This has an HTTP source
//! and a TCP proxy that fail when a test tells them to.

use crate::until;
use deferred_choice_client::wall_time;
use deferred_choice_interfaces::Timestamp;
use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    ops::RangeInclusive,
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

/// Serves each connection to a new loopback port on a thread of its own.
pub(crate) fn listen(serve: impl Fn(TcpStream) + Clone + Send + 'static) -> u16 {
    let listener = TcpListener::bind(("127.0.0.1", 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let serve = serve.clone();
            thread::spawn(move || serve(stream));
        }
    });
    port
}

#[derive(Clone, Copy, Debug)]
pub enum Reply {
    Value(i128),
    Garbage,
    Silence,
}

/// An HTTP API with one value, which wants the header `X-Key: sesame`.
pub struct Source {
    port: u16,
    /// What it replies, and how often it has since that was set.
    state: Arc<Mutex<(Reply, u32)>>,
}

impl Source {
    pub fn start() -> Self {
        let state = Arc::new(Mutex::new((Reply::Value(0), 0)));
        let shared = state.clone();
        let port = listen(move |mut stream| {
            let mut request = [0; 4096];
            let length = stream.read(&mut request).unwrap_or(0);
            let authorised = String::from_utf8_lossy(&request[..length])
                .to_lowercase()
                .contains("x-key: sesame");
            let reply = {
                let mut state = shared.lock().unwrap();
                state.1 += 1;
                state.0
            };
            let body = match reply {
                Reply::Value(value) if authorised => format!(r#"{{"data": [{{"x": {value}}}]}}"#),
                Reply::Silence => return thread::sleep(Duration::from_secs(5)),
                Reply::Value(_) | Reply::Garbage => "<html>Oops".to_owned(),
            };
            _ = write!(
                stream,
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
        });
        Self { port, state }
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The keys of a provider's source that polls this one.
    pub fn config(&self) -> String {
        let url = format!("http://127.0.0.1:{}/", self.port);
        format!(
            "interval = 0.1\nhttp = {{ url = '{url}', pointer = '/data/0/x', timeout = 1, headers = {{ X-Key = 'sesame' }} }}"
        )
    }

    pub fn set(&self, reply: Reply) {
        *self.state.lock().unwrap() = (reply, 0);
    }

    /// Sets the reply, and waits until it has been polled for often enough to be stored.
    pub fn show(&self, reply: Reply) {
        self.set(reply);
        until("the source is polled", || self.state.lock().unwrap().1 >= 4);
    }

    /// Goes to `value`. Returns the span in which a provider first saw it.
    pub fn hold(&self, value: i128) -> RangeInclusive<Timestamp> {
        let began = wall_time();
        self.show(Reply::Value(value));
        began..=wall_time()
    }

    /// Goes to 9 and back to 0. Returns the span in which a provider first saw the 9.
    pub fn spike(&self) -> RangeInclusive<Timestamp> {
        let span = self.hold(9);
        self.show(Reply::Value(0));
        span
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Open,
    /// Connections stay up, but nothing passes.
    Stalled,
    /// Connections are closed.
    Cut,
}

/// A TCP proxy in front of the node.
pub struct Proxy {
    port: u16,
    link: Arc<Mutex<Link>>,
}

impl Proxy {
    pub fn start(node_port: u16) -> Self {
        let link = Arc::new(Mutex::new(Link::Open));
        let shared = link.clone();
        let port = listen(move |client| {
            let Ok(node) = TcpStream::connect(("127.0.0.1", node_port)) else { return };
            thread::scope(|scope| {
                scope.spawn(|| relay(&client, &node, &shared));
                relay(&node, &client, &shared);
            });
        });
        Self { port, link }
    }

    pub fn url(&self) -> String {
        format!("ws://127.0.0.1:{}", self.port)
    }

    pub fn set(&self, link: Link) {
        *self.link.lock().unwrap() = link;
    }
}

fn relay(mut from: &TcpStream, mut to: &TcpStream, link: &Mutex<Link>) {
    let mut buffer = [0; 65536];
    _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        while *link.lock().unwrap() == Link::Stalled {
            thread::sleep(Duration::from_millis(50));
        }
        if *link.lock().unwrap() == Link::Cut || to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
}
