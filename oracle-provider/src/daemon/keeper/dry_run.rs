//! A trigger may be needless, or an oracle or listener may make it fail. So each one has a dry run,
//! its own or that of a trigger of the same shape, before it goes to the outbox. One that fails is
//! split into a trigger for each contract that it calls.

use super::{
    Keeper,
    precedents::Estimate,
    shape::Shape,
    tracked_choice::{CallMode, Priority, Trial},
};
use crate::daemon::{
    link::Link,
    outbox::{Activity, ChoiceKey, Outbox, Party, PlannedCall, Purpose},
};
use anyhow::Result;
use deferred_choice_client::{
    Error, Margin, Request, Weight,
    steps::{Move, narrow_reaches},
};
use deferred_choice_interfaces::{
    choice::{CALL_PROOF_SIZE, CALL_REF_TIME, ChoiceError, Status},
    race::Reach,
};

/// A dry run may use the grants of a trigger whose oracles and listener burn all that they get.
const MOST_GAS: Weight = Weight::from_parts(5 * CALL_REF_TIME, 8 * CALL_PROOF_SIZE);

impl Keeper<'_> {
    /// Works off the triggers that are due, until one has needed a dry run or a transaction is full.
    pub(super) async fn trigger_due(
        &mut self,
        link: &Link<'_>,
        outbox: &mut Outbox,
    ) -> Result<Activity> {
        let mut activity = Activity::Idle;
        // If a request fails, the next survey lists that choice again.
        while let Some(due) = self.due.pop() {
            activity = Activity::Busy;
            let estimate = self.try_one(link, outbox, due).await?;
            if estimate == Some(Estimate::Own) || outbox.is_batch_full(link, Party::Keeper) {
                break;
            }
        }
        Ok(activity)
    }

    /// Sends one trigger if it is worth it. Returns which dry run told, if any.
    async fn try_one(
        &mut self,
        link: &Link<'_>,
        outbox: &mut Outbox,
        (key @ (contract, id), priority, scope): (ChoiceKey, Priority, Reach),
    ) -> Result<Option<Estimate>> {
        let has_news = self.has_news(key);
        let Some(tracked) = self.tracked.get_mut(&key) else { return Ok(None) };
        // It was listed by a state that is out of date, and comes up again if it is still due.
        if scope == Reach::Everyone && (has_news || self.agreements.is_busy_with(key)) {
            return Ok(None);
        }
        let fees = tracked.fees(scope, link.now()).min(link.max_fee);
        let trigger = Move::trigger(link.account(), contract, id).within(scope).with_value(fees);
        let limited = |request| Request {
            gas_limit: Some(MOST_GAS),
            deposit_limit: Some(link.step_deposit_limit()),
            ..request
        };
        let (plain, best) = (limited(trigger.request()), link.block());
        let shape = Shape::of(contract, tracked, priority, link.now());
        let shape = shape.filter(|_| scope == Reach::Everyone);
        let (request, trial, estimate) =
            match shape.as_ref().and_then(|it| self.precedents.find(it)) {
                Some(trial) => (plain, Ok(trial), Estimate::Shared),
                None => {
                    let (state, value) = (&tracked.race.state, plain.value);
                    let refilling =
                        trigger.refilling_request(state, link.node.rules().existential_deposit);
                    let (request, execution) =
                        link.try_either(plain, Some(limited(refilling)), tracked.refill).await?;
                    let gas = execution.gas_required;
                    let trial = trigger.receipt(execution).map(|it| Trial {
                        gas,
                        finishes: it.output.status.is_finished(),
                        has_more: it.output.more,
                        chain_time: best.time,
                    });
                    // One that had to refill a stolen deposit says nothing of the others.
                    if let (Some(shape), Ok(trial), true) = (shape, &trial, request.value == value)
                    {
                        self.precedents.add(best.number, shape, *trial);
                    }
                    (request, trial, Estimate::Own)
                }
            };
        let finishes = trial.as_ref().is_ok_and(|it| it.finishes);

        if scope == Reach::Everyone {
            tracked.requested = Priority::None;
            let is_idle = |it: &Trial| {
                !it.finishes && !it.has_more && !tracked.awaits_next_block(it.chain_time)
            };
            if priority == Priority::IfItHelps && trial.as_ref().is_ok_and(is_idle) {
                (tracked.our_turn, tracked.trouble) = (None, None);
                return Ok(Some(estimate));
            }
            tracked.back_off(self.config.interval);
            if tracked.call_mode == CallMode::CombinedFailed
                || trial.as_ref().is_err_and(Error::may_be_foreign)
            {
                tracing::warn!(
                    contract = link.show(contract),
                    choice = id,
                    "a full trigger fails, so each oracle and the listener are called apart"
                );
                tracked.call_mode = CallMode::Separate;
                let scopes = narrow_reaches(&tracked.race.state).into_iter().rev();
                self.due.extend(scopes.map(|scope| (key, Priority::Trigger, scope)));
                // So that it is tried again, even if no narrow trigger can be sent.
                tracked.requested = if trial.is_err() { Priority::Trigger } else { Priority::None };
                trial.err().into_iter().for_each(|it| self.note_failure(link, key, it.to_string()));
                return Ok(Some(estimate));
            }
            tracked.call_mode = CallMode::Combined;
            // An advance triggers the series itself, and takes the step that follows from its end.
            let ends_race = finishes && tracked.race.state.course.status == Status::Open;
            if ends_race && request.value == 0 && self.agreements.take_over(key) {
                // If that does not end the race, a trigger of its own follows.
                tracked.requested = Priority::Trigger;
                return Ok(Some(estimate));
            }
        } else if finishes && !tracked.race.state.course.status.is_finished() {
            self.due.retain(|due| due.0 != key);
        }

        match trial {
            Ok(trial) => self.send(link, outbox, (key, scope), request, (trial, estimate)),
            // A block that is not final yet has ended it. If that is undone, it comes up again.
            Err(Error::Choice(ChoiceError::Finished | ChoiceError::UnknownChoice)) => {
                tracked.requested = priority
            }
            // The creator of a series can drop its race, and no event says so.
            Err(Error::Choice(ChoiceError::NotActive)) => {
                tracked.requested = priority;
                self.stale.insert(key);
            }
            // An older contract has no narrow trigger, and the full one's error says more.
            Err(Error::UnexpectedReply) if scope != Reach::Everyone => {}
            Err(error) => {
                tracked.requested = Priority::Trigger;
                self.note_failure(link, key, error.to_string());
            }
        }
        Ok(Some(estimate))
    }

    fn send(
        &mut self,
        link: &Link,
        outbox: &mut Outbox,
        (key, scope): (ChoiceKey, Reach),
        request: Request,
        (trial, estimate): (Trial, Estimate),
    ) {
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        // Another choice's oracles may have more to say, and its listener more to do.
        let may_differ = estimate == Estimate::Shared && tracked.calls_others();
        tracked.last_margin = tracked.least_margin.max(match () {
            () if scope != Reach::Everyone => Margin::Full,
            () if trial.finishes && may_differ => Margin::Wide,
            () if trial.finishes => Margin::Close,
            () if link.now() > link.block().time => Margin::Full,
            () => Margin::Wide,
        });
        tracked.last_estimate = estimate;
        tracked.in_flight += 1;
        if trial.finishes {
            self.duty.step_in("ended a choice");
        }
        let gas_limit = Some(estimate.gas_limit(tracked.last_margin, trial.gas));
        let request = Request { gas_limit, ..request };
        tracing::info!(contract = link.show(key.0), choice = key.1, "triggering");
        outbox.add(Party::Keeper, PlannedCall { purpose: Purpose::Trigger(key), request });
    }
}
