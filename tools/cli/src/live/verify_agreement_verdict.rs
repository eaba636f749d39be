//! A review knows terms only by their positions, and their author only by the file's lines. A
//! [`Verdict`] joins the two, for `verify` and `launch` alike.

use anyhow::Result;
use deferred_choice_agreement::{
    Number,
    expression::VariableIndex,
    terms::{Cause, Since, StateIndex},
};
use deferred_choice_formats::{InputError, agreement::Agreement, scenario::Variable};
use deferred_choice_interfaces::{AccountId, EventIndex, Timestamp, oracle::Description};
use deferred_choice_review::{
    Control, ENDS_AFTER, OracleRole, Place, Precision, Review, ReviewError, Unbounded, Warning,
    words,
};

/// The review of an agreement that is sure to end.
pub struct Verdict {
    pub review: Review,
    pub ends_within_ms: u64,
    /// The review's warnings, in the order of the file.
    pub warnings: Vec<InputError>,
}

impl Verdict {
    /// Fails for terms that the contract would refuse, or whose end has no bound.
    pub fn new(
        agreement: &Agreement,
        parameters: &[Number],
        activated_at: Timestamp,
        token_decimals: u8,
    ) -> Result<Self> {
        let review = Review::new(&agreement.terms, parameters, activated_at, token_decimals);
        let review = review.map_err(|error| match error {
            ReviewError::BadTerms(error) => agreement.explain(error),
            other => InputError::new(&agreement.path, None, other),
        })?;
        let ends_within_ms = (review.ends_within_ms)
            .map_err(|Unbounded { state }| endless(agreement, state, review.precision))?;
        let mut warnings: Vec<_> =
            review.warnings.iter().map(|it| located(agreement, it)).collect();
        warnings.sort_by_key(|warning| warning.line);
        Ok(Self { review, ends_within_ms, warnings })
    }

    /// Each history that may have forgotten a time which the agreement has yet to ask about.
    /// `oracles` has what each variable's oracle says of itself, if it was read.
    pub fn short_retentions(
        &self,
        agreement: &Agreement,
        oracles: &[Option<Description>],
    ) -> Vec<InputError> {
        let needs = agreement.variables.iter().zip(oracles).zip(&self.review.retention_ms);
        let faults = needs.filter_map(|((Variable { name, line, .. }, oracle), needed_ms)| {
            let (kept_ms, needed_ms) = (oracle.as_ref()?.retention_ms?, (*needed_ms)?);
            let [kept, needed] = [kept_ms, needed_ms].map(words::duration);
            let cause = format!(
                "the oracle of `{name}` keeps each value for {kept}, and these terms need {needed}; \
                 take a history with a longer retention"
            );
            (kept_ms < needed_ms).then(|| InputError::new(&agreement.path, *line, cause))
        });
        faults.collect()
    }
}

/// Who owns and provides each oracle. One that was not read gets `new_owner` and its `provider_of`.
pub fn controls(
    agreement: &Agreement,
    oracles: &[Option<Description>],
    new_owner: Option<AccountId>,
    provider_of: &dyn Fn(&Variable) -> Option<AccountId>,
) -> Vec<Control> {
    let mut controls = Vec::new();
    for ((variable, written), oracle) in
        (0..=VariableIndex::MAX).zip(&agreement.variables).zip(oracles)
    {
        let (owner, providers) = match oracle {
            Some(it) => (Some(it.roles.owner), it.roles.providers.clone()),
            None => (new_owner, Vec::from_iter(provider_of(written))),
        };
        let control = |role| move |account| Control { variable, role, account };
        controls.extend(owner.map(control(OracleRole::Owner)));
        controls.extend(providers.into_iter().map(control(OracleRole::Provider)));
    }
    controls
}

/// A warning for each oracle that a party owns or provides. `accounts` has those of the parties.
pub fn controlled_oracles(
    agreement: &Agreement,
    accounts: &[Option<AccountId>],
    controls: &[Control],
) -> Vec<InputError> {
    let warnings = deferred_choice_review::controlled_oracles(accounts, controls);
    warnings.iter().map(|warning| located(agreement, warning)).collect()
}

fn located(agreement: &Agreement, warning: &Warning) -> InputError {
    let line_of = |state, event, action| agreement.error_at(state, event, action, "").line;
    let line = match warning.place {
        Place::Variable(variable) => {
            agreement.variables.get(usize::from(variable)).map(|it| it.line)
        }
        Place::State(state) => line_of(state, None, None),
        Place::Event(state, event) => line_of(state, Some(event), None),
        Place::Action(state, event, action) => line_of(state, Some(event), Some(action.into())),
    };
    InputError::new(&agreement.path, line, words::warning(&agreement.terms, warning))
}

/// The refusal of a state none of whose timers is sure to fall due.
fn endless(agreement: &Agreement, state: StateIndex, precision: Precision) -> InputError {
    let events = (0..=EventIndex::MAX).zip(&agreement.terms.states[usize::from(state)].events);
    let timers = events.filter_map(|(index, event)| match event.cause {
        Cause::Timer { since, .. } if event.goto.is_some() => Some((index, since, event)),
        _ => None,
    });
    let timer = timers.min_by_key(|(_, _, event)| event.name != ENDS_AFTER);
    let cause = match timer {
        Some((_, _, event)) if event.name == ENDS_AFTER => {
            "`ends_after` and the timeout's waits may add up to a time past the year 9999; \
             shorten `ends_after` or the `timeout`, or lower `max_visits`"
                .to_owned()
        }
        _ => {
            let key = match timer.map(|(_, since, _)| since) {
                Some(Since::Epoch) | None => "at",
                Some(Since::Entry) => "after",
                Some(Since::Notice) => "after_notice",
            };
            let verdict = match precision {
                Precision::Fine => "has no bound",
                Precision::Coarse => "has no bound that can be found in terms of this size",
            };
            format!(
                "`{key}` {verdict}, so the state could hold the money for ever; give the file \
                 `ends_after`, or bound that time with `min(…)` or a number's `max`"
            )
        }
    };
    agreement.error_at(state, timer.map(|(index, ..)| index), None, cause)
}
