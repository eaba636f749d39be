//! A contract runs only when it is called, so a choice does not notice by itself that it has a
//! winner. The keeper tracks the open choices of the configured contracts, and triggers each one
//! that would make progress.

mod dry_run;
mod priority;
mod tracked_choice;

use super::{
    link::{Link, Refill},
    outbox::{Activity, CallResult, ChoiceKey},
    served::{ServedOracle, Signer},
    shared::Shared,
    turn::{Deadline, Rank},
};
use crate::config;
use anyhow::Result;
use deferred_choice_client::{Error, Event, Failure, Margin, node::Hash};
use deferred_choice_interfaces::{
    AccountId, Timestamp,
    choice::{self, ChoiceId, Status, events::*},
    oracle::events::Published,
    race::{Race, Reach},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};
use tracked_choice::{CallMode, Priority, TrackedChoice};

/// Choices are looked over at most this often.
const LIST_DUE_INTERVAL: Duration = Duration::from_millis(250);

pub struct Keeper<'a> {
    shared: &'a Shared,
    config: &'a config::Keeper,
    /// Each contract that is not fully listed yet, with the id to go on from.
    unlisted: Vec<ChoiceKey>,
    /// Listings that failed, each with its block. A new contract is not final at once.
    unreadable: Vec<(Hash, (AccountId, ChoiceId))>,
    /// Choices whose state must be read.
    stale: BTreeSet<ChoiceKey>,
    tracked: BTreeMap<ChoiceKey, TrackedChoice>,
    due: Vec<(ChoiceKey, Priority, Reach)>,
    due_listed_at: Instant,
    /// `None` until our rank is known. We take the rank that we have among the providers of our
    /// first oracle. With no oracle we act as the first.
    duty: Option<Duty>,
}

/// Whether we trigger at once, or first leave it to another keeper.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    OnDuty,
    StandingBy,
}

impl<'a> Keeper<'a> {
    pub fn new(shared: &'a Shared) -> Option<Self> {
        let config = shared.config.keeper.as_ref()?;
        let unlisted = config.contracts.iter().map(|contract| (*contract, 0)).collect();
        let (unreadable, stale, tracked, due, duty) = Default::default();
        let due_listed_at = Instant::now();
        Some(Self {
            shared,
            config,
            unlisted,
            unreadable,
            stale,
            tracked,
            due,
            due_listed_at,
            duty,
        })
    }

    pub fn apply(&mut self, event: &Event, signer: Signer) {
        if let Some(Published { head }) = event.decode() {
            self.tracked
                .values_mut()
                .for_each(|tracked| tracked.note_published(event.contract, head.latest));
        } else if self.config.contracts.contains(&event.contract) {
            let one = (event.decode().map(|it: Activated| it.choice))
                .or(event.decode().map(|it: MessageReceived| it.choice))
                .or(event.decode().map(|it: Triggered| it.choice))
                .or(event.decode().map(|it: ToppedUp| it.choice))
                .or(event.decode().map(|it: Removed| it.choice));
            let many = event.decode().map(|it: ReportsReceived| it.choices).unwrap_or_default();
            self.stale.extend(many.into_iter().chain(one).map(|id| (event.contract, id)));
            self.skip_if_ended(event);
            if let (Some(Triggered { choice }), Signer::Other) = (event.decode(), signer) {
                self.yield_to_other_keeper((event.contract, choice));
            }
        }
    }

    /// Stops tracking a decided choice that leaves nothing to clean up, without reading its state.
    /// With a thousand timers that saves a thousand reads.
    fn skip_if_ended(&mut self, event: &Event) {
        let Some(Decided { choice, .. }) = event.decode() else { return };
        let key = (event.contract, choice);
        if self.tracked.get(&key).is_some_and(|tracked| !tracked.may_need_cleanup()) {
            self.tracked.remove(&key);
            self.stale.remove(&key);
        }
    }

    /// Someone else has triggered a choice. If we did so too, we let them go first next time.
    fn yield_to_other_keeper(&mut self, key: ChoiceKey) {
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        if tracked.in_flight > 0 {
            self.duty = Some(Duty::StandingBy);
        } else if self.duty == Some(Duty::StandingBy) {
            // The wait goes on, or a stranger's narrow triggers could keep us from an oracle for ever.
            tracked.requested = tracked.requested.min(Priority::IfItHelps);
        }
    }

    /// Makes one read, so that answers never wait long for the keeper.
    pub async fn read_some(&mut self, link: &Link<'_>, at: Hash) -> Result<Activity> {
        let (node, reader) = (&link.node, link.account());
        self.unlisted.extend(self.unreadable.extract_if(.., |it| it.0 != at).map(|it| it.1));
        if let Some(&key) = self.stale.first() {
            match node.race(reader, key.0, key.1, Some(at)).await {
                Ok(race) => self.update(key, Some(race), link.now()),
                Err(Error::Choice(_)) => self.update(key, None, link.now()),
                Err(error) if error.is_of_connection() => return Err(error.into()),
                Err(error) => {
                    self.stale.remove(&key);
                    self.note_failure(link, key, format!("its state cannot be read: {error}"));
                }
            }
        } else if let Some(&(contract, from)) = self.unlisted.last() {
            let page = match node.read(reader, contract, choice::open_choices(from), Some(at)).await
            {
                Err(error) if error.is_of_connection() => return Err(error.into()),
                page => page,
            };
            self.unlisted.pop();
            let problem = page.as_ref().err().map(Error::to_string);
            self.shared.health.set(&format!("keeper of {}", link.show(contract)), problem);
            match page {
                Ok(page) => {
                    self.stale.extend(page.choices.into_iter().map(|id| (contract, id)));
                    self.unlisted.extend(page.next.map(|next| (contract, next)));
                }
                Err(_) => self.unreadable.push((at, (contract, from))),
            }
        } else {
            return Ok(Activity::Idle);
        }
        Ok(Activity::Busy)
    }

    fn update(&mut self, key: ChoiceKey, race: Option<Race>, now: Timestamp) {
        self.stale.remove(&key);
        let race = race.filter(|Race { state, .. }| {
            self.config.creators.as_ref().is_none_or(|it| it.contains(&state.creator))
                && (state.course.status == Status::Open || state.has_more())
        });
        match (race, self.tracked.get_mut(&key)) {
            (Some(race), Some(tracked)) => tracked.update(race),
            (Some(race), None) => _ = self.tracked.insert(key, TrackedChoice::new(race, now)),
            (None, _) => _ = self.tracked.remove(&key),
        }
    }

    /// Lists the choices that are due a trigger, once the last list is done.
    pub fn list_due(&mut self, link: &Link, finalized: u64, oracles: &mut [ServedOracle]) {
        if !self.due.is_empty() || self.due_listed_at.elapsed() < LIST_DUE_INTERVAL {
            return;
        }
        self.due_listed_at = Instant::now();
        let known = oracles.iter().find(|it| it.company.is_some()).map(|it| it.rank);
        let first_duty = |rank| if rank == Rank(0) { Duty::OnDuty } else { Duty::StandingBy };
        self.duty = self.duty.or(known.map(first_duty));
        let standing_by = (self.duty == Some(Duty::StandingBy)).then(|| known.unwrap_or(Rank(0)));
        let is_settled = |(key, tracked): &(&ChoiceKey, &mut TrackedChoice)| {
            tracked.in_flight == 0 && !self.stale.contains(key)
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
        let was_overtaken =
            self.stale.contains(&key) || !self.tracked.get(&key).is_some_and(is_open);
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
