//! A party should not need the JSON to know where its money is. This says in sentences what a
//! [`Report`] holds.

use super::report::{Bounds, Occurrence, Offer, PartyReport, PaymentReport, Report, StepReport};
use deferred_choice_agreement::{
    instance::{Holder, Outcome, PaymentKind},
    terms::TransferKind,
};
use deferred_choice_client::node::Token;
use deferred_choice_formats::time::format_time;

/// Where the agreement stands.
pub fn headline(report: &Report) -> String {
    let (id, state, since) = (report.agreement, &report.state, format_time(report.entered_at));
    let visit =
        report.visit.filter(|number| *number > 1).map(|number| format!(" (visit {number})"));
    let visit = visit.unwrap_or_default();
    let mut text = match (report.visit, &report.winner) {
        (None, _) => format!("Agreement {id} ended at {since}."),
        (Some(_), Some(Occurrence { event, at })) => format!(
            "Agreement {id} is leaving the state {state}{visit}: {event} won at {}, and its actions \
             wait for the values of that time.",
            format_time(*at)
        ),
        (Some(_), None) if report.phase == "racing" => format!(
            "Agreement {id} entered the state {state}{visit} at {since}, and its race tells whether \
             it is still there."
        ),
        (Some(_), None) => {
            format!("Agreement {id} has been in the state {state}{visit} since {since}.")
        }
    };
    if !report.exact {
        text += " It is not exact, because a timeout has had a say.";
    }
    text
}

/// That the chain lags behind the report, if it does.
pub fn lag(report: &Report) -> Option<String> {
    let steps = match report.steps_due {
        0 => return None,
        1 => "the last step, which is".to_owned(),
        count => format!("the last {count} steps, which are"),
    };
    let id = report.agreement;
    Some(format!(
        "The chain has yet to take {steps} due. `agreement advance {id}` has it catch up."
    ))
}

pub fn step(step: &StepReport, token: &Token) -> String {
    let StepReport { state, next, .. } = step;
    let event = step.event.as_deref().unwrap_or_default();
    let what = match step.stored.outcome {
        Outcome::Won(_) => format!("{event} won"),
        Outcome::Failed(Some(_)) => format!("{event} won, but an expression in its actions failed"),
        Outcome::Failed(None) => "an expression failed on entry".to_owned(),
        Outcome::TimedOut(Some(_)) => format!("{event} won, but its reading timed out"),
        Outcome::TimedOut(None) => "the race timed out".to_owned(),
    };
    let mut text = format!("{}: in {state}, {what}, which led to {next}.", format_time(step.at));
    for (PaymentReport { from, to, amount, .. }, stored) in
        step.payments.iter().zip(&step.stored.payments)
    {
        let amount = token.show(*amount);
        text += &match stored.kind {
            PaymentKind::Deposit if from == to => format!(" {from} deposited {amount}."),
            PaymentKind::Deposit => format!(" {from} deposited {amount} into the stake of {to}."),
            PaymentKind::Transfer(TransferKind::Pay) => {
                format!(" {to} was paid {amount} from the stake of {from}.")
            }
            PaymentKind::Transfer(TransferKind::Move) => {
                format!(" {amount} moved from the stake of {from} to that of {to}.")
            }
        };
    }
    text
}

fn offer(Offer { event, deposit, number }: &Offer, token: &Token) -> String {
    let deposit = (*deposit > 0).then(|| token.show(*deposit));
    let number = number.as_ref().map(|Bounds { min, max }| match (min, max) {
        (Some(min), Some(max)) => format!("a number from {min} to {max}"),
        (Some(min), None) => format!("a number of at least {min}"),
        (None, Some(max)) => format!("a number of at most {max}"),
        (None, None) => "a number".to_owned(),
    });
    match Vec::from_iter(deposit.into_iter().chain(number)).join(" and ") {
        brings if brings.is_empty() => event.clone(),
        brings => format!("{event} with {brings}"),
    }
}

/// What a party can do now, and its messages that wait.
pub fn options(party: &PartyReport, token: &Token) -> Vec<String> {
    let (name, mut sentences) = (&party.name, Vec::new());
    let offers = Vec::from_iter(party.can_send.iter().map(|it| offer(it, token))).join(", or ");
    match party.holder {
        _ if offers.is_empty() => {}
        Holder::Open => sentences.push(format!("Anybody can become {name} by sending {offers}.")),
        Holder::Account(_) | Holder::ClaimedBy(_) => {
            sentences.push(format!("{name} can send {offers}."))
        }
    }
    if party.owed > 0 && matches!(party.holder, Holder::Account(_)) {
        sentences.push(format!("{name} can withdraw {}.", token.show(party.owed)));
    }
    sentences.extend(party.waiting.iter().map(|it| {
        let money = (it.amount > 0).then(|| format!(" with {}", token.show(it.amount)));
        let (event, at) = (&it.event, format_time(it.at));
        format!("{name} sent {event}{} at {at}, and it waits.", money.unwrap_or_default())
    }));
    sentences
}

pub fn timer(Occurrence { event, at }: &Occurrence) -> String {
    format!("The timer {event} is due at {}.", format_time(*at))
}
