//! A day's total is stamped with the start of its day, but is known only at the end. A [`Shift`]
//! moves each row to the time at which its value existed.

use super::row::{Cell, Problem};
use crate::{
    error::quote,
    time::{Written, parse_duration},
};
use jiff::Span;

const LONGEST_MONTH_MS: i64 = 31 * 86_400_000;

/// From this day of a month on, a row may mean the month's end, or lack its like in the next month.
pub const END_OF_MONTH: i8 = 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Milliseconds(i64),
    /// By the calendar of the rows' own zone.
    Months(i32),
}

impl Shift {
    /// A duration, or whole months or years. Each may have a minus sign.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (sign, size) = text.strip_prefix('-').map_or((1, text), |size| (-1, size));
        let span: Span = size.parse().unwrap_or_default();
        let months = 12 * i32::from(span.get_years()) + span.get_months();
        if months == 0 {
            Ok(Self::Milliseconds(i64::from(sign) * parse_duration(size)? as i64))
        } else if span.years(0).months(0).is_zero() {
            Ok(Self::Months(sign * months))
        } else {
            Err(format!("{} mixes months with shorter units; write \"1mo\" or days", quote(text)))
        }
    }

    pub fn longest_ms(self) -> i64 {
        match self {
            Self::Milliseconds(ms) => ms,
            Self::Months(months) => i64::from(months) * LONGEST_MONTH_MS,
        }
    }

    /// The part that is added once the times count from 1970.
    pub fn fixed_nanos(self) -> i128 {
        match self {
            Self::Milliseconds(ms) => i128::from(ms) * 1_000_000,
            Self::Months(_) => 0,
        }
    }

    /// Adds the part that depends on the calendar.
    pub fn add_months(self, times: &mut [Written], cells: &[Cell]) -> Result<(), Problem> {
        let Self::Months(months) = self else { return Ok(()) };
        for (time, (text, line)) in times.iter_mut().zip(cells) {
            if time.local.day() >= END_OF_MONTH {
                let fix = "give `shift` in days, such as \"1d\"";
                return Err((format!("{} is at the end of a month; {fix}", quote(text)), *line));
            }
            let moved = Span::new().try_months(months).and_then(|it| time.local.checked_add(it));
            time.local = moved.map_err(|_| {
                (format!("`shift` moves {} past the year 9999", quote(text)), *line)
            })?;
        }
        Ok(())
    }
}
