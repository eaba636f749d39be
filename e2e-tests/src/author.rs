//! Makes a controlled node's blocks.

use serde_json::{Value, json};
use std::{
    collections::VecDeque,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

const BLOCK_TIME: Duration = Duration::from_millis(400);
const FINALITY_LAG_BLOCKS: usize = 3;

/// It makes blocks until it is dropped.
pub struct Author {
    _alive: mpsc::Sender<()>,
}

fn request(port: u16, method: &str, params: Value) -> Option<Value> {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let body = json!({ "jsonrpc": "2.0", "id": 0, "method": method, "params": params });
    let post = agent.post(format!("http://127.0.0.1:{port}")).content_type("application/json");
    let reply = post.send(body.to_string()).ok()?.body_mut().read_to_string().ok()?;
    serde_json::from_str::<Value>(&reply).ok()?.get_mut("result").map(Value::take)
}

impl Author {
    pub fn start(port: u16) -> Self {
        let (alive, dropped) = mpsc::channel();
        thread::spawn(move || {
            let mut unfinalised = VecDeque::new();
            while dropped.recv_timeout(BLOCK_TIME) == Err(RecvTimeoutError::Timeout) {
                let made = request(port, "engine_createBlock", json!([true, false]));
                unfinalised.extend(made.map(|mut block| block["hash"].take()));
                if unfinalised.len() > FINALITY_LAG_BLOCKS {
                    request(port, "engine_finalizeBlock", json!([unfinalised.pop_front()]));
                }
            }
        });
        Self { _alive: alive }
    }
}
