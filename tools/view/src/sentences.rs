//! A party should not need the JSON to know where its money is. This says in sentences what a
//! [`Report`] holds.

use crate::report::{
    Bounds, Occurrence, Offer, PartyReport, PaymentReport, Report, StepReport, WaitingReport,
};
use deferred_choice_agreement::{
    instance::{Holder, Outcome, PaymentKind},
    terms::{Target, TransferKind},
};
use deferred_choice_review::{
    Span::{Amount, Time},
    Text, text,
    words::quote,
};

/// Where the agreement stands.
pub fn headline(report: &Report) -> Text {
    let (id, since) = (report.agreement.to_string(), Time(report.entered_at));
    let visit =
        report.visit.filter(|number| *number > 1).map(|number| format!(" (visit {number})"));
    let state = text!("{}{}", quote(&report.state), visit);
    let mut text = match (report.visit, &report.winner) {
        (None, _) => text!("Agreement {} ended at {}.", id, since),
        (Some(_), Some(Occurrence { event, at })) => text!(
            "Agreement {} is leaving the state {}: {} won at {}, and its actions wait for the values \
             of that time.",
            id,
            state,
            quote(event),
            Time(*at)
        ),
        (Some(_), None) if report.phase == "racing" => text!(
            "Agreement {} entered the state {} at {}, and the oracles will tell whether it is still there.",
            id,
            state,
            since
        ),
        (Some(_), None) => {
            text!("Agreement {} has been in the state {} since {}.", id, state, since)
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
    Some(format!("The chain has yet to take {steps} due."))
}

/// How a visit ended, as the rest of a sentence that starts with "In".
pub fn outcome(step: &StepReport) -> String {
    let (state, next) = (quote(&step.state), quote(&step.next));
    let event = quote(step.event.as_deref().unwrap_or_default());
    let what = match step.stored.outcome {
        Outcome::Won(_) => format!("{event} won"),
        Outcome::Failed(Some(_)) => format!("{event} won, but an expression in its actions failed"),
        Outcome::Failed(None) => "an expression failed on entry".to_owned(),
        Outcome::TimedOut(Some(_)) => format!("{event} won, but its reading timed out"),
        Outcome::TimedOut(None) => "the race timed out".to_owned(),
    };
    match step.stored.next {
        Target::State(_) => format!("the state {state}, {what}, which led to {next}."),
        Target::End => format!("the state {state}, {what}, which ended the agreement."),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Past,
    Future,
}

/// A sentence for each payment of a step.
pub fn payments(step: &StepReport, tense: Tense) -> Vec<Text> {
    let (deposited, was_paid, moved) = match tense {
        Tense::Past => ("deposited", "was paid", "moved"),
        Tense::Future => ("will deposit", "will be paid", "will move"),
    };
    let kinds = step.stored.payments.iter().map(|it| it.kind);
    let sentence = |(PaymentReport { from, to, amount, .. }, kind): (&PaymentReport, _)| {
        let amount = Amount(*amount);
        match kind {
            PaymentKind::Deposit if from == to => text!("{} {} {}.", from, deposited, amount),
            PaymentKind::Deposit => {
                text!("{} {} {} into the stake of {}.", from, deposited, amount, to)
            }
            PaymentKind::Transfer(TransferKind::Pay) => {
                text!("{} {} {} from the stake of {}.", to, was_paid, amount, from)
            }
            PaymentKind::Transfer(TransferKind::Move) => {
                text!("{} {} from the stake of {} to that of {}.", amount, moved, from, to)
            }
        }
    };
    step.payments.iter().zip(kinds).map(sentence).collect()
}

/// A step with its time and its payments.
pub fn step(step: &StepReport) -> Text {
    let opening = text!("{}: in {}", Time(step.at), outcome(step));
    Text::join([opening].into_iter().chain(payments(step, Tense::Past)), " ")
}

/// That an instance has dropped its first steps, if it has.
pub fn dropped_steps(report: &Report) -> Option<String> {
    let dropped = (report.step_count as usize).saturating_sub(report.last_steps.len());
    (dropped > 0).then(|| format!("The chain no longer has its first {dropped} steps."))
}

fn offer(Offer { event, deposit, number, .. }: &Offer) -> Text {
    let deposit = (*deposit > 0).then(|| Text::from(Amount(*deposit)));
    let number = number.as_ref().map(|Bounds { min, max }| match (min, max) {
        (Some(min), Some(max)) => text!("a number from {} to {}", min, max),
        (Some(min), None) => text!("a number of at least {}", min),
        (None, Some(max)) => text!("a number of at most {}", max),
        (None, None) => "a number".into(),
    });
    match Text::list(deposit.into_iter().chain(number)) {
        brings if brings.is_empty() => event.into(),
        brings => text!("{} with {}", event, brings),
    }
}

/// The messages that a party can send now, if there are any.
pub fn offers(party: &PartyReport) -> Option<Text> {
    let offers = Text::join(party.can_send.iter().map(offer), ", or ");
    match party.holder {
        _ if offers.is_empty() => None,
        Holder::Open => Some(text!("Anybody can become {} by sending {}.", &party.name, offers)),
        Holder::Account(_) | Holder::ClaimedBy(_) => {
            Some(text!("{} can send {}.", &party.name, offers))
        }
    }
}

/// What a party can withdraw, if anything.
pub fn owed(party: &PartyReport) -> Option<Text> {
    let can = party.withdrawable() > 0;
    can.then(|| text!("{} can withdraw {}.", &party.name, Amount(party.owed)))
}

/// A sentence for each message of a party that waits.
pub fn waiting(party: &PartyReport) -> Vec<Text> {
    let sentence = |it: &WaitingReport| {
        let money = (it.amount > 0).then(|| text!(" with {}", Amount(it.amount)));
        text!("{} sent {}{} at {}, and it waits.", &party.name, &it.event, money, Time(it.at))
    };
    party.waiting.iter().map(sentence).collect()
}

/// What a party can do now, and its messages that wait.
pub fn options(party: &PartyReport) -> Vec<Text> {
    offers(party).into_iter().chain(owed(party)).chain(waiting(party)).collect()
}

pub fn timer(Occurrence { event, at }: &Occurrence) -> Text {
    text!("The timer {} is due at {}.", event, Time(*at))
}
