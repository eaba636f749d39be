//! Public nodes stand behind rate limits and TLS, and a local node has neither. These proxies add
//! both on loopback, under the control of a test.

use crate::peers::listen;
use deferred_choice_interfaces::Call;
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair};
use rustls::{ServerConfig, ServerConnection, StreamOwned, pki_types::PrivatePkcs8KeyDer};
use serde_json::{Value, json};
use std::{
    io::{self, ErrorKind, Read, Write},
    net::TcpStream,
    sync::{Arc, Mutex, MutexGuard},
    time::{Duration, Instant},
};
use tungstenite::{Error, Message, WebSocket};

/// One thread serves both directions, and waits this long for each.
const TURN: Option<Duration> = Some(Duration::from_millis(1));

pub const RETRY_AFTER: Duration = Duration::from_secs(3);

/// A WebSocket proxy that reads each request.
pub struct Gateway {
    port: u16,
    policy: Arc<Mutex<Policy>>,
}

#[derive(Default)]
pub struct Policy {
    pub requests_per_second: Option<usize>,
    /// It refuses as Bittensor's nodes do, and names a wait of a second.
    pub names_the_wait: bool,
    /// It answers this many more handshakes with 429, and asks for [`RETRY_AFTER`].
    pub handshakes_to_refuse: usize,
    /// When each handshake came.
    pub handshakes: Vec<Instant>,
    /// The error code with which it answers every submission.
    pub refusal: Option<i32>,
    /// Raising it closes all connections.
    pub generation: u32,
    /// What it passed on, and when.
    pub passed: Vec<(Instant, String)>,
    pub turned_away: usize,
    /// The input of each read or dry run of a contract that it passed on, in hex.
    pub contract_calls: Vec<String>,
}

impl Policy {
    /// How many reads or dry runs it has passed on for the same message as `call`.
    pub fn calls_like<T>(&self, call: Call<T>) -> usize {
        let selector = hex::encode(&call.data[..4]);
        self.contract_calls.iter().filter(|input| input.contains(&selector)).count()
    }

    fn judge(&mut self, request: &Value) -> Result<(), Value> {
        let recent = self.passed.iter().rev().take_while(|it| it.0.elapsed().as_secs() < 1).count();
        let method = request["method"].as_str().unwrap_or_default();
        let is_too_fast = self.requests_per_second.is_some_and(|most| recent >= most);
        let error = match self.refusal {
            _ if is_too_fast && self.names_the_wait => {
                json!({ "code": -32004, "message": "request rate exceeded", "data": { "retry_after": 1 } })
            }
            _ if is_too_fast => json!({ "code": -32029, "message": "Too Many Requests" }),
            Some(code) if method == "author_submitExtrinsic" => {
                json!({ "code": code, "message": "Refused" })
            }
            _ => {
                let function = request["params"][0].as_str().filter(|_| method == "state_call");
                self.passed.push((Instant::now(), function.unwrap_or(method).to_owned()));
                let input = request["params"][1].as_str();
                let input = input.filter(|_| function == Some("ContractsApi_call"));
                self.contract_calls.extend(input.map(str::to_owned));
                return Ok(());
            }
        };
        self.turned_away += 1;
        Err(json!({ "jsonrpc": "2.0", "id": request["id"], "error": error }))
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// `None` once it is closed.
fn poll(socket: &mut WebSocket<TcpStream>) -> Option<Option<Message>> {
    match socket.read() {
        Ok(message) => Some(message.is_text().then_some(message)),
        Err(Error::Io(error)) if is_timeout(&error) => Some(None),
        Err(_) => None,
    }
}

/// `None` if it has refused the handshake.
fn admit(mut client: &TcpStream, policy: &Mutex<Policy>) -> Option<()> {
    let policy = &mut *policy.lock().ok()?;
    policy.handshakes.push(Instant::now());
    let Some(left) = policy.handshakes_to_refuse.checked_sub(1) else { return Some(()) };
    policy.handshakes_to_refuse = left;
    _ = client.read(&mut [0; 4096]);
    let seconds = RETRY_AFTER.as_secs();
    _ = write!(client, "HTTP/1.1 429 Too Many Requests\r\nRetry-After: {seconds}\r\n\r\n");
    None
}

fn pass_requests(client: TcpStream, node_port: u16, policy: &Mutex<Policy>) -> Option<()> {
    admit(&client, policy)?;
    let mut client = tungstenite::accept(client).ok()?;
    let node = TcpStream::connect(("127.0.0.1", node_port)).ok()?;
    let (mut node, _) = tungstenite::client(format!("ws://127.0.0.1:{node_port}"), node).ok()?;
    for socket in [&client, &node] {
        socket.get_ref().set_read_timeout(TURN).and(socket.get_ref().set_nodelay(true)).ok()?;
    }
    let generation = policy.lock().ok()?.generation;
    while policy.lock().ok()?.generation == generation {
        if let Some(message) = poll(&mut client)? {
            let request = serde_json::from_str(message.to_text().ok()?).ok()?;
            let verdict = policy.lock().ok()?.judge(&request);
            match verdict {
                Ok(()) => node.send(message).ok()?,
                Err(reply) => client.send(Message::text(reply.to_string())).ok()?,
            }
        }
        if let Some(message) = poll(&mut node)? {
            client.send(message).ok()?;
        }
    }
    None
}

impl Gateway {
    pub fn start(node_port: u16) -> Self {
        let policy = Arc::<Mutex<Policy>>::default();
        let shared = policy.clone();
        Self { port: listen(move |client| _ = pass_requests(client, node_port, &shared)), policy }
    }

    pub fn url(&self) -> String {
        format!("ws://127.0.0.1:{}", self.port)
    }

    pub fn policy(&self) -> MutexGuard<'_, Policy> {
        self.policy.lock().unwrap()
    }
}

/// A certificate authority that no system knows, with a certificate for loopback.
pub struct Authority {
    pub root_pem: String,
    server: Arc<ServerConfig>,
}

fn copy_some(from: &mut impl Read, to: &mut impl Write) -> Option<()> {
    let mut buffer = [0; 16384];
    match from.read(&mut buffer) {
        Ok(length @ 1..) => to.write_all(&buffer[..length]).and(to.flush()).ok(),
        Err(error) if is_timeout(&error) => Some(()),
        _ => None,
    }
}

impl Authority {
    pub fn generate() -> Self {
        let [root_key, key] = [(); 2].map(|()| KeyPair::generate().unwrap());
        let mut root = CertificateParams::default();
        root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        root.distinguished_name.push(DnType::CommonName, "Test authority");
        let root = root.self_signed(&root_key).unwrap();
        let leaf = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        let leaf = leaf.signed_by(&key, &root, &root_key).unwrap();
        let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
        #[allow(deprecated, reason = "the node's client brings ring, and one back end is enough")]
        let server =
            ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let server = server.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let server = server.with_single_cert(vec![leaf.der().clone()], key).unwrap();
        Self { root_pem: root.pem(), server: Arc::new(server) }
    }

    /// Offers the server on `port` over TLS, and returns the new port.
    pub fn protect(&self, port: u16) -> u16 {
        let config = self.server.clone();
        let serve = move |mut client: TcpStream| {
            let mut session = ServerConnection::new(config.clone()).ok()?;
            session.complete_io(&mut client).ok()?;
            let mut server = TcpStream::connect(("127.0.0.1", port)).ok()?;
            for socket in [&client, &server] {
                socket.set_read_timeout(TURN).and(socket.set_nodelay(true)).ok()?;
            }
            let mut client = StreamOwned::new(session, client);
            while copy_some(&mut client, &mut server)
                .and(copy_some(&mut server, &mut client))
                .is_some()
            {}
            client.conn.send_close_notify();
            client.flush().ok()
        };
        listen(move |client| _ = serve(client))
    }
}
