//! No oracle or listener should be able to stop a choice's steps, and a [`Move`] takes them so that
//! none can.
//!
//! Any contract that a transaction calls can fail all of it. The step is then taken again with
//! nobody else's code, and each call that it would have made gets a transaction of its own.
//!
//! A thief can also take the existential deposit of the Choice or of an oracle, without which
//! small fees and deposits fail. The step is then taken again with the money to make that up.

use crate::{Chain, Error, Execution, Failure, Receipt, Request, Result};
use deferred_choice_agreement::AgreementError;
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex,
    choice::{self, ChoiceError, ChoiceId, ChoiceState, EventState, Notice, Progress},
    race::{self, Reach, Step},
};
use std::collections::BTreeSet;

/// A transaction does bounded work, and this many rounds are enough for the largest choice.
const MAX_FOLLOW_UPS: usize = 64;

/// One step of one choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Move {
    pub origin: AccountId,
    pub contract: AccountId,
    pub choice: ChoiceId,
    pub step: Step,
    pub reach: Reach,
    pub value: Balance,
}

/// Whether a choice had work left when its caller stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Leftover {
    None,
    /// Further triggers would go on with it.
    Work,
    /// It needs a contract that fails every transaction.
    Blocked,
}

impl Error {
    /// Whether a contract that the step called may be the cause.
    pub fn may_be_foreign(&self) -> bool {
        match self {
            Self::Failed(failure) => *failure != Failure::NoContract,
            Self::Agreement(error) => *error == AgreementError::ChoiceFailed,
            error => matches!(error, Self::Choice(ChoiceError::Underfunded)),
        }
    }
}

/// The scopes that split a full trigger into one transaction for each oracle with work, and one for
/// the verdict or the listener.
pub fn narrow_reaches(state: &ChoiceState) -> Vec<Reach> {
    let finished = state.course.status.is_finished();
    let has_work = |(_, event): &(EventIndex, &EventState)| match finished {
        true => event.link.query.is_some(),
        false => event.watch().is_some() && event.evidence.watermark().is_some(),
    };
    let oracles = (0..).zip(&state.events).filter(has_work).map(|(event, _)| Reach::Oracle(event));
    let last = match (finished, state.course.notice) {
        (false, _) => Some(Reach::Nobody),
        (true, Notice::Owed) => Some(Reach::Listener),
        (true, _) => None,
    };
    oracles.chain(last).collect()
}

impl Move {
    /// A step that may call every oracle and the listener, and brings no money.
    pub fn new(origin: AccountId, contract: AccountId, choice: ChoiceId, step: Step) -> Self {
        Self { origin, contract, choice, step, reach: Reach::Everyone, value: 0 }
    }

    pub fn trigger(origin: AccountId, contract: AccountId, choice: ChoiceId) -> Self {
        Self::new(origin, contract, choice, Step::Trigger { prefer: None })
    }

    pub fn with_value(self, value: Balance) -> Self {
        Self { value, ..self }
    }

    pub fn within(self, scope: Reach) -> Self {
        Self { reach: scope, ..self }
    }

    /// The message for this very step, if there is one. Every Choice contract has those.
    fn plain_call(&self) -> Option<Vec<u8>> {
        let call = match (self.step, self.reach, self.value) {
            (Step::Activate { prefer }, Reach::Everyone, 0) => {
                choice::activate(self.choice, prefer)
            }
            (Step::Send { event }, Reach::Everyone, 0) => choice::send(self.choice, event),
            (Step::Trigger { prefer }, Reach::Everyone, _) => choice::trigger(self.choice, prefer),
            _ => return None,
        };
        Some(call.data)
    }

    pub fn request(&self) -> Request {
        let general = || race::act(self.choice, self.step, self.reach).data;
        let data = self.plain_call().unwrap_or_else(general);
        Request { value: self.value, ..Request::raw(self.origin, self.contract, data) }
    }

    /// Reads what came of the [request](Self::request). A refusal is an [`Error::Choice`].
    pub fn receipt(&self, execution: Execution) -> Result<Receipt<Progress>> {
        let Receipt { output, events, cost } = match self.plain_call() {
            Some(_) => execution.decode::<choice::Result<Progress>>()?,
            None => {
                let Receipt { output, events, cost } = execution.decode::<race::Result<_>>()?;
                Receipt { output: output.map_err(ChoiceError::from), events, cost }
            }
        };
        Ok(Receipt { output: output?, events, cost })
    }

    /// The same step with an existential deposit for the contract, which comes back unless it is
    /// needed, and with one for each asynchronous oracle that it may call, which does not.
    ///
    /// If it succeeds, [`receipt`](Self::receipt) reads what came of it.
    pub fn refilling_request(&self, state: &ChoiceState, existential_deposit: Balance) -> Request {
        let oracles = (0..).zip(&state.events).filter_map(|(index, event)| {
            let is_in_scope = [Reach::Everyone, Reach::Oracle(index)].contains(&self.reach);
            let watch = event.watch().filter(|it| it.variant.architecture.is_asynchronous());
            Some(watch.filter(|_| is_in_scope)?.oracle)
        });
        self.refilling(&Vec::from_iter(BTreeSet::from_iter(oracles)), existential_deposit)
    }

    fn refilling(&self, oracles: &[AccountId], existential_deposit: Balance) -> Request {
        let call = race::refill_and_act(self.choice, self.step, self.reach, self.value, oracles);
        let deposits = existential_deposit.saturating_mul(oracles.len() as Balance + 1);
        Request {
            value: self.value.saturating_add(deposits),
            ..Request::new(self.origin, self.contract, call)
        }
    }

    fn send(&self, chain: &mut impl Chain) -> Result<Receipt<Progress>> {
        let error = match self.receipt(chain.execute(&self.request())?) {
            Err(error) if error.may_be_foreign() => error,
            outcome => return outcome,
        };
        let Ok(state) = chain.read(self.origin, self.contract, choice::state(self.choice))? else {
            return Err(error);
        };
        let request = self.refilling_request(&state, chain.existential_deposit());
        match chain.execute_if(&request, &Execution::succeeded)?.filter(Execution::succeeded) {
            Some(execution) => self.receipt(execution),
            None => Err(error),
        }
    }

    /// Takes the step at the first try, whatever others do: it runs no foreign code, and brings
    /// what a thief may have taken. Use it for a message, and then [follow up](Self::follow_up).
    pub fn take_alone(&self, chain: &mut impl Chain) -> Result<Receipt<Progress>> {
        let alone = self.within(Reach::Nobody);
        let request = alone.refilling(&[], chain.existential_deposit());
        // Older contracts lack one or both of those messages.
        match alone.receipt(chain.execute(&request)?) {
            Err(Error::UnexpectedReply) => match alone.send(chain) {
                Err(Error::UnexpectedReply) => self.send(chain),
                outcome => outcome,
            },
            outcome => outcome,
        }
    }

    /// Takes the step. If a contract that it calls fails the transaction, takes it without any.
    pub fn take(&self, chain: &mut impl Chain) -> Result<Receipt<Progress>> {
        match self.send(chain) {
            Err(error) if error.may_be_foreign() && self.reach != Reach::Nobody => {
                // An older contract has no such message, and then the first error says more.
                self.within(Reach::Nobody).send(chain).map_err(|_| error)
            }
            outcome => outcome,
        }
    }

    /// Triggers the choice while it has work left.
    pub fn follow_up(&self, chain: &mut impl Chain) -> Result<Leftover> {
        let trigger = Self::trigger(self.origin, self.contract, self.choice);
        let mut narrowed_for = None;
        for _ in 0..MAX_FOLLOW_UPS {
            let state = chain.read(self.origin, self.contract, choice::state(self.choice))?;
            let Some(state) = state.ok().filter(ChoiceState::has_more) else {
                return Ok(Leftover::None);
            };
            if trigger.attempt(chain)? == TriggerResult::Over {
                continue;
            }
            // Another round helps only with pages to read, or with what a verdict left to do.
            let pages = state.events.iter().any(|event| event.link.more);
            let stage = (state.course.status, state.course.has_candidate);
            if narrowed_for.replace(stage) == Some(stage) && !pages {
                return Ok(Leftover::Blocked);
            }
            for scope in narrow_reaches(&state) {
                trigger.within(scope).attempt(chain)?;
            }
        }
        Ok(Leftover::Work)
    }

    fn attempt(&self, chain: &mut impl Chain) -> Result<TriggerResult> {
        match self.send(chain) {
            Err(error) if error.may_be_foreign() => Ok(TriggerResult::Sunk),
            // A keeper may get there first, and the state tells.
            Ok(_) | Err(Error::Choice(_)) => Ok(TriggerResult::Over),
            Err(Error::UnexpectedReply) if self.reach != Reach::Everyone => Ok(TriggerResult::Sunk),
            Err(error) => Err(error),
        }
    }
}

#[derive(PartialEq)]
enum TriggerResult {
    Over,
    Sunk,
}
