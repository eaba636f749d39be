//! Tests of re-orgs, slow pools and stalled finality must decide when blocks come. An [`Author`]
//! makes and finalises a controlled node's blocks on a thread, and a test can pause it to step in.

use crate::until;
use serde_json::{Value, json};
use std::{
    fs,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard},
    thread,
    time::{Duration, Instant},
};
use xtask::node::{HOLD, LocalNode};

const BLOCK_TIME: Duration = Duration::from_millis(400);
const FINALITY_LAG_BLOCKS: u64 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Finality {
    ThreeBehind,
    Stalled,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pool {
    Taken,
    /// Blocks leave every transaction there.
    Held,
}

/// It makes blocks until it is dropped.
pub struct Author(Arc<Mutex<Control>>);

pub struct Control {
    port: u16,
    hold: PathBuf,
    pub block_time: Duration,
    pub finality: Finality,
}

impl Author {
    pub fn start(node: &LocalNode) -> Self {
        let (port, hold) = (node.port(), node.folder().join(HOLD));
        let control =
            Control { port, hold, block_time: BLOCK_TIME, finality: Finality::ThreeBehind };
        let author = Self(Arc::new(Mutex::new(control)));
        let (control, mut began) = (Arc::downgrade(&author.0), Instant::now());
        thread::spawn(move || {
            while let Some(control) = control.upgrade() {
                if let Some(control) =
                    control.lock().ok().filter(|it| began.elapsed() >= it.block_time)
                {
                    began = Instant::now();
                    control.make_block();
                }
                thread::sleep(Duration::from_millis(20));
            }
        });
        author
    }

    /// No block comes by itself while this is held.
    pub fn control(&self) -> MutexGuard<'_, Control> {
        self.0.lock().unwrap()
    }
}

impl Control {
    fn request(&self, method: &str, params: Value) -> Option<Value> {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        let body = json!({ "jsonrpc": "2.0", "id": 0, "method": method, "params": params });
        let post = agent.post(format!("http://127.0.0.1:{}", self.port));
        let mut reply = post.content_type("application/json").send(body.to_string()).ok()?;
        let reply = reply.body_mut().read_to_string().ok()?;
        serde_json::from_str::<Value>(&reply).ok()?.get_mut("result").map(Value::take)
    }

    fn height(&self) -> Option<u64> {
        let header = self.request("chain_getHeader", json!([]))?;
        u64::from_str_radix(header["number"].as_str()?.trim_start_matches("0x"), 16).ok()
    }

    /// Returns its number. `None` if the node is gone.
    pub fn make_block(&self) -> Option<u64> {
        self.request("engine_createBlock", json!([true, false]))?;
        let height = self.height()?;
        if self.finality == Finality::ThreeBehind && height > FINALITY_LAG_BLOCKS {
            let hash = self.request("chain_getBlockHash", json!([height - FINALITY_LAG_BLOCKS]))?;
            self.request("engine_finalizeBlock", json!([hash]));
        }
        Some(height)
    }

    pub fn set_pool(&self, pool: Pool) {
        match pool {
            Pool::Taken => fs::remove_file(&self.hold).unwrap(),
            Pool::Held => fs::write(&self.hold, "").unwrap(),
        }
    }

    /// The transactions that are ready in the pool.
    pub fn pooled(&self) -> Vec<Vec<u8>> {
        let listed = self.request("author_pendingExtrinsics", json!([])).unwrap();
        let bytes = |it: &Value| hex::decode(&it.as_str().unwrap()[2..]).unwrap();
        listed.as_array().unwrap().iter().map(bytes).collect()
    }

    /// Empties the pool, which then bans those very bytes.
    pub fn drop_pooled(&self) {
        let named = |bytes| json!({ "extrinsic": format!("0x{}", hex::encode(bytes)) });
        let all: Vec<_> = self.pooled().into_iter().map(named).collect();
        assert!(!all.is_empty(), "there is nothing to drop");
        self.request("author_removeExtrinsic", json!([all])).unwrap();
    }

    /// Replaces the blocks from `number` on by a longer run of empty ones. Their transactions are
    /// back in the pool, which is held.
    pub fn reorganise(&self, number: u64) {
        self.set_pool(Pool::Held);
        let height = self.height().unwrap();
        let mut parent = self.request("chain_getBlockHash", json!([number - 1])).unwrap();
        for _ in number..=height + 1 {
            let made = self.request("engine_createBlock", json!([true, false, parent]));
            parent = made.unwrap()["hash"].take();
        }
        assert_eq!(self.request("chain_getBlockHash", json!([])), Some(parent));
        until("the pool has the transactions again", || !self.pooled().is_empty());
    }
}
