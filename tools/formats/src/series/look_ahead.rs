//! A candle's close or a day's total is usually stamped with the start of its period. A race that
//! counts it from then knows it too early, and the wrong event can win. This warns where the value's
//! name and the rows' spacing suggest that, and names the `shift` that mends it.

use super::{
    cells::{Record, words_of},
    counts,
    row::Problem,
    sheet::Sheet,
    shift::END_OF_MONTH,
};
use crate::time::{Written, format_duration};
use jiff::civil;

/// The parts of a candle that are known only when it closes, however short it is.
const OF_A_CANDLE: [&str; 9] =
    ["close", "closing", "adjclose", "high", "low", "volume", "vwap", "settle", "schlusskurs"];

/// What sums up a day or more. Over shorter periods, loggers stamp these with the end.
const SUMMARIES: [&str; 25] = [
    "total",
    "sum",
    "mean",
    "average",
    "avg",
    "max",
    "maximum",
    "min",
    "minimum",
    "daily",
    "monthly",
    "annual",
    "tmax",
    "tmin",
    "tavg",
    "tmean",
    "tempmax",
    "tempmin",
    "prcp",
    "precip",
    "precipitation",
    "rain",
    "rainfall",
    "snowfall",
    "niederschlag",
];

/// Words with which a time's name says that it is the end of its period.
const ENDS: [&str; 6] = ["end", "ending", "close", "closed", "until", "to"];

/// How many rows show the spacing and the columns' pattern.
const SAMPLE: usize = 200;

const MINUTE_MS: u64 = 60_000;
const DAY_MS: u64 = 86_400_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Milliseconds(u64),
    Months(u64),
}

impl Step {
    fn of(ms: u64) -> Self {
        match ms / DAY_MS {
            27..=31 => Self::Months(1),
            89..=92 => Self::Months(3),
            365..=366 => Self::Months(12),
            _ => Self::Milliseconds(ms),
        }
    }
}

/// The time between neighbouring rows, if at least half of them agree.
fn regular_step(times: &[Written]) -> Option<Step> {
    let between = |pair: &[Written]| pair[0].local.duration_until(pair[1].local).abs().as_millis();
    let mut steps: Vec<_> = times.windows(2).map(|pair| between(pair) as u64).collect();
    steps.retain(|ms| *ms > 0);
    steps.sort_unstable();
    let median = Step::of(*steps.get(steps.len().checked_sub(1)? / 2)?);
    let agreeing = steps.iter().filter(|ms| Step::of(**ms) == median).count();
    (2 * agreeing >= steps.len()).then_some(median)
}

/// Whether the numbers show the value to be a candle's high, low or close. Exchanges often name no
/// columns, and put the four prices side by side in one of two orders.
fn is_in_a_candle(sheet: &Sheet) -> bool {
    let orders = [[0, 1, 2, 3], [2, 1, 0, 3]];
    let fits = |record: &Record, positions: [usize; 4]| match positions
        .map(|it| counts::number(record.cell(it)))
    {
        [Some(open), Some(high), Some(low), Some(close)] => {
            low <= open && low <= close && open <= high && close <= high
        }
        _ => false,
    };
    (sheet.value.saturating_sub(3)..=sheet.value).any(|first| {
        orders.into_iter().map(|order| order.map(|it| first + it)).any(|positions| {
            let [open, high, low, _] = positions;
            let sample = || sheet.records.iter().take(SAMPLE);
            open != sheet.value
                && positions.iter().all(|it| !sheet.time.contains(it))
                && sample().all(|record| fits(record, positions))
                && sample().any(|record| record.cell(high) != record.cell(low))
        })
    })
}

/// The warning for a series that has no `shift`.
pub fn warning(sheet: &Sheet, times: &[Written]) -> Option<Problem> {
    let has_one_of = |position: usize, known: &[&str]| {
        // A unit in brackets, as in "Delay (min)", is no part of the name.
        let name = sheet.head.name(position).split(['(', '[']).next().unwrap_or_default();
        words_of(name).iter().any(|word| known.contains(&word.as_str()))
    };
    let times = &times[..times.len().min(SAMPLE)];
    let step = regular_step(times)?;
    // A time such as 23:59 is the last of its period.
    let are_starts = times.iter().all(|it| it.local.second() == 0)
        && times.iter().any(|it| it.local.minute() != 59);
    if !are_starts || sheet.time.iter().any(|it| has_one_of(*it, &ENDS)) {
        return None;
    }
    let lasts = |least_ms| !matches!(step, Step::Milliseconds(ms) if ms < least_ms);
    let is_unnamed = sheet.head.name(sheet.value).chars().filter(|c| c.is_alphabetic()).count() < 2;
    let is_candle = has_one_of(sheet.value, &OF_A_CANDLE) || is_unnamed && is_in_a_candle(sheet);
    let is_summary = has_one_of(sheet.value, &SUMMARIES)
        && times.iter().all(|it| it.local.time() == civil::Time::midnight());
    if !(is_candle && lasts(MINUTE_MS) || is_summary && lasts(DAY_MS)) {
        return None;
    }
    let shift = match step {
        Step::Milliseconds(ms) => format_duration(ms),
        Step::Months(_) if times.iter().any(|it| it.local.day() >= END_OF_MONTH) => "1d".into(),
        Step::Months(12) => "1y".into(),
        Step::Months(months) => format!("{months}mo"),
    };
    let cause = format!(
        "{} seems to be known only when its period is over, so a race would look ahead; \
         set `shift = \"{shift}\"` if a row has the period's start, or `shift = 0` if it has the end",
        sheet.describe(sheet.value)
    );
    Some((cause, sheet.records.first()?.line))
}
