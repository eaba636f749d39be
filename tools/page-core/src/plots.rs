//! A party wants to see how near a variable is to its threshold. An on-chain history has the values,
//! but gives only 128 in one read, so a plot keeps to the newest few hundred.

use crate::{
    problem::Result,
    replay::Replay,
    trust::{head, value_text},
};
use deferred_choice_agreement::{
    Entry, Number, Occasion,
    expression::{Expression, Operation, VariableIndex},
    instance::Phase,
    terms::{Cause, Event, NumberInput, State, StateIndex, Variable},
};
use deferred_choice_client::Reader;
use deferred_choice_interfaces::{
    Finding, Timestamp, Value,
    oracle::{self, Architecture, Description, OracleError},
};
use deferred_choice_view::{Snapshot, prospects};
use serde::Serialize;

/// How long before the launch a plot begins.
const LEAD_MS: u64 = 86_400_000;
const MAX_READS: usize = 12;
/// About how many full replies a plot of a dense history has.
const KEPT_PAGES: u64 = 4;

#[derive(Serialize)]
pub struct Plot {
    variable: String,
    from: Timestamp,
    through: Timestamp,
    points: Vec<Point>,
    thresholds: Vec<Threshold>,
}

#[derive(Serialize)]
struct Point {
    at: Timestamp,
    /// Only for drawing. `None` where a gap begins.
    value: Option<f64>,
    text: String,
}

#[derive(PartialEq, Serialize)]
struct Threshold {
    event: String,
    value: f64,
    text: String,
}

pub fn read(chain: &mut Replay, snapshot: &Snapshot, now: Timestamp) -> Result<Vec<Plot>> {
    let (instance, mut plots) = (&snapshot.instance, Vec::new());
    let end = if instance.phase == Phase::Ended { instance.entered.at } else { now };
    for (index, variable) in (0..=VariableIndex::MAX).zip(&snapshot.terms.variables) {
        if variable.variant.architecture != Architecture::OnchainHistory {
            continue;
        }
        let Some(description) = prospects::describe(chain, variable.oracle)? else { continue };
        let span = (instance.activated_at.saturating_sub(LEAD_MS), end);
        let (points, through) = points(chain, variable, &description, span);
        if let Some(from) = points.first().map(|point| point.at) {
            let thresholds = thresholds(snapshot, index, variable);
            plots.push(Plot { variable: variable.name.clone(), from, through, points, thresholds });
        }
    }
    Ok(plots)
}

fn approximately(value: Value, decimals: u8) -> f64 {
    value as f64 / 10f64.powi(decimals.into())
}

/// The newest values of a span, and the time through which they are known.
fn points(
    chain: &mut Replay,
    variable: &Variable,
    description: &Description,
    (mut from, end): (Timestamp, Timestamp),
) -> (Vec<Point>, Timestamp) {
    let last_change = head(chain, variable, description).map_or(end, |it| it.latest.at.min(end));
    let (mut points, mut through) = (Vec::new(), from);
    for _ in 0..MAX_READS {
        let reply = chain.get_as(description.roles.owner, variable.oracle, oracle::samples(from));
        let report = match reply {
            Ok(Ok(report)) => report,
            Ok(Err(
                OracleError::BeforeStart { starts_at: later }
                | OracleError::Pruned { known_from: later },
            )) => {
                from = later;
                continue;
            }
            Ok(Err(_)) | Err(_) => break,
        };
        let samples = match report.finding {
            Finding::Samples(samples) => samples,
            Finding::Unavailable { known_from } => {
                points.push(Point { at: from, value: None, text: "not observed".into() });
                from = known_from;
                continue;
            }
            Finding::Value(_) | Finding::Holds(_) | Finding::FirstMatch(_) => break,
        };
        let next = report.through.saturating_add(1);
        let page_ms = next.saturating_sub(from).max(1);
        // A whole multiple, so that the next look asks for the same pages.
        let recent =
            last_change.saturating_sub(page_ms.saturating_mul(KEPT_PAGES)) / page_ms * page_ms;
        if report.more && recent > next {
            points.clear();
            from = recent;
            continue;
        }
        points.extend(samples.iter().filter(|it| it.at <= end).map(|it| Point {
            at: it.at,
            value: Some(approximately(it.value, variable.decimals)),
            text: value_text(variable, it.value),
        }));
        (from, through) = (next, report.through.min(end));
        if through >= last_change {
            break;
        }
    }
    (points, through)
}

/// What the conditions on a variable compare it with, as far as that is known by now.
fn thresholds(snapshot: &Snapshot, index: VariableIndex, variable: &Variable) -> Vec<Threshold> {
    let (instance, mut thresholds) = (&snapshot.instance, Vec::new());
    for (position, state) in (0..=StateIndex::MAX).zip(&snapshot.terms.states) {
        let is_present = position == instance.state && instance.phase != Phase::Ended;
        for event in &state.events {
            let Cause::Condition(watch) = &event.cause else { continue };
            let sides = compared_with(&watch.when, index).into_iter();
            let known = sides.filter(|it| is_present || snapshot.is_fixed(it));
            for number in known.filter_map(|it| evaluate(snapshot, state, it)) {
                let fixed =
                    number.to_fixed(variable.decimals).filter(|_| !variable.words.is_empty());
                let threshold = Threshold {
                    event: event.name.clone(),
                    value: approximately(number.0, Number::DECIMALS),
                    text: fixed.map_or_else(|| number.to_string(), |it| value_text(variable, it)),
                };
                if !thresholds.contains(&threshold) {
                    thresholds.push(threshold);
                }
            }
        }
    }
    thresholds
}

/// The other side of each comparison with the bare `variable`.
fn compared_with(condition: &Expression, variable: VariableIndex) -> Vec<Expression> {
    let (bare, mut sides) = (vec![Operation::Variable(variable)], Vec::new());
    condition.fold(&mut |operation, operands: &[Vec<Operation>]| {
        if matches!(operation, Operation::Compare(_)) && operands.contains(&bare) {
            sides.extend(operands.iter().filter(|it| **it != bare).cloned().map(Expression));
        }
        [operands.concat(), vec![operation]].concat()
    });
    sides
}

/// The contract's rules work an expression out only as part of a state, so it becomes a bound in one.
fn evaluate(snapshot: &Snapshot, state: &State, expression: Expression) -> Option<Number> {
    let number = Some(NumberInput { name: 0, min: Some(expression), max: None });
    let cause = Cause::Message { from: 0, deposit: None, number };
    let event = Event { name: String::new(), cause, actions: Vec::new(), goto: None };
    let entry =
        Entry::new(&snapshot.instance, State { events: vec![event], ..state.clone() }).ok()?;
    let [Occasion::Message { bounds: Some((value, _)), .. }] = entry.occasions[..] else {
        return None;
    };
    Some(value)
}
