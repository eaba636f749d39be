//! A window must not cost more for being long, nor much more than reading its rows does. This times
//! both on a made-up price with a row for each minute.

use anyhow::{Context, Result, ensure};
use deferred_choice_formats::{
    series::{CsvSource, Row},
    time::{format_duration, format_time},
    toml::Document,
};
use deferred_choice_formula::{Aggregate, Change, Engine, Formula, Grid, State, Term, Track};
use deferred_choice_interfaces::{Timestamp, Value};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use std::{fmt::Write, time::Instant};

const MINUTE_MS: u64 = 60_000;
const START: Timestamp = 1_704_067_200_000;
const DECIMALS: u8 = 2;

/// An hour, a day, 30 days and a year.
const WINDOW_MINUTES: [usize; 4] = [60, 1440, 43_200, 525_600];

/// Each figure is the best of this many, since other work on the machine only ever adds to one.
const ROUNDS: usize = 3;

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Timed {
    pub work: String,
    pub seconds: f64,
    /// Its time over that of reading the rows.
    pub to_reading: f64,
}

fn best_seconds<T>(mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let mut round = || {
        let began = Instant::now();
        work().map(|result| (began.elapsed().as_secs_f64(), result))
    };
    let (mut best, result) = round()?;
    for _ in 1..ROUNDS {
        best = best.min(round()?.0);
    }
    Ok((best, result))
}

/// Reads `count` rows, and works out each window that they fill.
pub fn run(count: usize) -> Result<Vec<Timed>> {
    let prices = random_walk(count);
    let mut text = "time,price\n".to_owned();
    for (minute, cents) in (0..).zip(&prices) {
        let time = format_time(START + minute * MINUTE_MS);
        let midnight = if time.contains('T') { "" } else { "T00:00:00Z" };
        writeln!(text, "{time}{midnight},{}.{:02}", cents / 100, cents % 100)?;
    }
    let keys = "csv = { file = 'prices.csv', time = 'time', value = 'price' }";
    let document = Document::parse("bench.toml".as_ref(), keys)?;
    let source = CsvSource::from_toml(&document.root(&["csv"])?.require("csv")?)?;
    let (reading, rows) = best_seconds(|| Ok(source.parse(&text)?))?;
    let timed = |work, seconds| Timed { work, seconds, to_reading: seconds / reading };

    let mut results = vec![timed(format!("reading {count} rows"), reading)];
    for aggregate in [Aggregate::Mean, Aggregate::Highest] {
        for minutes in WINDOW_MINUTES.into_iter().filter(|minutes| *minutes <= count) {
            let length_ms = minutes as u64 * MINUTE_MS;
            let (seconds, last) = best_seconds(|| last_state(&rows, aggregate, length_ms))?;
            check(last, aggregate, &prices[count - minutes..])?;
            let work = format!("{}(price, {})", aggregate.name(), format_duration(length_ms));
            results.push(timed(work, seconds));
        }
    }
    Ok(results)
}

/// In cents.
fn random_walk(count: usize) -> Vec<Value> {
    let (mut random, mut cents) = (ChaCha8Rng::seed_from_u64(1), 300_000);
    let step = |_| {
        cents = Value::max(1, cents + random.gen_range(-50..=50));
        cents
    };
    (0..count).map(step).collect()
}

/// All that lies between the rows and the formula's whole series.
fn last_state(rows: &[Row], aggregate: Aggregate, length_ms: u64) -> Result<State> {
    let mut input = Track::new(DECIMALS);
    for row in rows {
        let value = row.value.to_fixed(DECIMALS).map_err(anyhow::Error::msg)?;
        input.push(Change { at: row.at, state: State::Value(value) });
        input.set_watermark(row.at);
    }
    let terms = vec![Term::Input(0), Term::Window { aggregate, length_ms: Some(length_ms) }];
    let formula = Formula::new(terms, DECIMALS, Some(Grid { every_ms: MINUTE_MS, since: 0 }))?;
    let progress = Engine::new(&formula, 0).advance(&[input], usize::MAX);
    Ok(progress.changes.last().context("the formula gave nothing")?.state)
}

/// A time says nothing unless the result is right.
fn check(last: State, aggregate: Aggregate, window: &[Value]) -> Result<()> {
    let (sum, count) = (window.iter().sum::<Value>(), window.len() as Value);
    let is_right = match (last, aggregate) {
        (State::Missing(_), _) => false,
        (State::Value(value), Aggregate::Sum) => value == sum,
        (State::Value(value), Aggregate::Mean) => 2 * (value * count - sum).abs() <= count,
        (State::Value(value), Aggregate::Lowest) => window.iter().min() == Some(&value),
        (State::Value(value), Aggregate::Highest) => window.iter().max() == Some(&value),
    };
    ensure!(is_right, "the last `{}` is wrong: {last:?}", aggregate.name());
    Ok(())
}
