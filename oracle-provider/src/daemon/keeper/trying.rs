//! From a choice that is due to a call in the outbox, by way of a dry run.

use super::{
    Duty, Keeper,
    kept::{Passage, Urge},
};
use crate::daemon::{
    link::Link,
    outbox::{Errand, Outbox, Pace, Party, Purpose},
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
    /// Makes at most one dry run.
    pub async fn try_one(&mut self, link: &Link<'_>, outbox: &mut Outbox) -> Result<Pace> {
        // If the request fails, the next survey lists it again.
        let Some((key @ (contract, id), urge, reach)) = self.due.pop() else {
            return Ok(Pace::Idle);
        };
        let Some(kept) = self.kept.get_mut(&key) else {
            return Ok(Pace::Busy);
        };
        let fees = kept.fees(reach).min(link.max_fee);
        let trigger = Move::trigger(link.account(), contract, id).within(reach).with_value(fees);
        let (rules, best) = (link.node.rules(), link.block());
        let limited = |request| Request {
            gas_limit: Some(MOST_GAS),
            deposit_limit: Some(rules.call_deposit().saturating_mul(CALL_DEPOSITS)),
            ..request
        };
        let refilling = trigger.refilling_request(&kept.race.state, rules.existential_deposit);
        let (request, execution) = link
            .try_either(limited(trigger.request()), Some(limited(refilling)), kept.refill)
            .await?;
        let required = execution.gas_required;
        let trial = trigger.receipt(execution).map(|it| it.output);
        let finishes = trial.as_ref().is_ok_and(|it| it.status.is_finished());

        if reach == Reach::Everyone {
            kept.prompt = Urge::None;
            let idle = trial.as_ref().is_ok_and(|it| !finishes && !it.more);
            if urge == Urge::IfItHelps && idle && !kept.awaits_next_block(best.time) {
                (kept.our_turn, kept.trouble) = (None, None);
                return Ok(Pace::Busy);
            }
            kept.rest(self.config.interval);
            if kept.passage == Passage::Failed || trial.as_ref().is_err_and(Error::may_be_foreign) {
                tracing::warn!(
                    contract = link.show(contract),
                    choice = id,
                    "a full trigger fails, so each oracle and the listener are called apart"
                );
                kept.passage = Passage::Narrow;
                let reaches = narrow_reaches(&kept.race.state).into_iter().rev();
                self.due.extend(reaches.map(|reach| (key, Urge::Trigger, reach)));
                // So that it is tried again, even if no narrow trigger can be sent.
                kept.prompt = if trial.is_err() { Urge::Trigger } else { Urge::None };
                trial.err().into_iter().for_each(|it| self.complain(link, key, it.to_string()));
                return Ok(Pace::Busy);
            }
            kept.passage = Passage::Clear;
        } else if finishes && !kept.race.state.course.status.is_finished() {
            self.due.retain(|due| due.0 != key);
        }

        match trial {
            Ok(_) => {}
            // A block that is not final yet has ended it. If that is undone, it comes up again.
            Err(Error::Choice(ChoiceError::Finished | ChoiceError::UnknownChoice)) => {
                kept.prompt = urge;
                return Ok(Pace::Busy);
            }
            // An older contract has no narrow trigger, and the full one's error says more.
            Err(Error::UnexpectedReply) if reach != Reach::Everyone => return Ok(Pace::Busy),
            Err(error) => {
                kept.prompt = Urge::Trigger;
                self.complain(link, key, error.to_string());
                return Ok(Pace::Busy);
            }
        }
        kept.last_margin = kept.least_margin.max(match () {
            () if reach != Reach::Everyone => Margin::Full,
            () if finishes => Margin::Close,
            () if link.now() > best.time => Margin::Full,
            () => Margin::Wide,
        });
        kept.in_flight += 1;
        if finishes && self.duty == Some(Duty::Anothers) {
            tracing::info!("no other keeper has ended a choice that was due, so we step in");
            self.duty = Some(Duty::Ours);
        }
        let request = Request { gas_limit: Some(kept.last_margin.over(required)), ..request };
        tracing::info!(contract = link.show(contract), choice = id, "triggering");
        outbox.add(Party::Keeper, Errand { purpose: Purpose::Trigger(key), request });
        Ok(Pace::Busy)
    }
}
