//! A trigger may be needless, or an oracle or listener may make it fail. So each one is dry-run
//! before it goes to the outbox, and one that fails is split into a trigger for each contract that
//! it calls.

use super::{
    Duty, Keeper,
    tracked_choice::{CallMode, Priority},
};
use crate::daemon::{
    link::Link,
    outbox::{Activity, Outbox, Party, PlannedCall, Purpose},
};
use anyhow::Result;
use deferred_choice_client::{
    Error, Margin, Request, Weight,
    steps::{Move, narrow_reaches},
};
use deferred_choice_interfaces::{
    Balance,
    choice::{CALL_PROOF_SIZE, CALL_REF_TIME, ChoiceError},
    race::Reach,
};

/// A dry run may use the grants of a trigger whose oracles and listener burn all that they get.
const MOST_GAS: Weight = Weight::from_parts(5 * CALL_REF_TIME, 8 * CALL_PROOF_SIZE);

/// Room for each call that a trigger can make to take its deposit, at the node's prices.
const CALL_DEPOSITS: Balance = 8;

impl Keeper<'_> {
    /// Dry-runs the next trigger that is due, and puts it in the outbox if it is worth sending.
    pub async fn try_one(&mut self, link: &Link<'_>, outbox: &mut Outbox) -> Result<Activity> {
        // If the request fails, the next survey lists it again.
        let Some((key @ (contract, id), priority, scope)) = self.due.pop() else {
            return Ok(Activity::Idle);
        };
        let Some(tracked) = self.tracked.get_mut(&key) else {
            return Ok(Activity::Busy);
        };
        let fees = tracked.fees(scope, link.now()).min(link.max_fee);
        let trigger = Move::trigger(link.account(), contract, id).within(scope).with_value(fees);
        let (rules, best) = (link.node.rules(), link.block());
        let limited = |request| Request {
            gas_limit: Some(MOST_GAS),
            deposit_limit: Some(rules.call_deposit().saturating_mul(CALL_DEPOSITS)),
            ..request
        };
        let refilling = trigger.refilling_request(&tracked.race.state, rules.existential_deposit);
        let (request, execution) = link
            .try_either(limited(trigger.request()), Some(limited(refilling)), tracked.refill)
            .await?;
        let required = execution.gas_required;
        let trial = trigger.receipt(execution).map(|it| it.output);
        let finishes = trial.as_ref().is_ok_and(|it| it.status.is_finished());

        if scope == Reach::Everyone {
            tracked.requested = Priority::None;
            let idle = trial.as_ref().is_ok_and(|it| !finishes && !it.more);
            if priority == Priority::IfItHelps && idle && !tracked.awaits_next_block(best.time) {
                (tracked.our_turn, tracked.trouble) = (None, None);
                return Ok(Activity::Busy);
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
                return Ok(Activity::Busy);
            }
            tracked.call_mode = CallMode::Combined;
        } else if finishes && !tracked.race.state.course.status.is_finished() {
            self.due.retain(|due| due.0 != key);
        }

        match trial {
            Ok(_) => {}
            // A block that is not final yet has ended it. If that is undone, it comes up again.
            Err(Error::Choice(ChoiceError::Finished | ChoiceError::UnknownChoice)) => {
                tracked.requested = priority;
                return Ok(Activity::Busy);
            }
            // An older contract has no narrow trigger, and the full one's error says more.
            Err(Error::UnexpectedReply) if scope != Reach::Everyone => return Ok(Activity::Busy),
            Err(error) => {
                tracked.requested = Priority::Trigger;
                self.note_failure(link, key, error.to_string());
                return Ok(Activity::Busy);
            }
        }
        tracked.last_margin = tracked.least_margin.max(match () {
            () if scope != Reach::Everyone => Margin::Full,
            () if finishes => Margin::Close,
            () if link.now() > best.time => Margin::Full,
            () => Margin::Wide,
        });
        tracked.in_flight += 1;
        if finishes && self.duty == Some(Duty::StandingBy) {
            tracing::info!("no other keeper has ended a choice that was due, so we step in");
            self.duty = Some(Duty::OnDuty);
        }
        let request = Request { gas_limit: Some(tracked.last_margin.over(required)), ..request };
        tracing::info!(contract = link.show(contract), choice = id, "triggering");
        outbox.add(Party::Keeper, PlannedCall { purpose: Purpose::Trigger(key), request });
        Ok(Activity::Busy)
    }
}
