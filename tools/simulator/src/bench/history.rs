//! Searching an on-chain history must stay affordable as it grows. This measures storing and
//! searching histories of several lengths, against a plain list as a yardstick.

use super::row::{Experiment, Row};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{Bundle, Chain, Cost, Embedded, OracleSetup};
use deferred_choice_interfaces::{
    Call, Condition, Finding, Lasting, MAX_SAMPLES, Report, Sample, Timestamp, Value,
    choice::{self, Watch},
    oracle::{self, Architecture, Clock, Variant},
    race::{Cause, Options, Plan, PlannedEvent, Start},
};

const HISTORY: Architecture = Architecture::OnchainHistory;
const START: Timestamp = 1000;
const THRESHOLD: Value = 2000;

/// One odd value, which lies within the range of every page, so that no page can be skipped.
const NEEDLE: Value = 501;

/// Past this, scanning the plain history no longer fits in an extrinsic.
const LONGEST_PLAIN: u64 = 10_000;

/// Even noise below 1,000. Near the end, but not in the newest page, it has the needle and a crossing.
fn samples(length: u64) -> (Vec<Sample>, Timestamp) {
    let crossing = length - (length / 100).max(37);
    let value = |index: u64| match crossing.checked_sub(index) {
        Some(0) => THRESHOLD,
        Some(1) => NEEDLE,
        _ => Value::from(index * 7919 % 500 * 2),
    };
    (
        (0..length).map(|index| Sample { at: START + index, value: value(index) }).collect(),
        START + crossing,
    )
}

fn total(costs: &[Cost]) -> Cost {
    costs.iter().copied().sum()
}

fn search_row((subject, costs): (String, Vec<Cost>)) -> Row {
    Row {
        transactions: Some(costs.len()),
        ..Row::new(Experiment::Search, subject, total(&costs), 1)
    }
}

fn rows(subject: &str, length: u64, stored: &[Cost], searches: Searches) -> Vec<Row> {
    let sample = Row {
        transactions: Some(stored.len()),
        ..Row::new(Experiment::Sample, subject, total(stored), length)
    };
    searches
        .into_iter()
        .map(search_row)
        .chain([sample])
        .map(|row| Row { updates: Some(length), ..row })
        .collect()
}

/// A condition, and when it must be found to occur.
struct Sought {
    subject: String,
    variant: Variant,
    condition: Condition,
    hold_duration: Option<Lasting>,
    occurs_at: Timestamp,
}

/// The triggers of each search.
type Searches = Vec<(String, Vec<Cost>)>;

/// Choices are activated at the first sample, and triggered only after the last. Also returns the
/// transactions that stored the samples.
fn search(samples: &[Sample], sought: Vec<Sought>) -> Result<(Searches, Vec<Cost>)> {
    let mut chain = Embedded::default();
    let owner = chain.account("owner")?;
    let contract = chain.deploy_choice(owner)?;
    let setup = OracleSetup { clock: Clock::Source, ..OracleSetup::new(HISTORY, owner) };
    let oracle = chain.deploy_oracle(owner, &setup)?;

    chain.advance_to(START)?;
    let mut choices = Vec::new();
    for Sought { subject, variant, condition, hold_duration, occurs_at } in sought {
        let (watch, options) = (
            Watch { oracle, variant, condition },
            Options::new(Start::Activation, hold_duration, None),
        );
        let event =
            PlannedEvent { name: "crossing".into(), cause: Cause::Condition { watch, options } };
        let id = chain.create_race(owner, contract, &Plan::new(vec![event]), 0)?;
        chain.send(owner, contract, choice::activate(id, None))?.output?;
        choices.push((subject, id, occurs_at));
    }

    chain.advance_to(START + samples.len() as u64)?;
    let mut stored = Vec::new();
    for page in samples.chunks(MAX_SAMPLES) {
        let (from, through) = (page[0].at, page[page.len() - 1].at);
        let report =
            Report { from, through, finding: Finding::Samples(page.to_vec()), more: false };
        let receipt = chain.send(owner, oracle, oracle::record(&report))?;
        receipt.output?;
        stored.push(receipt.cost);
    }

    let mut searches = Vec::new();
    for (subject, id, occurs_at) in choices {
        let mut costs = Vec::new();
        let status = loop {
            let receipt = chain.send(owner, contract, choice::trigger(id, None))?;
            costs.push(receipt.cost);
            let progress = receipt.output?;
            if !progress.more {
                break progress.status;
            }
        };
        ensure!(
            status.decision().map(|it| it.occurred_at) == Some(occurs_at),
            "{subject} gave {status:?}"
        );
        searches.push((subject, costs));
    }
    Ok((searches, stored))
}

/// Ten noisy excursions of 500 samples, evenly spread. Only the last is long enough, by one sample.
pub fn excursions() -> Result<Vec<Row>> {
    const LENGTH: u64 = 100_000;
    let (mut samples, _) = samples(LENGTH);
    for start in (9_000..samples.len()).step_by(10_000) {
        // The crossing of `samples` is the first sample of the last excursion.
        let length = if start == 99_000 { 501 } else { 500 };
        samples[start..][..length].iter_mut().for_each(|it| it.value += THRESHOLD);
    }
    let sought = |key: &str, hold_duration| Sought {
        subject: format!("{}: `{key}` with ten excursions", Variant::conditional(HISTORY)),
        variant: Variant::conditional(HISTORY),
        condition: Condition::at_least(THRESHOLD),
        hold_duration: Some(hold_duration),
        occurs_at: START + 99_501,
    };
    let sought = vec![
        sought("for", Lasting::For { duration_ms: 501, reset: None }),
        sought("total", Lasting::Total { duration_ms: 5001 }),
    ];
    let (searches, _) = search(&samples, sought)?;
    let every_call: Vec<_> = searches.iter().flat_map(|(_, costs)| costs).copied().collect();
    let heaviest = Row::heaviest("onchain-history-cond: ten excursions", &every_call);
    let rows = searches.into_iter().map(search_row).chain([heaviest]);
    Ok(rows.map(|row| Row { updates: Some(LENGTH), ..row }).collect())
}

pub fn ours(length: u64) -> Result<Vec<Row>> {
    let (samples, crossed_at) = samples(length);
    let cases = [
        (Variant::conditional(HISTORY), Condition::at_least(THRESHOLD), crossed_at),
        (Variant::regular(HISTORY), Condition::at_least(THRESHOLD), crossed_at),
        (Variant::conditional(HISTORY), Condition::between(NEEDLE, NEEDLE), crossed_at - 1),
    ];
    let sought = cases.map(|(variant, condition, occurs_at)| {
        let subject =
            format!("{variant}{}", if occurs_at == crossed_at { "" } else { " without skipping" });
        Sought { subject, variant, condition, hold_duration: None, occurs_at }
    });
    let (searches, stored) = search(&samples, sought.into())?;
    let every_call: Vec<_> =
        searches.iter().flat_map(|(_, costs)| costs).chain(&stored).copied().collect();
    let mut rows = rows(HISTORY.name(), length, &stored, searches);
    rows.push(Row {
        updates: Some(length),
        ..Row::heaviest("onchain-history: every call", &every_call)
    });
    Ok(rows)
}

pub fn plain(length: u64) -> Result<Vec<Row>> {
    if length > LONGEST_PLAIN {
        return Ok(Vec::new());
    }
    let mut chain = Embedded::default();
    let owner = chain.account("owner")?;
    let made = chain.instantiate(owner, Bundle::plain_history(), &choice::new::default().data)?;
    let (contract, _) = made.ok().context("the constructor refused")?;
    let (samples, crossed_at) = samples(length);
    let mut stored = Vec::new();
    for sample in samples {
        chain.advance_to(sample.at)?;
        stored.push(chain.send(owner, contract, Call::<()>::new(0xaacdb326, sample.value))?.cost);
    }
    let search =
        chain.send(owner, contract, Call::<Option<Timestamp>>::new(0x7fa0e942, THRESHOLD))?;
    ensure!(search.output == Some(crossed_at), "the plain history gave {:?}", search.output);
    Ok(rows("plain-history", length, &stored, vec![("plain-history".into(), vec![search.cost])]))
}
