//! Terms hold every time and duration as a number of seconds, which nobody can read.

use crate::{Span, Text};
use deferred_choice_agreement::{Number, expression::Unit};
use deferred_choice_interfaces::Timestamp;
use std::fmt;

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
    if parts.is_empty() { "0 seconds".into() } else { Text::list(parts).to_string() }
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
    quantity(number, unit).to_string()
}

pub fn quantity(number: Number, unit: Unit) -> Text {
    match (unit, number.to_ms().filter(|ms| Number::from_ms(*ms) == number)) {
        (Unit::Plain, _) => number.to_string().into(),
        (Unit::Time, Some(at)) => Span::Time(at).into(),
        (Unit::Duration, Some(ms)) => Span::Duration(ms).into(),
        (Unit::Time | Unit::Duration, None) => format!("{number} seconds").into(),
    }
}

/// For a reader of whose zone and chain nothing is known.
impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spans().iter().try_for_each(|span| match span {
            Span::Words(words) => formatter.write_str(words),
            Span::Time(at) => formatter.write_str(&time(*at)),
            Span::Duration(ms) => formatter.write_str(&duration(*ms)),
            Span::Amount(amount) => write!(formatter, "{amount} of the chain's smallest unit"),
            Span::Account(account) => {
                formatter.write_str("0x")?;
                account.0.iter().try_for_each(|byte| write!(formatter, "{byte:02x}"))
            }
        })
    }
}
