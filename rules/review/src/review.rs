//! Before it puts money in, a party wants to know the worst that can happen, and when it will be
//! over. A [`Review`] answers that for one launch of some terms.

use crate::{
    aborts::aborts,
    arithmetic::LAST_TIME,
    coarse,
    findings::Findings,
    range::Range,
    setting::{Keeper, Setting, WORK_BUDGET},
    walk::{Ending, walk},
    warning::{Abort, Warning},
};
use deferred_choice_agreement::{
    Number, Outline, TermsError,
    terms::{Cause, Since, StateIndex, Target, Terms},
};
use deferred_choice_interfaces::Timestamp;
use std::cell::Cell;

/// What a history must keep beyond the chain's lag and one wait, for transactions that are slow.
const RETENTION_MARGIN_MS: i128 = 3_600_000;

/// What is true of every run of an agreement, whatever its parties and oracles do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Review {
    /// One for each party. They hold even if the agreement is left alone for up to a century.
    pub parties: Vec<Bounds>,
    /// How long after the launch the chain knows of the end, at the latest.
    ///
    /// Somebody must advance the agreement once in each of the timeout's waits, or as soon as a
    /// step is due if there is no timeout, and repeat that while there is more to do.
    pub ends_within_ms: Result<u64, Unbounded>,
    /// For each variable, how far back its oracle must keep values, with the agreement advanced as
    /// above. `None` if no run uses it.
    pub retention_ms: Vec<Option<u64>>,
    pub aborts: Vec<Abort>,
    pub warnings: Vec<Warning>,
    pub precision: Precision,
}

/// Limits on what a party receives less what it deposits, in whole tokens and without fees.
///
/// Neither is below zero. [`Number::MAX`] means that the terms set no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub most_lost: Number,
    pub most_gained: Number,
}

/// No timer of this state is sure to be due before the year 9999 ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unbounded {
    pub state: StateIndex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// Every step was followed.
    Fine,
    /// The terms have too many steps for that. The bounds are safe but may be much too wide, and
    /// what goes wrong only after many visits may get no warning.
    Coarse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReviewError {
    #[error("{0}")]
    BadTerms(#[from] TermsError),
    #[error("the terms have {expected} parameters, but {found} values were given")]
    WrongParameterCount { expected: usize, found: usize },
}

impl Review {
    /// Reviews terms that are launched at `activated_at`, with a value for each parameter.
    ///
    /// Amounts are cut to the smallest unit of a token that has `token_decimals`.
    pub fn new(
        terms: &Terms,
        parameters: &[Number],
        activated_at: Timestamp,
        token_decimals: u8,
    ) -> Result<Self, ReviewError> {
        Self::within(WORK_BUDGET, terms, parameters, activated_at, token_decimals)
    }

    pub(crate) fn within(
        budget: u64,
        terms: &Terms,
        parameters: &[Number],
        activated_at: Timestamp,
        token_decimals: u8,
    ) -> Result<Self, ReviewError> {
        Outline::of(terms)?;
        let (expected, found) = (terms.head.parameters.len(), parameters.len());
        if expected != found {
            return Err(ReviewError::WrongParameterCount { expected, found });
        }
        let activated_at = i128::from(activated_at).min(LAST_TIME);
        let setting = |keeper| Setting {
            terms,
            parameters,
            activated_at,
            token_decimals,
            keeper,
            budget,
            work: Cell::new(0),
        };
        let prompt = Analysis::of(&setting(Keeper::Prompt));
        // No party can count on a keeper, so its bounds must hold without a prompt one.
        // Coarse bounds assume nothing about the time, and so do already.
        let may_differ = prompt.precision == Precision::Fine && depends_on_keeper(terms);
        let late = may_differ.then(|| Analysis::of(&setting(Keeper::Late)));
        let Analysis { ending, findings, precision } = late.as_ref().unwrap_or(&prompt);

        let ms = |ms: i128| u64::try_from(ms).unwrap_or(u64::MAX);
        let margin_ms = setting(Keeper::Prompt).wait_ms() + RETENTION_MARGIN_MS;
        let retention = prompt.findings.lags_ms.iter().map(|lag| lag.map(|it| ms(it + margin_ms)));
        let bounds = |result: &Range| Bounds {
            most_lost: Number(result.min.saturating_neg().max(0)),
            most_gained: Number(result.max.max(0)),
        };
        Ok(Self {
            parties: ending.results.iter().map(bounds).collect(),
            ends_within_ms: match prompt.ending.unbounded {
                Some(state) => Err(Unbounded { state }),
                None => Ok(ms(prompt.ending.known_by - activated_at)),
            },
            retention_ms: retention.collect(),
            aborts: aborts(terms, findings),
            warnings: findings.warnings(terms),
            precision: *precision,
        })
    }
}

struct Analysis {
    ending: Ending,
    findings: Findings,
    precision: Precision,
}

impl Analysis {
    fn of(setting: &Setting) -> Self {
        let mut findings = Findings::new(setting.terms);
        match walk(setting, &mut findings) {
            Some(ending) => Self { ending, findings, precision: Precision::Fine },
            None => {
                let ending = coarse::bound(setting, &mut findings);
                Self { ending, findings, precision: Precision::Coarse }
            }
        }
    }
}

/// Whether the time of a step can depend on when the chain learns of something.
fn depends_on_keeper(terms: &Terms) -> bool {
    terms.states.iter().any(|state| {
        let counts_from_notice = state.events.iter().any(|event| match &event.cause {
            Cause::Timer { since, .. } => *since == Since::Notice,
            Cause::Condition(watch) => matches!(watch.starts, Some((Since::Notice, _))),
            Cause::Message { .. } | Cause::Group { .. } => false,
        });
        counts_from_notice || (state.on_abort != Target::End && !terms.variables.is_empty())
    })
}
