//! Cost against the length of an on-chain history.

use super::cost::{Experiment, Row};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{Bundle, Chain, Cost, Embedded, OracleSetup};
use deferred_choice_interfaces::{
    Call, Condition, Finding, MAX_SAMPLES, Report, Rule, Sample, Timestamp, Value,
    choice::{self, Definition, EventDefinition, EventKind, Watch},
    oracle::{self, Architecture, Clock, Variant},
};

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

fn rows(
    subject: &str,
    length: u64,
    stored: &[Cost],
    searches: Vec<(String, Vec<Cost>)>,
) -> Vec<Row> {
    let search = |(subject, costs): (String, Vec<Cost>)| Row {
        transactions: Some(costs.len()),
        ..Row::new(Experiment::Search, subject, total(&costs), 1)
    };
    let sample = Row {
        transactions: Some(stored.len()),
        ..Row::new(Experiment::Sample, subject, total(stored), length)
    };
    searches
        .into_iter()
        .map(search)
        .chain([sample])
        .map(|row| Row { updates: Some(length), ..row })
        .collect()
}

/// Choices are activated at the first sample, and triggered only after the last.
pub fn ours(length: u64) -> Result<Vec<Row>> {
    let architecture = Architecture::OnchainHistory;
    let mut chain = Embedded::default();
    let owner = chain.account("owner")?;
    let contract = chain.deploy_choice(owner)?;
    let oracle = chain.deploy_oracle(
        owner,
        &OracleSetup { clock: Clock::Source, ..OracleSetup::new(architecture, owner) },
    )?;
    let (samples, crossed_at) = samples(length);

    chain.advance_to(START)?;
    let mut choices = Vec::new();
    for (variant, condition, occurs_at) in [
        (Variant::conditional(architecture), Condition::at_least(THRESHOLD), crossed_at),
        (Variant::regular(architecture), Condition::at_least(THRESHOLD), crossed_at),
        (Variant::conditional(architecture), Condition::between(NEEDLE, NEEDLE), crossed_at - 1),
    ] {
        let subject =
            format!("{variant}{}", if occurs_at == crossed_at { "" } else { " without skipping" });
        let kind = EventKind::Condition(Watch { oracle, variant, condition });
        let events = vec![EventDefinition { name: "crossing".into(), kind }];
        let race =
            Definition { events, rule: Rule::TransactionDriven, listener: None, timeout: None };
        let id = chain.create_choice(owner, contract, &race, 0)?;
        chain.send(owner, contract, choice::activate(id, None))?.output?;
        choices.push((subject, id, occurs_at));
    }

    chain.advance_to(START + length)?;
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
    let every_call: Vec<_> =
        searches.iter().flat_map(|(_, costs)| costs).chain(&stored).copied().collect();
    let mut rows = rows(architecture.name(), length, &stored, searches);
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
