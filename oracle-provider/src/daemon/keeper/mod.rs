//! A contract runs only when it is called, so a choice does not notice by itself that it has a
//! winner. The keeper tracks the open choices of the configured contracts, and triggers each one
//! that would make progress. It does the same for the series of its [`Agreements`].

mod agreements;
mod dry_run;
mod duty;
mod precedents;
mod priority;
mod reading;
mod shape;
mod tracked_choice;

use super::{
    link::{Link, Refill},
    outbox::{Activity, CallResult, ChoiceKey, Outbox},
    served::ServedOracle,
    shared::Shared,
    turn::Deadline,
};
use crate::config;
use agreements::Agreements;
use anyhow::Result;
use deferred_choice_client::{Failure, Margin, node::Hash};
use deferred_choice_interfaces::{choice::Status, race::Reach};
use duty::Duty;
use precedents::{Estimate, Precedents};
use shape::Shape;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};
use tracked_choice::{CallMode, Priority, TrackedChoice, Trial};

/// Choices and agreements are looked over at most this often.
const LIST_DUE_INTERVAL: Duration = Duration::from_millis(250);

pub struct Keeper<'a> {
    shared: &'a Shared,
    config: &'a config::Keeper,
    /// Each contract that is not fully listed yet, with the id to go on from.
    unlisted: Vec<ChoiceKey>,
    /// Listings that failed, each with its block. A new contract is not final at once.
    unreadable: Vec<(Hash, ChoiceKey)>,
    /// Choices whose state must be read.
    stale: BTreeSet<ChoiceKey>,
    /// Choices that have ended, and may have left a query to cancel or a listener to tell.
    ended: BTreeSet<ChoiceKey>,
    tracked: BTreeMap<ChoiceKey, TrackedChoice>,
    due: Vec<(ChoiceKey, Priority, Reach)>,
    due_listed_at: Instant,
    precedents: Precedents<Shape, Trial>,
    duty: Duty,
    pub agreements: Agreements<'a>,
}

impl<'a> Keeper<'a> {
    pub fn new(shared: &'a Shared) -> Option<Self> {
        let config = shared.config.keeper.as_ref()?;
        let unlisted = config.contracts.iter().map(|contract| (*contract, 0)).collect();
        let (unreadable, stale, ended, tracked, due, precedents, duty) = Default::default();
        Some(Self {
            shared,
            config,
            unlisted,
            unreadable,
            stale,
            ended,
            tracked,
            due,
            due_listed_at: Instant::now(),
            precedents,
            duty,
            agreements: Agreements::new(shared, config.interval),
        })
    }

    /// Whether a choice has changed since we read it.
    fn has_news(&self, key: ChoiceKey) -> bool {
        self.stale.contains(&key) || self.ended.contains(&key)
    }

    /// Puts advances and triggers that are due in the outbox, with a dry run for one of each at most.
    pub async fn send_some(
        &mut self,
        link: &Link<'_>,
        finalized: u64,
        oracles: &mut [ServedOracle],
        outbox: &mut Outbox,
    ) -> Result<Activity> {
        self.precedents.expire(finalized);
        if self.due_listed_at.elapsed() >= LIST_DUE_INTERVAL {
            self.due_listed_at = Instant::now();
            self.agreements.list_due(link, finalized, self.duty.waiting_rank(oracles));
            self.list_due(link, finalized, oracles);
        }
        let advancing = self.agreements.advance_due(link, outbox, &mut self.duty).await?;
        let triggering = self.trigger_due(link, outbox).await?;
        Ok(if advancing == Activity::Busy { advancing } else { triggering })
    }

    /// Lists the choices that are due a trigger, once the last list is done.
    fn list_due(&mut self, link: &Link, finalized: u64, oracles: &mut [ServedOracle]) {
        if !self.due.is_empty() {
            return;
        }
        let standing_by = self.duty.waiting_rank(oracles);
        let is_settled = |(key, tracked): &(&ChoiceKey, &mut TrackedChoice)| {
            let has_news = self.stale.contains(key) || self.ended.contains(key);
            tracked.in_flight == 0 && !has_news && !self.agreements.is_busy_with(**key)
        };
        // From the back, because the list is worked off from its end.
        for (key, tracked) in self.tracked.iter_mut().rev().filter(is_settled) {
            let priority =
                tracked.priority(link.now(), self.config.interval, oracles, &self.shared.feeds);
            // A higher priority is new work, for which the keeper on duty has a new turn.
            tracked.our_turn = standing_by.filter(|_| priority > Priority::None).map(|rank| {
                let begun = tracked.our_turn.filter(|(before, _)| *before >= priority);
                begun.unwrap_or_else(|| (priority, Deadline::of(rank, link)))
            });
            if priority > Priority::None
                && tracked.our_turn.is_none_or(|it| it.1.has_passed(finalized))
            {
                self.due.push((*key, priority, Reach::Everyone));
            }
        }
    }

    /// Notes how a trigger of ours ended. Call it after applying the events that it caused.
    pub fn settle(&mut self, link: &Link, key: ChoiceKey, end: CallResult) {
        // Ours changed nothing, so any news of the choice is from whoever came first.
        let is_open = |tracked: &TrackedChoice| tracked.race.state.course.status == Status::Open;
        let was_overtaken = self.has_news(key) || !self.tracked.get(&key).is_some_and(is_open);
        let cause = match &end {
            CallResult::Ran(Some(Failure::Reverted)) if was_overtaken => {
                tracing::info!(choice = key.1, "another transaction came before our trigger");
                None
            }
            CallResult::Ran(Some(failure)) => Some(failure.to_string()),
            CallResult::Lost(cause) => Some(cause.clone()),
            CallResult::Ran(None) | CallResult::Replaced => None,
        };
        if let Some(cause) = cause {
            self.shared.health.count_failure("transaction");
            self.note_failure(link, key, cause);
        }
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        tracked.in_flight = tracked.in_flight.saturating_sub(1);
        if tracked.last_estimate == Estimate::Shared && matches!(end, CallResult::Ran(Some(_))) {
            // Nothing is known against this choice until it has had a dry run of its own.
            (tracked.least_margin, tracked.requested) = (Margin::Wide, Priority::Trigger);
            tracked.trouble = None;
            return self.precedents.clear();
        }
        tracked.refill = match end {
            CallResult::Ran(Some(_)) if !was_overtaken => Refill::AtOnce,
            CallResult::Ran(None) => Refill::OnFailure,
            CallResult::Ran(Some(_)) | CallResult::Replaced | CallResult::Lost(_) => tracked.refill,
        };
        match end {
            CallResult::Ran(None) if tracked.call_mode == CallMode::Combined => {
                tracked.trouble = None
            }
            CallResult::Ran(None) => {}
            // It may only have been short of gas.
            CallResult::Ran(Some(Failure::OutOfGas | Failure::Reverted))
                if tracked.last_margin < Margin::Full =>
            {
                (tracked.least_margin, tracked.requested) = (Margin::Full, Priority::Trigger);
                tracked.trouble = None;
            }
            CallResult::Ran(Some(_)) => {
                (tracked.call_mode, tracked.requested) =
                    (CallMode::CombinedFailed, Priority::Trigger)
            }
            CallResult::Replaced | CallResult::Lost(_) => tracked.requested = Priority::Trigger,
        }
    }

    fn note_failure(&mut self, link: &Link, key @ (contract, choice): ChoiceKey, cause: String) {
        tracing::warn!(contract = link.show(contract), choice, cause, "a trigger failed");
        self.shared.health.count_failure("trigger");
        self.tracked
            .get_mut(&key)
            .into_iter()
            .for_each(|tracked| tracked.trouble = Some(cause.clone()));
    }

    /// Shows in the metrics and in `/health` which choices it cannot trigger.
    pub fn report(&self, link: &Link) {
        self.agreements.report(link);
        let health = &self.shared.health;
        let troubled =
            || self.tracked.iter().filter_map(|(key, it)| Some((key, it, it.trouble.as_ref()?)));
        health.tracked_choices.set(self.tracked.len() as i64);
        health.blocked_choices.set(troubled().count() as i64);
        // A listener that fails for ever would otherwise leave us unhealthy for ever.
        let mut open =
            troubled().filter(|(_, tracked, _)| tracked.race.state.course.status == Status::Open);
        let problem = open.next().map(|(&(contract, id), _, cause)| {
            let (contract, others) = (link.show(contract), open.count());
            format!("it cannot trigger choice {id} of {contract}, nor {others} others: {cause}")
        });
        health.set("keeper", problem);
        let mut unpaid = self
            .tracked
            .iter()
            .filter_map(|(key, it)| Some((key, it.unaffordable_fees(link.max_fee, link.now())?)));
        let problem = unpaid.next().map(|(&(contract, id), fees)| {
            let [fees, most] = [fees, link.max_fee].map(|amount| link.token.show(amount));
            format!(
                "choice {id} of {} waits for fees of {fees}, and `max_fee` is {most}; raise that \
                 ({} other choices wait too)",
                link.show(contract),
                unpaid.count()
            )
        });
        health.set("keeper's fees", problem);
    }
}
