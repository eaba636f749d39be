//! Servers report a rate limit in many different ways. This layer under a [`Node`](super::Node)
//! recognises them, waits, and repeats the request.

use super::rate_limit::{MAX_RATE_LIMIT_WAIT, SharedRateLimiter, Slot, extend_deadline};
use serde_json::Value;
use std::time::Duration;
use subxt::rpcs::{
    Error, UserError,
    client::{JsonrpseeRpcClient, RawRpcFuture, RawRpcSubscription, RawValue, RpcClientT},
};
use tokio::time::{Instant, sleep_until};

/// From Substrate, Bittensor, EIP-1474, jsonrpsee's busy server, and gateways that copy HTTP's status.
const RATE_LIMIT_CODES: [i32; 7] = [-32999, -32004, -32005, -32009, -32029, -32429, 429];

/// No standard names a code, so other servers are known only by what they say.
const RATE_LIMIT_WORDS: [&str; 3] = ["rate limit", "rate exceeded", "too many requests"];

/// The fields of an error's data that name a wait, each with its unit in seconds.
const WAIT_FIELDS: [(&str, f64); 4] =
    [("retry_after", 1.0), ("retryAfter", 1.0), ("retry_after_ms", 0.001), ("retryAfterMs", 0.001)];

pub(super) struct Transport {
    pub socket: JsonrpseeRpcClient,
    pub limiter: SharedRateLimiter,
    pub timeout: Duration,
}

fn is_rate_limit(error: &UserError) -> bool {
    let message = error.message.to_lowercase();
    RATE_LIMIT_CODES.contains(&error.code)
        || RATE_LIMIT_WORDS.iter().any(|it| message.contains(it))
        || asked_wait(error).is_some()
}

fn asked_wait(error: &UserError) -> Option<Duration> {
    let data: Value = serde_json::from_str(error.data.as_ref()?.get()).ok()?;
    WAIT_FIELDS.into_iter().find_map(|(field, unit)| {
        let number = data[field].as_f64().or_else(|| data[field].as_str()?.trim().parse().ok())?;
        Duration::try_from_secs_f64(number * unit).ok()
    })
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
    async fn within_rate_limit<'a, T>(
        &self,
        request: impl Fn() -> RawRpcFuture<'a, T>,
    ) -> Result<T, Error> {
        // Before the caller's own time limit, so that the error can name the cause.
        let (give_up_at, mut extension) = (Instant::now() + self.timeout * 3 / 4, Duration::ZERO);
        loop {
            let max_wait = MAX_RATE_LIMIT_WAIT.saturating_sub(extension);
            extension += self
                .limiter
                .wait_out_pause(max_wait)
                .await
                .map_err(|it| Error::Client(it.into()))?;
            let at = self.limiter.lock().book();
            if let Some(wait) = at.checked_duration_since(Instant::now()).filter(|it| !it.is_zero())
            {
                // A server that has named a wait is alive, and others may share our allowance.
                if !extension.is_zero() {
                    extend_deadline(wait);
                    extension += wait;
                }
                sleep_until(at).await;
                // Another request may have been told to wait in the meantime.
                if self.limiter.lock().withdraw_if_paused() == Slot::Withdrawn {
                    continue;
                }
            }
            let reply = request().await;
            let mut limiter = self.limiter.lock();
            let asked = match reply {
                Err(Error::User(error)) if is_rate_limit(&error) => asked_wait(&error),
                reply => {
                    limiter.speed_up();
                    return reply.map_err(|error| match error {
                        Error::User(error) => Error::User(without_backtrace(error)),
                        other => other,
                    });
                }
            };
            limiter.slow_down(asked);
            if limiter.next_at()
                > give_up_at + extension + asked.unwrap_or_default().min(MAX_RATE_LIMIT_WAIT)
            {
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
        Box::pin(self.within_rate_limit(move || self.socket.request_raw(method, params.clone())))
    }

    fn subscribe_raw<'a>(
        &'a self,
        method: &'a str,
        params: Option<Box<RawValue>>,
        undo: &'a str,
    ) -> RawRpcFuture<'a, RawRpcSubscription> {
        Box::pin(
            self.within_rate_limit(move || self.socket.subscribe_raw(method, params.clone(), undo)),
        )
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
    fn a_wait_is_read_in_each_spelling() {
        for (data, ms) in [
            (r#"{"retry_after": 2}"#, Some(2000)),
            (r#"{"retryAfter": "0.5"}"#, Some(500)),
            (r#"{"policy": "rpc", "retry_after_ms": 250}"#, Some(250)),
            (r#"{"retry_after": -1}"#, None),
            (r#""Transaction is outdated""#, None),
        ] {
            let data = Some(RawValue::from_string(data.into()).unwrap());
            let refusal = UserError { data, ..error(-32004, "request rate exceeded") };
            assert!(is_rate_limit(&refusal));
            assert_eq!(asked_wait(&refusal), ms.map(Duration::from_millis));
        }
    }

    #[test]
    fn only_a_backtrace_is_cut() {
        let trap =
            "Execution aborted due to trap: wasm trap\nWASM backtrace:\n 0: 0x1 - rust_begin";
        assert!(without_backtrace(error(4003, trap)).message.starts_with("its runtime panicked"));
        assert_eq!(without_backtrace(error(4003, "State discarded")).message, "State discarded");
    }
}
