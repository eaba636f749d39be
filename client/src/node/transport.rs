//! The WebSocket under a [`Node`](super::Node). It slows down for a server that limits our rate.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use subxt::rpcs::{
    Error, UserError,
    client::{JsonrpseeRpcClient, RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
};
use tokio::time::{Instant, sleep_until};

/// From Substrate, EIP-1474, jsonrpsee's busy server, and gateways that copy HTTP's status.
const RATE_LIMIT_CODES: [i32; 6] = [-32999, -32005, -32009, -32029, -32429, 429];

/// No standard names a code, so other servers are known only by what they say.
const RATE_LIMIT_WORDS: [&str; 2] = ["rate limit", "too many requests"];

const FIRST_GAP: Duration = Duration::from_millis(50);
const LONGEST_GAP: Duration = Duration::from_secs(4);

/// What has been asked of a node, over all connections that followed each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    pub requests: u64,
    /// Those that were turned away for coming too fast, and made again.
    pub rate_limited: u64,
}

/// The time between requests. It doubles with each rate limit, and shrinks with each answer.
#[derive(Default)]
pub(super) struct Pace {
    gap: Duration,
    last_at: Option<Instant>,
    traffic: Traffic,
}

#[derive(Clone, Default)]
pub(super) struct SharedPace(Arc<Mutex<Pace>>);

pub(super) struct Transport {
    pub socket: JsonrpseeRpcClient,
    pub pace: SharedPace,
    pub timeout: Duration,
}

impl SharedPace {
    fn lock(&self) -> MutexGuard<'_, Pace> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traffic(&self) -> Traffic {
        self.lock().traffic
    }
}

impl Pace {
    fn next_at(&self) -> Instant {
        self.last_at.map_or_else(Instant::now, |last| Instant::now().max(last + self.gap))
    }

    /// Takes the next moment at which a request may go.
    fn book(&mut self) -> Instant {
        self.traffic.requests += 1;
        *self.last_at.insert(self.next_at())
    }

    fn slow_down(&mut self) {
        self.traffic.rate_limited += 1;
        self.gap = (2 * self.gap).clamp(FIRST_GAP, LONGEST_GAP);
    }

    fn speed_up(&mut self) {
        self.gap = (self.gap * 15 / 16).saturating_sub(Duration::from_micros(100));
    }
}

fn is_rate_limit(error: &UserError) -> bool {
    let message = error.message.to_lowercase();
    RATE_LIMIT_CODES.contains(&error.code) || RATE_LIMIT_WORDS.iter().any(|it| message.contains(it))
}

/// A runtime that panics says where in its Wasm it was, which helps none of our users.
fn without_backtrace(error: UserError) -> UserError {
    let data = error.data.as_ref().map_or("", |data| data.get());
    if ![&error.message, data].iter().any(|text| text.to_lowercase().contains("wasm backtrace")) {
        return error;
    }
    let message = "its runtime panicked at a request, so its types may not be those that we know";
    UserError { code: error.code, message: message.into(), data: None }
}

impl Transport {
    async fn paced<'a, T>(&self, request: impl Fn() -> RawRpcFuture<'a, T>) -> Result<T, Error> {
        // Before the caller's own time limit, so that the error can name the cause.
        let give_up_at = Instant::now() + self.timeout * 3 / 4;
        loop {
            let at = self.pace.lock().book();
            if at > Instant::now() {
                sleep_until(at).await;
            }
            let reply = request().await;
            let mut pace = self.pace.lock();
            match reply {
                Err(Error::User(error)) if is_rate_limit(&error) => pace.slow_down(),
                reply => {
                    pace.speed_up();
                    return reply.map_err(|error| match error {
                        Error::User(error) => Error::User(without_backtrace(error)),
                        other => other,
                    });
                }
            }
            if pace.next_at() > give_up_at {
                return Err(Error::Client("it keeps limiting our rate of requests".into()));
            }
        }
    }
}

impl RpcClientT for Transport {
    fn request_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
    ) -> RawRpcFuture<'a, Box<RawValue>> {
        Box::pin(self.paced(move || self.socket.request_raw(method, params.clone())))
    }

    fn subscribe_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
        undo: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        Box::pin(self.paced(move || self.socket.subscribe_raw(method, params.clone(), undo)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(code: i32, message: &str) -> UserError {
        UserError { code, message: message.into(), data: None }
    }

    #[test]
    fn a_rate_limit_is_known_by_its_code_or_its_words_and_a_pools_refusal_is_none() {
        assert!(is_rate_limit(&error(-32999, "")));
        assert!(is_rate_limit(&error(-32000, "Too Many Requests, please apply for a key")));
        assert!(!is_rate_limit(&error(1010, "Invalid Transaction")));
    }

    #[test]
    fn only_a_backtrace_is_cut() {
        let trap =
            "Execution aborted due to trap: wasm trap\nWASM backtrace:\n 0: 0x1 - rust_begin";
        assert!(without_backtrace(error(4003, trap)).message.starts_with("its runtime panicked"));
        assert_eq!(without_backtrace(error(4003, "State discarded")).message, "State discarded");
    }
}
