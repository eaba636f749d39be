//! An exchange gives no price at night, and that is no outage. [`OpeningHours`] say when a source
//! is expected to give readings, by the clock of its own zone.

use crate::{Result, error::quote, time::nanos_since_1970, toml::Item, zone::Zone};
use deferred_choice_interfaces::Timestamp;
use jiff::{
    SignedDuration,
    civil::{self, Date},
    tz::AmbiguousOffset,
};
use std::{collections::BTreeSet, fmt, ops::Range};

const MAX_RULES: usize = 64;
const MAX_EXCEPTIONS: usize = 1000;

const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const DAY_MINUTES: i64 = 24 * 60;
const DAY_MS: u64 = 86_400_000;
const FIRST_DAY: Date = civil::date(1970, 1, 1);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpeningHours {
    /// As written.
    rules: Vec<String>,
    /// For each day from Monday, its open minutes in order.
    week: [Vec<Range<i64>>; 7],
    zone: Zone,
    /// Days on which it does not open.
    except: BTreeSet<Date>,
}

fn day(name: &str) -> Option<usize> {
    DAYS.iter().position(|day| name.len() >= 2 && day.starts_with(name))
}

/// `9:30` as minutes. The day ends at `24:00`.
fn minute(text: &str) -> Option<i64> {
    let (hours, minutes) = text.split_once(':').filter(|(_, minutes)| minutes.len() == 2)?;
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    Some(i64::from(hours) * 60 + i64::from(minutes)).filter(|it| minutes < 60 && *it <= DAY_MINUTES)
}

/// The days of `Mon-Fri 09:30-16:00`, and its first and last minute. Either part may be left out.
fn rule(text: &str) -> Option<(Vec<usize>, i64, i64)> {
    let text = text.to_lowercase().replace(['–', '—'], "-");
    let (days, times) =
        text.split_at(text.find(|it: char| it.is_ascii_digit()).unwrap_or(text.len()));
    let days = match (days.trim(), times) {
        ("", "") => return None,
        ("", _) => Vec::from_iter(0..7),
        (days, _) => {
            let (first, last) = days.split_once('-').unwrap_or((days, days));
            let (first, last) = (day(first.trim())?, day(last.trim())?);
            (0..=(last + 7 - first) % 7).map(|offset| (first + offset) % 7).collect()
        }
    };
    let (from, until) = if times.is_empty() { ("0:00", "24:00") } else { times.split_once('-')? };
    let (from, until) = (minute(from.trim())?, minute(until.trim())?);
    (from != until && from < DAY_MINUTES).then_some((days, from, until))
}

fn one_or_more<'a>(item: &Item<'a>, most: usize) -> Result<Vec<Item<'a>>> {
    let items = if item.is_array() { item.array()? } else { vec![*item] };
    if items.len() > most {
        return Err(item.error(format!("`{}` has at most {most} entries", item.key)));
    }
    Ok(items)
}

impl OpeningHours {
    /// Reads the table under `open`.
    pub(super) fn from_toml(item: &Item) -> Result<Self> {
        let table = item.table(&["hours", "zone", "except"])?;
        let (mut rules, mut week) = (Vec::new(), <[Vec<Range<i64>>; 7]>::default());
        for entry in one_or_more(&table.require("hours")?, MAX_RULES)? {
            let text = entry.string()?.trim();
            let (days, from, until) = entry.check(rule(text).ok_or_else(|| {
                format!(
                    "cannot read {}; write days and times as in \"Mon-Fri 09:30-16:00\", and several as a list",
                    quote(text)
                )
            }))?;
            for day in days {
                week[day].push(from..if until < from { DAY_MINUTES } else { until });
                if until < from && until > 0 {
                    week[(day + 1) % 7].push(0..until);
                }
            }
            rules.push(text.to_owned());
        }
        if rules.is_empty() {
            return Err(item.error("`hours` is empty, so it would never be open"));
        }
        week.iter_mut().for_each(|day| day.sort_by_key(|minutes| minutes.start));
        let mut except = BTreeSet::new();
        for entry in
            table.optional("except", |it| one_or_more(it, MAX_EXCEPTIONS))?.unwrap_or_default()
        {
            let text = entry.text()?;
            let date = text.parse::<Date>().ok().filter(|date| date.to_string() == text);
            except.insert(entry.check(date.ok_or("write whole days, as in 2025-12-25"))?);
        }
        Ok(Self { rules, week, zone: table.require("zone")?.zone()?, except })
    }

    /// A local time that occurs twice is the first, and one that is skipped moves on with the clocks.
    fn instant(&self, date: Date, minute: i64) -> Timestamp {
        let local = date.at(0, 0, 0, 0).saturating_add(SignedDuration::from_mins(minute));
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = self.zone.offsets(local);
        Timestamp::try_from(nanos_since_1970(local, offset) / 1_000_000).unwrap_or(0)
    }

    /// The spans from `from` on in which it is open, in order and without overlap.
    pub(super) fn spans(&self, from: Timestamp) -> impl Iterator<Item = Range<Timestamp>> {
        // The local date may be the day before.
        let hours = (from / DAY_MS) as i64 * 24 - 24;
        let first = FIRST_DAY.checked_add(SignedDuration::from_hours(hours)).ok();
        let dates = std::iter::successors(first, |date| date.tomorrow().ok());
        let spans = dates.filter(|date| !self.except.contains(date)).flat_map(move |date| {
            let day = &self.week[date.weekday().to_monday_zero_offset() as usize];
            day.iter().map(move |it| self.instant(date, it.start)..self.instant(date, it.end))
        });
        let mut reached = from;
        spans.filter_map(move |span| {
            let rest = span.start.max(reached)..span.end;
            reached = reached.max(span.end);
            (!rest.is_empty()).then_some(rest)
        })
    }

    /// The longest that it stays closed from `from` on, but for an hour that the clocks may add.
    pub fn longest_closure_ms(&self, from: Timestamp) -> u64 {
        const MARGIN_MS: u64 = 8 * DAY_MS;
        let holidays = self.except.iter().map(|date| self.instant(*date, 0));
        let mut longest_ms = 0;
        for middle in holidays.filter(|at| *at >= from).chain([from + MARGIN_MS]) {
            let mut closed_at = None;
            for span in self.spans(middle.saturating_sub(MARGIN_MS)) {
                longest_ms = longest_ms.max(span.start - closed_at.unwrap_or(span.start));
                closed_at = Some(span.end);
                if span.start > middle + MARGIN_MS {
                    break;
                }
            }
        }
        longest_ms
    }
}

impl fmt::Display for OpeningHours {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} in {}", self.rules.join(" and "), self.zone)?;
        let days: Vec<_> = self.except.iter().map(Date::to_string).collect();
        if days.is_empty() { Ok(()) } else { write!(out, ", except on {}", days.join(", ")) }
    }
}
