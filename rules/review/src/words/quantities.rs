//! Terms hold every time and duration as a number of seconds, which nobody can read.

use super::names::list;
use deferred_choice_agreement::{Number, expression::Unit};
use deferred_choice_interfaces::Timestamp;

/// Such as "3 days and 12 hours".
pub fn duration(ms: u64) -> String {
    let units = [
        ("day", 86_400_000),
        ("hour", 3_600_000),
        ("minute", 60_000),
        ("second", 1000),
        ("millisecond", 1),
    ];
    let (mut left, mut parts) = (ms, Vec::new());
    for (name, size) in units {
        match left / size {
            0 => {}
            1 => parts.push(format!("1 {name}")),
            count => parts.push(format!("{count} {name}s")),
        }
        left %= size;
    }
    if parts.is_empty() { "0 seconds".into() } else { list(parts) }
}

/// Such as "2025-10-01 00:00:00 UTC".
pub fn time(at: Timestamp) -> String {
    let epoch = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);
    match epoch.checked_add(std::time::Duration::from_millis(at)) {
        Ok(time) => format!("{} {} UTC", time.date(), time.time()),
        Err(_) => "a time after the year 9999".into(),
    }
}

/// A number as what it stands for. A time or duration that has no exact words stays in seconds.
pub fn value(number: Number, unit: Unit) -> String {
    match (unit, number.to_ms().filter(|ms| Number::from_ms(*ms) == number)) {
        (Unit::Plain, _) => number.to_string(),
        (Unit::Time, Some(at)) => time(at),
        (Unit::Duration, Some(ms)) => duration(ms),
        (Unit::Time | Unit::Duration, None) => format!("{number} seconds"),
    }
}
