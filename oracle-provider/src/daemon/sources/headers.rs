//! An HTTP reply may come from a cache, and so be older than it looks, and a service may ask us to
//! stay away for a while. These functions read both from a reply's headers.

use crate::daemon::feeds::{CLOCK_TOLERANCE_MS, Stamp};
use anyhow::{Context, Result, ensure};
use deferred_choice_interfaces::Timestamp;
use std::time::{Duration, UNIX_EPOCH};
use ureq::http::HeaderMap;

/// Where caches from before RFC 9211 say how they served a reply, and the words that they use.
const OLDER_STATUS_HEADERS: [&str; 3] = ["cf-cache-status", "x-cache", "x-cache-status"];
const STALE_WORDS: [&str; 2] = ["stale", "updating"];

/// `Age` and `Date` are rounded down to this.
const SECOND_MS: u64 = 1000;

/// Where a reply came from, by what the caches on its way say. A later variant is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Served {
    ByService,
    FromCache,
    /// From a cache, this long after it should have been fetched again.
    Stale {
        for_s: u64,
    },
}

fn texts<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    headers.get_all(name).into_iter().map(|value| value.to_str().unwrap_or_default())
}

fn http_date(text: &str) -> Option<Timestamp> {
    let since_1970 = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(since_1970.as_millis() as u64)
}

/// Reads one cache's entry in `Cache-Status` (RFC 9211), such as `Edge; hit; ttl=-30`.
fn served_by_one_cache(entry: &str) -> Served {
    let parameter = |name: &str| {
        let mut parameters = entry.split(';').map(|it| it.split_once('=').unwrap_or((it, "")));
        let (_, value) = parameters.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
        Some(value.trim())
    };
    let is_set = |name| parameter(name).is_some_and(|value| value != "?0");
    // A cache that forwards a request serves its old copy all the same if the service fails.
    let service_answered = match parameter("fwd-status") {
        Some(status) => status.starts_with('2') || status == "304",
        None => is_set("stored") || parameter("fwd") != Some("stale"),
    };
    let overdue_s = parameter("ttl").and_then(|ttl| ttl.strip_prefix('-')?.parse().ok());
    match overdue_s {
        Some(for_s) => Served::Stale { for_s },
        None if !service_answered => Served::Stale { for_s: 0 },
        None if is_set("hit") => Served::FromCache,
        None => Served::ByService,
    }
}

pub fn served(headers: &HeaderMap) -> Served {
    // A cache's name and its key may be quoted, and then hold any word or separator.
    let unquoted = |text: &str| text.replace("\\\"", "").split('"').step_by(2).collect::<String>();
    let lists: Vec<_> = texts(headers, "cache-status").map(unquoted).collect();
    let standard = lists.iter().flat_map(|list| list.split(',')).map(served_by_one_cache);

    let older = OLDER_STATUS_HEADERS.into_iter().flat_map(|name| texts(headers, name));
    // Some put such words in `Cache-Status` too, where a cache's name belongs.
    let names = lists.iter().flat_map(|list| list.split(',')).filter(|it| !it.contains(';'));
    let words = older.chain(names).flat_map(|text| text.split(|c: char| !c.is_ascii_alphabetic()));
    let by_word = words.map(|word| match word.to_ascii_lowercase().as_str() {
        "hit" => Served::FromCache,
        word if STALE_WORDS.contains(&word) => Served::Stale { for_s: 0 },
        _ => Served::ByService,
    });
    standard.chain(by_word).max().unwrap_or(Served::ByService)
}

/// When a reply was made, by its headers. Without `asked_at`, its `Date` does not count.
///
/// An age is never understated, so that one cached reply cannot pass for two observations.
pub fn stamp(headers: &HeaderMap, asked_at: Option<Timestamp>) -> Result<Stamp> {
    let ages = texts(headers, "age").flat_map(|text| text.split(','));
    let ages: Option<Vec<u64>> = ages.map(|text| text.trim().parse().ok()).collect();
    let stated_s = ages.context("the reply's `Age` is not a number of seconds")?.into_iter().max();
    let stated_ms = stated_s.filter(|s| *s > 0).map(|s| s.saturating_mul(SECOND_MS));

    let date = texts(headers, "date").find_map(http_date);
    let apparent_ms = asked_at.zip(date).map(|(asked_at, date)| asked_at.saturating_sub(date));
    let apparent_ms = apparent_ms.filter(|ms| *ms > SECOND_MS + CLOCK_TOLERANCE_MS);

    let age_ms = stated_ms.max(apparent_ms);
    match served(headers) {
        Served::ByService => {}
        Served::FromCache => ensure!(
            age_ms.is_some() || stated_s.is_some(),
            "the reply is from a cache that does not say its age"
        ),
        // No reply is younger than the time for which it has been stale.
        Served::Stale { for_s } => ensure!(
            age_ms.is_some_and(|ms| ms / SECOND_MS >= for_s),
            "the reply is from a cache that calls it stale, and does not say its true age"
        ),
    }
    let cached = |ms: u64| Stamp::Cached { age_ms: ms.saturating_add(SECOND_MS) };
    Ok(age_ms.map_or(Stamp::Arrival, cached))
}

/// How long `Retry-After` asks us to wait, if it is there and can be read.
pub fn retry_after(headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let text = texts(headers, "retry-after").next()?.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(text.parse().unwrap_or(u64::MAX)));
    }
    // The date is by the service's clock, which need not agree with ours.
    let service_now = texts(headers, "date").find_map(http_date).unwrap_or(now);
    Some(Duration::from_millis(http_date(text)?.saturating_sub(service_now)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATE: (&str, &str) = ("date", "Thu, 01 Jan 1970 00:01:40 GMT");

    fn map(headers: &[(&str, &str)]) -> HeaderMap {
        headers.iter().map(|it| (it.0.parse().unwrap(), it.1.parse().unwrap())).collect()
    }

    fn stamp_of(headers: &[(&str, &str)], asked_at: Option<Timestamp>) -> Option<Stamp> {
        stamp(&map(headers), asked_at).ok()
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
        for header in [
            ("age", "-1"),
            ("x-cache-status", "STALE"),
            ("x-cache", "MISS, TCP_HIT"),
            ("cache-status", "Edge; hit; ttl=30"),
            ("cache-status", "HIT"),
        ] {
            assert_eq!(stamp_of(&[header], None), None, "{header:?}");
        }
    }

    #[test]
    fn a_stale_reply_is_never_fresh_whatever_its_age_says() {
        for status in [
            "Edge; hit; ttl=-30",
            "Edge;ttl=-30",
            "Edge; fwd=stale",
            "Edge; fwd=stale; fwd-status=503",
            "Origin; hit; ttl=-30, \"Edge, west\"; fwd=uri-miss; stored",
        ] {
            let aged = |age| stamp_of(&[("cache-status", status), ("age", age)], None);
            assert_eq!(stamp_of(&[("cache-status", status)], None), None, "{status}");
            assert_eq!(aged("0"), None, "{status}");
            assert_eq!(aged("90"), Some(Stamp::Cached { age_ms: 91_000 }), "{status}");
        }
        assert_eq!(stamp_of(&[("cache-status", "Edge; hit; ttl=-30"), ("age", "5")], None), None);
        assert_eq!(stamp_of(&[("cf-cache-status", "STALE"), ("age", "0")], None), None);
    }

    #[test]
    fn a_reply_that_the_service_gave_or_confirmed_is_fresh() {
        for status in [
            "Edge; fwd=stale; fwd-status=304",
            "Edge; fwd=stale; stored",
            "Edge; fwd=uri-miss; ttl=60",
            "\"hit; ttl=-1\"; fwd=miss; key=\"/stale;hit\"",
            "Edge; hit=?0; fwd=request",
        ] {
            assert_eq!(stamp_of(&[("cache-status", status)], None), Some(Stamp::Arrival));
        }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_by_the_services_clock() {
        let wait_s = |headers: &[_]| retry_after(&map(headers), 40_000).map(|it| it.as_secs());
        let date = ("retry-after", "Thu, 01 Jan 1970 00:02:00 GMT");
        assert_eq!(wait_s(&[("retry-after", "120")]), Some(120));
        assert_eq!(wait_s(&[("retry-after", "99999999999999999999")]), Some(u64::MAX));
        assert_eq!((wait_s(&[date]), wait_s(&[date, DATE])), (Some(80), Some(20)));
        assert_eq!(wait_s(&[("retry-after", "Thu, 01 Jan 1970 00:00:01 GMT")]), Some(0));
        assert_eq!((wait_s(&[("retry-after", "soon")]), wait_s(&[])), (None, None));
    }
}
