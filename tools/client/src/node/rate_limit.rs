//! Public nodes refuse clients that ask too fast. The [`RateLimiter`] spaces our requests to one
//! server, and [`within`] gives a request a time limit that leaves out the waits which the server
//! asked for.

use super::encoding::failed;
use crate::{Error, Result};
use std::{
    cell::Cell,
    fmt::Display,
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::time::{Instant, sleep_until, timeout_at};

const FIRST_GAP: Duration = Duration::from_millis(50);
const LONGEST_GAP: Duration = Duration::from_secs(4);

/// The most that one request waits in all because the server asked it to. It then fails.
pub(super) const MAX_RATE_LIMIT_WAIT: Duration = Duration::from_secs(120);

/// A longer wait than this is taken for a mistake, and cut.
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

tokio::task_local! {
    /// How long the server has had us wait, within the current time limit.
    static DEADLINE_EXTENSION: Cell<Duration>;
}

/// What has been asked of a node, over all connections that followed each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    pub requests: u64,
    /// Those that were turned away for coming too fast, and made again.
    pub rate_limited: u64,
}

/// The time between requests. It grows with each rate limit, and shrinks with each answer.
#[derive(Default)]
pub(super) struct RateLimiter {
    gap: Duration,
    last_at: Option<Instant>,
    /// The server asked us to send nothing before this.
    paused_until: Option<Instant>,
    traffic: Traffic,
}

/// What became of the moment that a request had booked.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Valid,
    Withdrawn,
}

#[derive(Clone, Default)]
pub(super) struct SharedRateLimiter(Arc<Mutex<RateLimiter>>);

impl SharedRateLimiter {
    pub fn lock(&self) -> MutexGuard<'_, RateLimiter> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traffic(&self) -> Traffic {
        self.lock().traffic
    }

    /// Waits out what the server asked for, and returns how long that was.
    ///
    /// Fails at once if that would be longer than `max_wait`.
    pub async fn wait_out_pause(&self, max_wait: Duration) -> Result<Duration, String> {
        let now = Instant::now();
        let Some(until) = self.lock().paused_until.filter(|until| *until > now) else {
            return Ok(Duration::ZERO);
        };
        let wait = until - now;
        if wait > max_wait {
            let seconds = wait.as_secs_f64().ceil();
            return Err(format!("it limits our rate of requests, and asks us to wait {seconds} s"));
        }
        extend_deadline(wait);
        sleep_until(until).await;
        Ok(wait)
    }
}

/// Leaves `wait` out of the current time limit.
pub(super) fn extend_deadline(wait: Duration) {
    _ = DEADLINE_EXTENSION.try_with(|extension| extension.set(extension.get() + wait));
}

impl RateLimiter {
    pub fn next_at(&self) -> Instant {
        self.last_at.map_or_else(Instant::now, |last| Instant::now().max(last + self.gap))
    }

    /// Takes the next moment at which a request may go.
    pub fn book(&mut self) -> Instant {
        self.traffic.requests += 1;
        *self.last_at.insert(self.next_at())
    }

    /// Gives up a booked request if the server has asked for a pause since.
    pub fn withdraw_if_paused(&mut self) -> Slot {
        if self.paused_until.is_none_or(|until| until <= Instant::now()) {
            return Slot::Valid;
        }
        self.traffic.requests -= 1;
        Slot::Withdrawn
    }

    /// Takes a refusal, with any wait that the server asked for.
    pub fn slow_down(&mut self, asked: Option<Duration>) {
        // A server that names its wait sets the pace, and doubling would only waste our allowance.
        // It may name only what was missing, so the gap grows a little in any case.
        let grown = self.gap * 5 / 4;
        let gap = asked.filter(|it| !it.is_zero()).map_or(2 * self.gap, |it| it.max(grown));
        self.gap = gap.clamp(FIRST_GAP, LONGEST_GAP);
        self.pause(asked.unwrap_or_default());
    }

    /// Takes a refusal, after which nothing is sent for `wait`.
    pub fn pause(&mut self, wait: Duration) {
        self.traffic.rate_limited += 1;
        self.paused_until = self.paused_until.max(Some(Instant::now() + wait.min(LONGEST_PAUSE)));
    }

    pub fn speed_up(&mut self) {
        self.gap = (self.gap * 15 / 16).saturating_sub(Duration::from_micros(100));
    }
}

/// Gives `request` a time limit, which a wait that the server asked for does not count against.
pub(super) async fn within<T, E: Display>(
    limit: Duration,
    request: impl Future<Output = Result<T, E>>,
) -> Result<T> {
    let timed = async {
        let (mut request, began) = (pin!(request), Instant::now());
        let deadline = || began + limit + DEADLINE_EXTENSION.with(Cell::get);
        loop {
            match timeout_at(deadline(), &mut request).await {
                Ok(answer) => return answer.map_err(failed),
                Err(_) if Instant::now() >= deadline() => return Err(Error::Timeout(limit)),
                Err(_) => {}
            }
        }
    };
    DEADLINE_EXTENSION.scope(Cell::default(), timed).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_wait_that_was_asked_for_is_kept_and_is_no_timeout() {
        let (limiter, limit, wait) = (SharedRateLimiter::default(), FIRST_GAP * 4, FIRST_GAP * 8);
        let began = Instant::now();
        limiter.lock().slow_down(Some(wait));
        within(limit, limiter.wait_out_pause(MAX_RATE_LIMIT_WAIT)).await.unwrap();
        assert!(began.elapsed() >= wait);

        let silence = within(limit, std::future::pending::<Result<(), String>>()).await;
        assert!(matches!(silence, Err(Error::Timeout(_))));

        limiter.lock().slow_down(Some(Duration::from_secs(600)));
        let refusal = limiter.wait_out_pause(MAX_RATE_LIMIT_WAIT).await.unwrap_err();
        assert!(refusal.contains("asks us to wait 600 s"), "{refusal}");
    }

    #[test]
    fn a_request_that_was_booked_before_a_pause_is_not_sent_in_it() {
        let mut limiter = RateLimiter::default();
        limiter.book();
        assert_eq!(limiter.withdraw_if_paused(), Slot::Valid);
        limiter.slow_down(Some(Duration::from_secs(60)));
        assert_eq!((limiter.withdraw_if_paused(), limiter.traffic.requests), (Slot::Withdrawn, 0));
    }
}
