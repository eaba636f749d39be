//! A warning helps only if it says what can go wrong, where, and what to do about it.

use super::{names, states::going};
use crate::{
    Text,
    review::Bounds,
    warning::{Abort, AbortCause, Concern, OracleRole, Place, Warning},
};
use deferred_choice_agreement::{Number, expression::PartyIndex, terms::Terms};

/// Such as "buyer can lose at most 100, and can gain nothing."
pub fn bounds(terms: &Terms, party: PartyIndex, bounds: Bounds) -> String {
    let limit = |most| match most {
        Number::ZERO => "nothing".into(),
        Number::MAX => "any amount".into(),
        most => format!("at most {most}"),
    };
    let (lost, gained) = (limit(bounds.most_lost), limit(bounds.most_gained));
    format!("{} can lose {lost}, and can gain {gained}.", names::party(terms, party))
}

/// How a state fails, where that leads, and who gains by it.
pub fn abort(terms: &Terms, abort: &Abort) -> String {
    let state = names::state(terms, abort.state);
    let event = |event| names::event(terms, abort.state, event);
    let cause = match abort.cause {
        AbortCause::EntryFails => format!("an expression fails as {state} begins"),
        AbortCause::RaceTimesOut => format!("an oracle is silent in {state}"),
        AbortCause::ReadingTimesOut(it) => {
            format!("an oracle gives no value for the actions of {} in {state}", event(it))
        }
        AbortCause::ActionFails(it) => {
            format!("the actions of {} in {state} overflow or divide by zero", event(it))
        }
    };
    let next = terms
        .states
        .get(usize::from(abort.state))
        .map_or("?".into(), |it| going(terms, it.on_abort));
    let gainers = match &abort.gainers[..] {
        [] => "Nobody gains by that".into(),
        gainers => {
            let gainers = Text::list(gainers.iter().map(|it| names::party(terms, *it)));
            format!("That may favour {gainers}")
        }
    };
    format!("If {cause}, {next}. {gainers}.")
}

/// Such as `"flood" in "covered"`.
pub fn place(terms: &Terms, place: Place) -> String {
    let event = |state, event| {
        format!("{} in {}", names::event(terms, state, event), names::state(terms, state))
    };
    match place {
        Place::Variable(variable) => names::variable(terms, variable),
        Place::State(state) => names::state(terms, state),
        Place::Event(state, it) => event(state, it),
        Place::Action(state, it, action) => {
            format!("action {} of {}", u16::from(action) + 1, event(state, it))
        }
    }
}

/// A warning with its place. Like an error, it has no capital and no full stop.
pub fn warning(terms: &Terms, warning: &Warning) -> String {
    let place = place(terms, warning.place);
    let name = |party| names::party(terms, party);
    match warning.concern {
        Concern::UncoveredPayment { payer } => {
            format!(
                "{}'s stake may not cover {place}, which then pays only what is there",
                name(payer)
            )
        }
        Concern::UnreachableState => format!("the state {place} cannot be reached"),
        Concern::PartyCanFail { party } => format!(
            "{} can send a number that makes an expression fail in {place}, and so force an abort; \
             rule that number out with `min` and `max`",
            name(party)
        ),
        Concern::AlwaysFails => {
            format!("an expression in {place} always fails, as it divides by zero or overflows")
        }
        Concern::TimerNeverWins => {
            format!("the timer {place} can never win, since another comes first")
        }
        Concern::TimerIsPast => {
            format!("the timer {place} is set to a time before the launch, so it is due at once")
        }
        Concern::BoughtWhileItHolds { buyer } => format!(
            "{place} pays {}, who can start that state when the condition already holds; \
             give the condition a later start with `starts_after`",
            name(buyer)
        ),
        Concern::ControlledOracle { party, role } => {
            let role = match role {
                OracleRole::Owner => "owns",
                OracleRole::Provider => "provides the values of",
            };
            format!(
                "{} {role} the oracle of {place}, and so can decide what it reports",
                name(party)
            )
        }
    }
}
