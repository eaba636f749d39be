//! A month has no fixed length, and a contract has no room for a library of dates. This adds months
//! to a time in UTC.
// Every year here is below 10,000, so nothing overflows.
#![allow(clippy::arithmetic_side_effects)]

use deferred_choice_interfaces::Timestamp;

const DAY_MS: u64 = 86_400_000;

/// Months are counted from January of the year 0.
const FIRST_MONTH: u64 = 1970 * 12;
const LAST_MONTH: u64 = 9999 * 12 + 11;

/// The day on which a month begins, counted from 1970.
fn first_day(month: u64) -> u64 {
    const DAYS_BEFORE: [u16; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let leap_days_through = |year: u64| year / 4 - year / 100 + year / 400;
    let (year, in_year) = (month / 12, month % 12);
    let last_february = if in_year < 2 { year - 1 } else { year };
    let leap_days = leap_days_through(last_february) - leap_days_through(1969);
    (year - 1970) * 365 + leap_days + u64::from(DAYS_BEFORE[in_year as usize])
}

/// `None` unless the result lies in the years 1970 to 9999, as `time` must.
pub fn add_months(time: Timestamp, months: i64) -> Option<Timestamp> {
    let day = time / DAY_MS;
    // 400 years have 4,800 months and 146,097 days, so the guess is off by one at most.
    let guess = FIRST_MONTH + day * 4800 / 146_097;
    let month = (FIRST_MONTH..=guess + 1).rev().find(|month| first_day(*month) <= day)?;
    let target = month.checked_add_signed(months)?;
    if !(FIRST_MONTH..=LAST_MONTH).contains(&target) {
        return None;
    }
    let target_day = (first_day(target) + day - first_day(month)).min(first_day(target + 1) - 1);
    Some(target_day * DAY_MS + time % DAY_MS)
}
