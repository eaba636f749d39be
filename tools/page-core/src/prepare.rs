//! Between showing a button and its click, the agreement may have moved on. So the call is made
//! afresh from what the chain says now, and only if the action is still there and is safe.

use crate::{
    actions::{self, Action, Deed, NumberInput, Who},
    outcome::refusal,
    present::Present,
    problem::{Kind, Problem, Result},
    replay::Replay,
    trust::{self, Blocks},
    wire::{self, Amount, Writer, to_hex},
};
use deferred_choice_agreement::{
    AgreementError, Misfit, Number,
    instance::Outcome,
    messages::{self, AdvanceOption, SendOption, Sent},
    terms::Target,
};
use deferred_choice_interfaces::{AccountId, Timestamp};
use deferred_choice_review::{Span, Text, text, words};
use deferred_choice_view::{
    Forecast, Rehearsed, Style,
    report::Report,
    sentences::{self, Tense},
};
use serde::Serialize;
use std::ops::RangeInclusive;

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Prepared {
    /// A dry run sees the last block's time, and a timer has fallen due since.
    NeedsBlock,
    Call {
        contract: String,
        data: String,
        value: Amount,
        preview: Vec<wire::Text>,
    },
}

/// What the viewer has clicked and typed.
pub struct Wish<'a> {
    pub sender: AccountId,
    pub action: &'a str,
    pub number: Option<&'a str>,
    pub block_time: Timestamp,
}

pub fn prepare(chain: &mut Replay, present: &Present, wish: &Wish) -> Result<Prepared> {
    let Present { snapshot, forecast, .. } = present;
    let action = allowed(chain, present, wish)?;
    let has_fallen_due = |at| (wish.block_time..present.now).contains(&at);
    if forecast.has_moved_since(&Forecast::at(snapshot, wish.block_time)?)
        || present.report.timers.iter().any(|timer| has_fallen_due(timer.at))
    {
        return Ok(Prepared::NeedsBlock);
    }
    let (id, writer, mut preview) = (snapshot.id, &chain.writer, vec![action.moves]);
    let data = match action.deed {
        Deed::Send { event, number: input, .. } => {
            let number =
                input.as_ref().map(|input| typed_number(input, wish.number)).transpose()?;
            let only_in = forecast.certain_visit(wish.sender).map(SendOption::OnlyIn);
            let options = Vec::from_iter(number.map(SendOption::Number).into_iter().chain(only_in));
            let brought = (wish.sender, action.value);
            let rehearsed =
                Forecast::after_sending(snapshot, present.now, brought, &event, &options);
            let rehearsed = rehearsed.map_err(|error| refused(error, writer))?;
            preview.extend(input.zip(number).map(|(input, number)| {
                text!("It sends the number {} as {}.", number.to_string(), input.name)
            }));
            match rehearsed.sent {
                Sent::Settled => preview.extend(consequences(present, &rehearsed, writer)),
                Sent::Waiting => preview.push(action.follows),
            }
            messages::send(id, &event, &options).data
        }
        Deed::Withdraw { payee } => {
            preview.push(action.follows);
            if forecast.is_ahead_of(snapshot) {
                messages::advance(id, &[AdvanceOption::CallNoOracle, AdvanceOption::PayOut]).data
            } else {
                messages::withdraw(id, payee).data
            }
        }
        Deed::Advance => {
            preview.push(action.follows);
            messages::advance(id, &[]).data
        }
    };
    let (contract, value) = (to_hex(snapshot.contract.0), writer.amount(action.value));
    Ok(Prepared::Call { contract, data: to_hex(data), value, preview: writer.texts(preview) })
}

/// The action that was clicked, if the viewer can still take it and the contracts are fit for it.
fn allowed(chain: &mut Replay, present: &Present, wish: &Wish) -> Result<Action> {
    let refuse = |message: &str| Err(Problem::new(Kind::Refused, message));
    let mut actions = actions::all(present, Some(wish.sender)).into_iter();
    let Some(action) = actions.find(|it| it.id == wish.action) else {
        return refuse("The agreement has moved on, so nothing was sent. See what you can do now.");
    };
    if action.who != Who::Viewer {
        return refuse("That is another party's to send. Choose the account that plays it.");
    }
    let blocks = trust::inspect(chain, present.snapshot.contract, &present.snapshot.terms)?.blocks;
    let is_blocked = match blocks {
        Blocks::Nothing => false,
        Blocks::Money => action.value > 0 || action.takes_role(),
        Blocks::All => true,
    };
    if is_blocked { refuse(blocks.verdict()) } else { Ok(action) }
}

fn refused(error: AgreementError, writer: &Writer) -> Problem {
    use Misfit::{NumberTooLarge, NumberTooSmall};
    let is_of_number = matches!(
        error,
        AgreementError::DoesNotCount(NumberTooSmall { .. } | NumberTooLarge { .. })
    );
    let Writer { token, addresses } = writer.clone();
    let message = Style { time: words::time, duration: words::duration, addresses, token }
        .write(&refusal(error));
    Problem::new(if is_of_number { Kind::BadNumber } else { Kind::Refused }, message)
}

/// The payments and the state that a message which counts at once leads to.
fn consequences(present: &Present, rehearsed: &Rehearsed, writer: &Writer) -> Vec<Text> {
    let report =
        Report::new(&present.snapshot, &rehearsed.forecast, writer.addresses, writer.token.clone());
    let new = report.step_count.saturating_sub(present.report.step_count) as usize;
    let mut lines = Vec::new();
    for step in report.last_steps.iter().skip(report.last_steps.len().saturating_sub(new)) {
        if matches!(step.stored.outcome, Outcome::Failed(_)) {
            lines.push(text!(
                "An expression will fail in {}, which undoes its actions.",
                &step.state
            ));
        }
        lines.extend(sentences::payments(step, Tense::Future));
        lines.push(match step.stored.next {
            Target::State(_) => text!("The agreement will go to the state {}.", &step.next),
            Target::End => {
                "The agreement will end, and each stake will go back to its party.".into()
            }
        });
    }
    let paid_out = rehearsed.paid_out;
    lines.extend(
        (paid_out > 0).then(|| text!("You will be sent {} at once.", Span::Amount(paid_out))),
    );
    lines
}

fn typed_number(input: &NumberInput, typed: Option<&str>) -> Result<Number> {
    let typed = typed.unwrap_or_default().trim();
    if has_doubtful_comma(typed) {
        let (large, small) = (typed.replace(',', ""), typed.replace(',', "."));
        let message = format!("{typed} can be read in two ways. Write {large} or {small}.");
        return Err(Problem::new(Kind::BadNumber, message));
    }
    parse_number(typed).ok_or_else(|| {
        let message = format!(
            "Give {} as a number such as 12.5 or 12,5, with no separators between thousands, and \
             at most 20 digits before the point and {} after it.",
            input.name,
            Number::DECIMALS
        );
        Problem::new(Kind::BadNumber, message)
    })
}

/// Whether its comma may as well separate thousands, as in 1,200.
fn has_doubtful_comma(typed: &str) -> bool {
    let has_digits = |part: &str, counts: RangeInclusive<usize>| {
        counts.contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit())
    };
    typed.trim_start_matches(['-', '−']).split_once(',').is_some_and(|(whole, fraction)| {
        has_digits(whole, 1..=3) && !whole.starts_with('0') && has_digits(fraction, 3..=3)
    })
}

/// It takes a decimal point or a decimal comma, and rounds nothing.
fn parse_number(typed: &str) -> Option<Number> {
    let typed = typed.trim();
    let (sign, unsigned) = typed.strip_prefix(['-', '−']).map_or(("", typed), |rest| ("-", rest));
    let (whole, fraction) = unsigned.split_once(['.', ',']).unwrap_or((unsigned, ""));
    let (digits, places) = (format!("{whole}{fraction}"), u8::try_from(fraction.len()).ok()?);
    if places > Number::DECIMALS || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    Number::from_fixed(format!("{sign}{digits}").parse().ok()?, places)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typed_number_is_exact_or_refused() {
        let tiny = "0.000000000000000001";
        for (typed, read) in
            [(" 12,50 ", "12.5"), ("-.5", "-0.5"), ("−7", "-7"), ("3.", "3"), (tiny, tiny)]
        {
            assert_eq!(parse_number(typed).unwrap().to_string(), read);
        }
        let (too_fine, too_large) = (format!("{tiny}1"), "9".repeat(21));
        for typed in [
            "", "-", ",", "1,000.5", "1.000,5", "1 000", "1e3", "--1", "+-1", "٣", &too_fine,
            &too_large,
        ] {
            assert_eq!(parse_number(typed), None, "{typed}");
        }
    }
}
