//! A service's answer may be one value or many rows, fresh or cached, or a request to slow down.
//! This stores what an answer really proves, and holds back the next poll when it is asked to.

use super::{
    endpoint::{Answer, Endpoint, Throttled},
    headers::Served,
};
use crate::{
    config::{FullSource, Service},
    daemon::{FeedError, Feeds, feeds::Stamp, shared::Shared},
};
use anyhow::{Result, bail, ensure};
use deferred_choice_formats::{
    series::{Readings, Reply, ReplyError, Row},
    text::plain,
};
use deferred_choice_interfaces::Timestamp;
use std::time::{Duration, Instant};
use tracing::warn;

/// The longest wait after a 429 that names none.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(300);

/// Some of a reader's warnings quote a value, so there is no end to them.
const MAX_WARNINGS: usize = 32;

/// One service, and what is remembered of it between two polls.
pub struct Polling {
    endpoint: Endpoint,
    /// Until when it is not asked, and why.
    pause: Option<(Instant, String)>,
    throttled_in_a_row: u32,
    logged: Vec<String>,
}

/// A wait that doubles with each 429 in a row, and by itself leaves no gap.
fn back_off(source: &FullSource, in_a_row: u32) -> Duration {
    let longest = LONGEST_BACK_OFF.min(Duration::from_millis(source.max_gap_ms / 2));
    source.interval.saturating_mul(1 << in_a_row.min(16)).min(longest)
}

impl Polling {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, pause: None, throttled_in_a_row: 0, logged: Vec::new() }
    }

    pub fn poll(&mut self, shared: &Shared, index: usize) -> Result<()> {
        let (feeds, source) = (&shared.feeds, &shared.config.sources[index]);
        if let Some((_, cause)) = self.pause.as_ref().filter(|it| Instant::now() < it.0) {
            bail!("{cause}");
        }
        let answer = self.endpoint.fetch(feeds.now(), feeds.last_value(index).as_ref());
        match answer.as_ref().err().and_then(|error| error.downcast_ref::<Throttled>()) {
            Some(throttled) => {
                shared.health.count_failure("source_rate_limit");
                self.throttled_in_a_row += 1;
                let own_wait = back_off(source, self.throttled_in_a_row);
                let until = Instant::now() + throttled.retry_after.unwrap_or(own_wait);
                self.pause = Some((until, throttled.to_string()));
            }
            None => self.throttled_in_a_row = 0,
        }
        let answer = answer?;
        for warning in answer.reply.iter().flat_map(|reply| &reply.warnings) {
            if self.logged.len() < MAX_WARNINGS && !self.logged.contains(warning) {
                warn!(source = source.name, "{}", plain(warning));
                self.logged.push(warning.clone());
            }
        }
        store(feeds, index, source, &self.endpoint.config, answer)
    }
}

/// Refuses a cached reply that is too old to be of any use.
fn check_age(source: &FullSource, stamp: Stamp) -> Result<Stamp> {
    ensure!(
        !matches!(stamp, Stamp::Cached { age_ms } if age_ms > source.max_gap_ms),
        "the reply's `Age` or `Date` is older than `max_gap`; it is from a cache, or else set \
         `ignore_date` for a server whose clock is wrong"
    );
    Ok(stamp)
}

/// Stores the readings of an answer, and notes those that are lost.
pub fn store(
    feeds: &Feeds,
    index: usize,
    source: &FullSource,
    service: &Service,
    answer: Answer,
) -> Result<()> {
    let Answer { asked_at, reply, stamp, served } = answer;
    let cached_at = match stamp {
        Ok(Stamp::Cached { age_ms }) => Some(asked_at.saturating_sub(age_ms)),
        Ok(Stamp::Arrival | Stamp::Stated(_)) | Err(_) => None,
    };
    // The reply says nothing of the time after it was made, or of any time if that is unknown.
    let made_at = stamp.is_ok().then(|| cached_at.unwrap_or(asked_at));
    let listened = |from: Timestamp| made_at.map_or(Ok(()), |at| feeds.listened(index, from, at));
    match reply {
        Ok(Reply { readings: Readings::Undated(number), .. }) => {
            feeds.poll(index, check_age(source, stamp?)?, &number)?;
            Ok(listened(asked_at)?)
        }
        Ok(Reply { readings: Readings::Dated(rows), unreadable, .. }) => {
            let stored = match (&rows[..], service.reader.shift_ms() > 0) {
                ([Row { at, value, .. }], false) if unreadable.is_empty() => {
                    feeds.poll(index, Stamp::Stated(*at), value)
                }
                (_, is_shifted) => {
                    // A period's row is final only in a reply that was made after the period.
                    let due_through = match is_shifted {
                        true => stamp.map(|_| cached_at.unwrap_or(asked_at))?,
                        false => feeds.now(),
                    };
                    let due = rows.partition_point(|row| row.at <= due_through);
                    let lost = unreadable.partition_point(|(at, _)| *at <= due_through);
                    feeds.poll_rows(index, &rows[..due], &unreadable[..lost])
                }
            };
            if matches!(served, Served::Stale { .. }) {
                feeds.lose_sight(index);
            }
            // A row that contradicts the past hides no reading.
            if matches!(stored, Ok(()) | Err(FeedError::Conflict(_))) {
                listened(rows.first().map_or(asked_at, |row| row.at))?;
            }
            Ok(stored?)
        }
        Err(ReplyError::NoReading(cause)) => {
            listened(asked_at)?;
            ensure!(made_at.is_some() && feeds.may_fall_silent(index), cause);
            Ok(())
        }
        Err(ReplyError::Unexpected(cause)) => bail!(cause),
        Err(ReplyError::Unreadable { at, cause }) => {
            let at = if service.reader.has_time() { at } else { stamp.map(|_| cached_at)? };
            feeds.refuse(index, &[at], &cause);
            bail!(cause)
        }
    }
}
