//! One run says little of what a cover is worth. A [`Backtest`] has a run for each row of a table of
//! policies, and says how often each party was paid, and how much.

use super::{
    record::{Money, Run, money},
    standing::{Standing, Tokens},
};
use crate::summary::{RefusedStep, SeriesSummary};
use deferred_choice_agreement::{Number, expression::Unit, terms::Parameter};
use deferred_choice_formats::{
    agreement::{Agreement, Policy},
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::{Balance, Timestamp};
use serde::{Serialize, Serializer};

/// As JSON, it is the output of `simulate --each`.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Backtest {
    #[serde(serialize_with = "as_map")]
    parties: Vec<(String, PartyTotals)>,
    rows: Vec<Row>,
    pub series: Vec<SeriesSummary>,
}

/// A party's payout is what actions paid or moved to it from the stakes of other parties.
#[derive(Debug, Serialize)]
struct PartyTotals {
    /// In how many rows it had a payout.
    paid: usize,
    share_paid: f64,
    /// Over all rows.
    mean_payout: Tokens,
    greatest_payout: Tokens,
    /// What it received and still has at stake, less what it deposited.
    mean_net: String,
}

/// One run, cut down to what a backtest keeps.
#[derive(Debug, Serialize)]
pub(super) struct Row {
    line: usize,
    id: Option<String>,
    start: Timestamp,
    #[serde(serialize_with = "as_map")]
    parameters: Vec<(String, String)>,
    #[serde(flatten)]
    standing: Standing,
    correct: Option<bool>,
    refused: Vec<RefusedStep>,
    #[serde(skip)]
    money: Vec<Money>,
    #[serde(skip)]
    decimals: u8,
}

fn as_map<S: Serializer, T: Serialize>(
    pairs: &[(String, T)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

/// A parameter's value as a table of policies may write it.
fn written(parameter: &Parameter, value: Number) -> String {
    let ms = value.to_ms().filter(|ms| Number::from_ms(*ms) == value);
    match (parameter.unit, ms) {
        (Unit::Time, Some(ms)) => format_time(ms),
        (Unit::Duration, Some(ms)) => format_duration(ms),
        (Unit::Plain, _) | (_, None) => value.to_string(),
    }
}

/// Keeps a spreadsheet from running a user's text as a formula.
fn as_text(cell: &str) -> String {
    let is_formula =
        cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    if is_formula { format!("'{cell}") } else { cell.to_owned() }
}

impl Row {
    pub fn new(agreement: &Agreement, policy: &Policy, run: Run) -> Self {
        let (terms, decimals) = (&agreement.terms, run.token_decimals);
        let parameters = terms.head.parameters.iter().zip(&policy.parameters);
        let mut standing = Standing::new(terms, &run.path, decimals);
        standing.exact = run.exact;
        Self {
            line: policy.line,
            id: policy.id.clone(),
            start: run.activated_at,
            parameters: parameters
                .map(|(it, value)| (it.name.clone(), written(it, *value)))
                .collect(),
            standing,
            correct: run.is_correct(),
            money: money(terms, &run.path),
            refused: run.refusals,
            decimals,
        }
    }

    fn cells(&self) -> Vec<String> {
        let (event, at) = self.standing.last_step().unzip();
        let id = as_text(self.id.as_deref().unwrap_or_default());
        let mut cells = vec![self.line.to_string(), id, format_time(self.start)];
        cells.extend(self.parameters.iter().map(|(_, value)| value.clone()));
        cells.extend([
            as_text(&self.standing.state),
            as_text(&event.unwrap_or_default()),
            at.map(format_time).unwrap_or_default(),
            self.standing.exact.to_string(),
            self.correct.map(|it| it.to_string()).unwrap_or_default(),
        ]);
        let amounts = self.money.iter().flat_map(|it| [it.deposited, it.received, it.payout]);
        cells.extend(amounts.map(|units| Tokens { units, decimals: self.decimals }.to_string()));
        cells
    }
}

impl Backtest {
    pub const HEADINGS: [&str; 6] =
        ["party", "paid in", "share", "mean payout", "greatest payout", "mean net"];

    /// There must be at least one row.
    pub(super) fn new(agreement: &Agreement, rows: Vec<Row>) -> Self {
        let (count, decimals) = (rows.len() as Balance, rows[0].decimals);
        let totals = |party: usize| {
            let money = || rows.iter().map(move |row| row.money[party]);
            let sum = |of: fn(Money) -> Balance| money().map(of).fold(0, Balance::saturating_add);
            let (back, deposited) = (sum(|it| it.received + it.stake), sum(|it| it.deposited));
            let (gain, loss) = (back.saturating_sub(deposited), deposited.saturating_sub(back));
            let paid = money().filter(|it| it.payout > 0).count();
            let tokens = |units| Tokens { units, decimals };
            PartyTotals {
                paid,
                share_paid: paid as f64 / rows.len() as f64,
                mean_payout: tokens(sum(|it| it.payout) / count),
                greatest_payout: tokens(money().map(|it| it.payout).max().unwrap_or(0)),
                mean_net: tokens(gain / count).less(loss / count),
            }
        };
        let names = agreement.terms.head.parties.iter().cloned();
        let parties = names.enumerate().map(|(party, name)| (name, totals(party))).collect();
        let series = SeriesSummary::all(&agreement.sources);
        Self { parties, rows, series }
    }

    /// How many policies were run, and how many of them ended.
    pub fn headline(&self) -> String {
        let ended = self.rows.iter().filter(|row| row.standing.has_ended()).count();
        match self.rows.len() {
            1 => format!(
                "1 policy was run, and it has {}ended.",
                if ended == 1 { "" } else { "not " }
            ),
            count => format!("{count} policies were run, and {ended} of them ended."),
        }
    }

    /// A row under [`HEADINGS`](Self::HEADINGS) for each party.
    pub fn party_rows(&self) -> impl Iterator<Item = [String; 6]> + '_ {
        self.parties.iter().map(|(name, it)| {
            [
                name.clone(),
                format!("{} of {}", it.paid, self.rows.len()),
                format!("{:.1}%", it.share_paid * 100.0),
                it.mean_payout.to_string(),
                it.greatest_payout.to_string(),
                it.mean_net.clone(),
            ]
        })
    }

    /// A sentence on each kind of row that makes the figures less than they seem.
    pub fn notes(&self) -> Vec<String> {
        let note = |what: &str, is_such: fn(&Row) -> bool| {
            let mut rows = self.rows.iter().filter(|row| is_such(row));
            let (line, all) = (rows.next()?.line, self.rows.len());
            Some(format!("In {} of {all} rows, first on line {line}, {what}.", 1 + rows.count()))
        };
        let notes = [
            note("the agreement had not ended by the last step, and may yet pay", |it| {
                !it.standing.has_ended()
            }),
            note("the contract refused a send", |it| !it.refused.is_empty()),
            note("a timeout ended the wait for an oracle", |it| !it.standing.exact),
            note("the run still waits for an oracle", |it| it.correct.is_none()),
            note("the run is not the model's", |it| it.correct == Some(false)),
        ];
        notes.into_iter().flatten().collect()
    }

    /// The header of a CSV file, and then a record for each policy. No cell is a formula.
    pub fn records(&self) -> impl Iterator<Item = Vec<String>> + '_ {
        let mut header = Vec::from(["row", "id", "start"].map(str::to_owned));
        header.extend(self.rows[0].parameters.iter().map(|(name, _)| as_text(name)));
        header.extend(["state", "last_event", "last_at", "exact", "correct"].map(str::to_owned));
        for (party, _) in &self.parties {
            header.extend(
                ["deposited", "received", "payout"].map(|it| as_text(&format!("{party}_{it}"))),
            );
        }
        [header].into_iter().chain(self.rows.iter().map(Row::cells))
    }
}
