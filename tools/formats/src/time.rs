//! Files state times and durations in several forms, and the chain counts milliseconds. These
//! functions convert both ways, and refuse what is ambiguous or out of range.

use crate::{error::quote, number::Decimal, zone::Zone};
use deferred_choice_interfaces::Timestamp;
use jiff::{SignedDuration, Span, SpanRelativeTo, civil, fmt::temporal::Pieces, tz::Offset};

/// The end of the year 9999, and so also the longest duration.
pub const MAX_TIME: Timestamp = 253_402_300_799_999;

/// A `max_gap` that is never reached, so that a value holds until the next.
pub const NEVER: u64 = u64::MAX;

const NANOS_PER_MS: i128 = 1_000_000;
const EPOCH: civil::DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);

fn from_nanos(nanos: i128, text: &str) -> Result<u64, String> {
    match u64::try_from(nanos / NANOS_PER_MS) {
        _ if nanos < 0 => Err(format!("{} is negative or before 1970", quote(text))),
        _ if nanos % NANOS_PER_MS != 0 => {
            Err(format!("{} is finer than a millisecond", quote(text)))
        }
        Ok(ms) if ms <= MAX_TIME => Ok(ms),
        _ => Err(format!("{} is past the year 9999", quote(text))),
    }
}

fn from_seconds(seconds: &Decimal, text: &str) -> Result<u64, String> {
    let nanos = seconds.to_fixed(9).unwrap_or(match seconds.decimals() {
        0..=9 => i128::from(u64::MAX) * NANOS_PER_MS,
        _ => 1,
    });
    from_nanos(nanos, text)
}

pub(crate) fn nanos_since_1970(time: civil::DateTime, offset: Offset) -> i128 {
    let local = time.duration_since(EPOCH).as_nanos();
    local - i128::from(offset.seconds()) * 1_000_000_000
}

/// A date and time as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Written {
    pub local: civil::DateTime,
    pub offset: Option<Offset>,
}

impl Written {
    /// In UTC unless it has an offset.
    pub fn nanos(self) -> i128 {
        nanos_since_1970(self.local, self.offset.unwrap_or(Offset::UTC))
    }
}

/// An ISO 8601 date, with or without a time. It may end in a zone, as in `[Europe/Vienna]`.
pub(crate) fn iso(text: &str) -> Option<Result<Written, String>> {
    let pieces = Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let named = pieces.time_zone_annotation().and_then(|_| text.split(['[', ']']).nth(1));
    let offset = match (pieces.to_numeric_offset(), named) {
        (None, Some(name)) => {
            let zone = Zone::parse(name.trim_start_matches('!'));
            zone.and_then(|zone| zone.offset_at(local, text)).map(Some)
        }
        (offset, _) => Ok(offset),
    };
    Some(offset.map(|offset| Written { local, offset }))
}

/// Seconds since 1970, or a date as in `2014-08-11` or RFC 3339.
pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    parse_time_in(text, &Zone::utc())
}

/// The same, in `zone` unless it states its own.
pub fn parse_time_in(text: &str, zone: &Zone) -> Result<Timestamp, String> {
    let text = text.trim();
    if let Ok(seconds) = Decimal::parse(text) {
        return from_seconds(&seconds, text);
    }
    let Written { local, offset } = iso(text).ok_or_else(|| {
        format!("{} is not a time; write seconds, 2024-03-01 or 2024-03-01T12:00:00Z", quote(text))
    })??;
    let offset = offset.map_or_else(|| zone.offset_at(local, text), Ok)?;
    // The last day of 9999 is the usual way to write "never", and west of Greenwich it ends later.
    from_nanos(nanos_since_1970(local, offset).min(i128::from(MAX_TIME) * NANOS_PER_MS), text)
}

/// Like [`parse_time`], for data, which often has finer times. They count from their millisecond.
pub fn parse_reading_time(text: &str) -> Result<Timestamp, String> {
    let seconds = Decimal::parse(text.trim()).and_then(|it| it.rounded(9).to_fixed(9));
    match seconds.ok().or_else(|| Some(iso(text.trim())?.ok()?.nanos())) {
        Some(nanos) => from_reading_nanos(nanos, text),
        None => parse_time(text),
    }
}

pub(crate) fn from_reading_nanos(nanos: i128, text: &str) -> Result<Timestamp, String> {
    from_nanos(nanos.saturating_sub(nanos.rem_euclid(NANOS_PER_MS)), text)
}

/// Seconds, or a duration as in `90s`, `2h 30m` or `PT5M`. A day has 24 hours.
pub fn parse_duration(text: &str) -> Result<u64, String> {
    let text = text.trim();
    if let Ok(seconds) = Decimal::parse(text) {
        return from_seconds(&seconds, text);
    }
    let span: Span = text.parse().map_err(|_| {
        format!("{} is not a duration; write seconds, \"90s\", \"2h\" or \"PT5M\"", quote(text))
    })?;
    let duration = span.to_duration(SpanRelativeTo::days_are_24_hours());
    let duration = duration.map_err(|_| {
        format!("{} has months or years, which have no fixed length; write days", quote(text))
    })?;
    from_nanos(duration.as_nanos(), text)
}

/// Seconds for a time in 1970, as scenarios with small numbers have them, and else a date.
pub fn format_time(time: Timestamp) -> String {
    const YEAR_MS: u64 = 365 * 86_400_000;
    // Not a `jiff::Timestamp`, which ends a day before the year 9999 does.
    let since_1970 = i64::try_from(time).ok().map(SignedDuration::from_millis);
    let date = since_1970.and_then(|it| EPOCH.checked_add(it).ok());
    match date.filter(|_| time >= YEAR_MS) {
        Some(date) => format!("{date}Z").replace("T00:00:00Z", ""),
        None => format!("{} s", Decimal::from_fixed(time.into(), 3)),
    }
}

/// A duration as a scenario would write it, such as `1h 30m`.
pub fn format_duration(ms: u64) -> String {
    let units = [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)];
    let mut left = ms;
    let parts = units.into_iter().filter_map(|(name, unit)| {
        let count = left / unit;
        left %= unit;
        (count > 0).then(|| format!("{count}{name}"))
    });
    Some(parts.collect::<Vec<_>>().join(" ")).filter(|it| !it.is_empty()).unwrap_or("0s".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_in_every_documented_form() {
        for (text, ms) in [
            ("76", 76_000),
            ("0.001", 1),
            ("2014-08-11", 1_407_715_200_000),
            ("2014-08-11T02:00:00+02:00", 1_407_715_200_000),
            ("2014-08-11T02:00:00[Europe/Vienna]", 1_407_715_200_000),
            ("2014-01-11T01:00:00[Europe/Vienna]", 1_389_398_400_000),
            ("2014-08-11 00:00:00.25", 1_407_715_200_250),
        ] {
            assert_eq!(parse_time(text), Ok(ms));
        }
        assert_eq!(format_time(76_500), "76.5 s");
        assert_eq!(format_time(1_407_715_200_000), "2014-08-11");
    }

    #[test]
    fn the_last_day_of_9999_is_a_time_in_every_zone() {
        for (text, shown) in [
            ("9999-12-31", "9999-12-31"),
            ("9999-12-31T23:59:59Z", "9999-12-31T23:59:59Z"),
            ("9999-12-31T12:00:00[Europe/Vienna]", "9999-12-31T11:00:00Z"),
            ("9999-12-31T23:59:59-05:00", "9999-12-31T23:59:59.999Z"),
        ] {
            assert_eq!(parse_time(text).map(format_time).as_deref(), Ok(shown));
        }
    }

    #[test]
    fn durations_in_every_documented_form() {
        for (text, ms) in [("90", 90_000), ("90s", 90_000), ("2h", 7_200_000), ("PT5M", 300_000)] {
            assert_eq!(parse_duration(text), Ok(ms));
        }
        assert_eq!(parse_duration("P1W1DT0.5S"), Ok(8 * 86_400_000 + 500));
        assert_eq!(parse_duration("7d"), Ok(7 * 86_400_000));
        assert_eq!(format_duration(5_400_000), "1h 30m");
        for ms in [0, 1, 60_000, 90_061_001] {
            assert_eq!(parse_duration(&format_duration(ms)), Ok(ms));
        }
    }

    #[test]
    fn each_refusal_names_its_cause() {
        for (result, cause) in [
            (parse_time("-1"), "negative"),
            (parse_time("1969-12-31"), "before 1970"),
            (parse_time("0.0001"), "finer than a millisecond"),
            (parse_time("1e30"), "past the year 9999"),
            (parse_time("2024-02-30"), "not a time"),
            (parse_time("2024-10-27T02:30[Europe/Vienna]"), "occurs twice"),
            (parse_time("2024-03-31T02:30[Europe/Vienna]"), "does not exist"),
            (parse_time("2024-03-31T02:30[Europe/Wien]"), "no time zone"),
            (parse_duration("P1M"), "no fixed length"),
            (parse_duration("-PT1S"), "negative"),
            (parse_duration("soon"), "not a duration"),
        ] {
            assert!(result.clone().unwrap_err().contains(cause), "{result:?}");
        }
    }
}
