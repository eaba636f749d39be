//! An HTTP reply may come from a cache, and so be older than it looks. An [`Endpoint`] fetches one
//! value, and takes its time from the body or from the reply's headers.

use crate::{
    config::Http,
    daemon::{
        feeds::{CLOCK_TOLERANCE_MS, Stamp},
        http::{http_error, tls},
        json,
    },
};
use anyhow::{Context, Result, ensure};
use deferred_choice_formats::{number::Decimal, words::Words};
use deferred_choice_interfaces::Timestamp;
use std::time::UNIX_EPOCH;
use ureq::http::{HeaderMap, header};

const MAX_REPLY_BYTES: u64 = 4 * 1024 * 1024;

/// Sent unless the config has its own.
const NO_CACHE: [(&str, &str); 2] = [("Cache-Control", "no-cache"), ("Pragma", "no-cache")];

/// Where caches say that they served a reply themselves, and the words that they use.
const CACHE_STATUS: [&str; 4] = ["cache-status", "cf-cache-status", "x-cache", "x-cache-status"];
const FROM_CACHE: [&str; 3] = ["hit", "stale", "updating"];

/// `Age` and `Date` are rounded down to this.
const SECOND_MS: u64 = 1000;

/// A reply that had a reading, which we cannot make out.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Unreadable {
    /// When it was true, unless that is now or not known.
    pub at: Option<Timestamp>,
    cause: String,
}

pub struct Endpoint {
    agent: ureq::Agent,
    url: String,
    headers: Vec<(String, String)>,
    config: Http,
}

impl Endpoint {
    pub fn new(config: &Http) -> Result<Self> {
        // A redirect could carry our headers to another host.
        let agent = ureq::Agent::config_builder()
            .timeout_global(Some(config.timeout))
            .max_redirects(0)
            .tls_config(tls());
        let own = config.headers.iter().map(|(name, value)| Ok((name.clone(), value.reveal()?)));
        let defaults = NO_CACHE
            .iter()
            .filter(|(name, _)| !config.headers.iter().any(|it| it.0.eq_ignore_ascii_case(name)))
            .map(|(name, value)| Ok((name.to_string(), value.to_string())));
        let (url, headers) = (config.url.reveal()?, own.chain(defaults).collect::<Result<_>>()?);
        Ok(Self { agent: agent.build().into(), url, headers, config: config.clone() })
    }

    /// Asks once, at `now`.
    pub fn fetch(&self, now: Timestamp, words: &Words) -> Result<(Stamp, Decimal)> {
        let failed = |error| http_error(&error, &self.url);
        let request = self
            .headers
            .iter()
            .fold(self.agent.get(&self.url), |it, (name, value)| it.header(name, value));
        let mut reply = request.call().map_err(failed)?;
        ensure!(reply.status().is_success(), "http status: {}", reply.status());
        let body = reply.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_string();
        let body = body.map_err(failed)?;
        // A reply with nothing there says only that the source has no reading, as a failed poll does.
        let value = json::point(&body, &self.config.pointer).map_err(anyhow::Error::msg)?;
        ensure!(value.get() != "null", "`null` is not a number");
        let stamp = match &self.config.time_pointer {
            Some(pointer) => {
                let at = json::point(&body, pointer).and_then(json::time);
                Stamp::Stated(at.map_err(|cause| Unreadable { at: None, cause })?)
            }
            None => stamp(reply.headers(), Some(now).filter(|_| !self.config.ignore_date))?,
        };
        let at = match stamp {
            Stamp::Arrival => None,
            Stamp::Stated(at) => Some(at),
            Stamp::Cached { age_ms } => Some(now.saturating_sub(age_ms)),
        };
        Ok((stamp, json::number(value, words).map_err(|cause| Unreadable { at, cause })?))
    }
}

/// When a reply was made, by its headers. Without `asked_at`, its `Date` does not count.
///
/// An age is never understated, so that one cached reply cannot pass for two observations.
fn stamp(headers: &HeaderMap, asked_at: Option<Timestamp>) -> Result<Stamp> {
    let texts = |name| headers.get_all(name).into_iter().map(|it| it.to_str().unwrap_or_default());
    let ages = texts(header::AGE.as_str()).flat_map(|text| text.split(','));
    let ages: Option<Vec<u64>> = ages.map(|text| text.trim().parse().ok()).collect();
    let stated_s = ages.context("the reply's `Age` is not a number of seconds")?.into_iter().max();
    let stated_ms = stated_s.filter(|s| *s > 0).map(|s| s.saturating_mul(SECOND_MS));

    let date = texts(header::DATE.as_str()).find_map(|it| httpdate::parse_http_date(it).ok());
    let date_ms =
        date.and_then(|it| it.duration_since(UNIX_EPOCH).ok()).map(|it| it.as_millis() as u64);
    let apparent_ms =
        asked_at.zip(date_ms).map(|(asked_at, date_ms)| asked_at.saturating_sub(date_ms));
    let apparent_ms = apparent_ms.filter(|ms| *ms > SECOND_MS + CLOCK_TOLERANCE_MS);

    if let Some(age_ms) = stated_ms.max(apparent_ms) {
        return Ok(Stamp::Cached { age_ms: age_ms.saturating_add(SECOND_MS) });
    }
    let mut words = CACHE_STATUS
        .into_iter()
        .flat_map(texts)
        .flat_map(|text| text.split(|c: char| !c.is_ascii_alphabetic()));
    let is_hit = words.any(|word| FROM_CACHE.iter().any(|it| word.eq_ignore_ascii_case(it)));
    ensure!(!is_hit || stated_s.is_some(), "the reply is from a cache that does not say its age");
    Ok(Stamp::Arrival)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: (&str, &str) = ("date", "Thu, 01 Jan 1970 00:01:40 GMT");

    fn stamp_of(headers: &[(&str, &str)], asked_at: Option<Timestamp>) -> Option<Stamp> {
        let headers = headers.iter().map(|it| (it.0.parse().unwrap(), it.1.parse().unwrap()));
        stamp(&headers.collect(), asked_at).ok()
    }

    #[test]
    fn a_reply_is_as_old_as_the_oldest_that_its_headers_allow() {
        let (fresh, cached) = (Some(Stamp::Arrival), |age_ms| Some(Stamp::Cached { age_ms }));
        assert_eq!(stamp_of(&[DATE, ("age", "0"), ("x-cache", "HIT")], Some(102_000)), fresh);
        assert_eq!(stamp_of(&[DATE, ("age", "30")], Some(100_000)), cached(31_000));
        assert_eq!(stamp_of(&[DATE, ("age", "30")], Some(160_000)), cached(61_000));
        assert_eq!(stamp_of(&[DATE], Some(160_000)), cached(61_000));
        assert_eq!(stamp_of(&[DATE], None), fresh);
        assert_eq!(stamp_of(&[("age", "18446744073709551615")], None), cached(u64::MAX));
        assert_eq!(stamp_of(&[("x-cache", "Miss from whitehall")], None), fresh);
    }

    #[test]
    fn a_cached_reply_of_unknown_age_is_refused() {
        for header in [("age", "-1"), ("x-cache-status", "STALE"), ("x-cache", "MISS, TCP_HIT")] {
            assert_eq!(stamp_of(&[header], None), None, "{header:?}");
        }
    }
}
