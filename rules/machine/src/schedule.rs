//! A contract cannot wake itself, so somebody must know when a race needs a transaction.
//!
//! [`RaceState::upcoming`] says when, and why. The keeper and `status` both ask it, and it goes by
//! the same [plan](crate::planning) as the trigger that they would send.

use crate::{
    condition::WatchedCondition,
    fees::{Funds, Payer},
    planning::{Initiator, PlannedCall, Situation},
    poll_round::PollRound,
    RaceState,
};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    choice::Status, oracle::Architecture, race::Reach, Balance, EventIndex, Timestamp,
};

/// One reason to trigger a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Upcoming {
    /// From when a trigger would act on it. That is never before the time that was asked about.
    pub at: Timestamp,
    pub reason: Reason,
    /// The money that anyone but the creator must send along, at the oracle's last known price.
    pub fee: Balance,
}

/// Why a race needs a trigger. The more pressing reasons come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    /// An event has occurred by then. A trigger decides, or asks whether another came first.
    Leader,
    /// The wait for a silent oracle runs out.
    Timeout,
    /// The last transaction reached its work limit.
    UnfinishedWork,
    /// A subscription must be opened, or a query extended, checked on or cancelled.
    Query { event: EventIndex },
    /// The leader waits for evidence on this condition, which a trigger reads or asks for.
    Evidence { event: EventIndex, through: Timestamp },
    /// The condition can occur with no new value, because it starts then or has held long enough.
    Elapsed { event: EventIndex },
    /// Only a trigger finds out whether the condition has occurred. The race works without one,
    /// but learns of the event late.
    Check { event: EventIndex },
}

impl Reason {
    /// The condition that it is about, if any.
    pub fn event(self) -> Option<EventIndex> {
        match self {
            Self::Leader | Self::Timeout | Self::UnfinishedWork => None,
            Self::Query { event }
            | Self::Evidence { event, .. }
            | Self::Elapsed { event }
            | Self::Check { event } => Some(event),
        }
    }
}

impl RaceState {
    /// Every reason to trigger the race from `now` on if nothing else happens, the first one first.
    pub fn upcoming(&self, now: Timestamp) -> Vec<Upcoming> {
        let free = |at: Timestamp, reason| Upcoming { at: at.max(now), reason, fee: 0 };
        let mut all =
            Vec::from_iter(self.progress().more.then(|| free(now, Reason::UnfinishedWork)));
        if self.status() != Status::Open {
            return all;
        }
        let (leader, round, funds) =
            (self.leader(now), &PollRound::new(Reach::Everyone), &Funds::default());
        let leads_at = match leader {
            Some(leader) => (leader.is_won() || !self.has_leader()).then_some(now),
            None => self.first_leading_timer(now),
        };
        all.extend(leads_at.map(|at| free(at, Reason::Leader)));
        all.extend(self.lifecycle.timeouts.deadline().map(|at| free(at, Reason::Timeout)));

        let trigger =
            Situation { race: self, now, leader, initiator: Initiator::Caller, round, funds };
        for (event, condition) in self.conditions().filter(|(_, it)| it.unknown_from().is_some()) {
            let (call, query) = (trigger.plan(event), condition.oracle.query);
            all.extend(call.map(|call| due_now(&trigger, event, condition, call)));
            if let Some(query) = query.filter(|_| call.is_none() && !trigger.is_beaten(event)) {
                all.push(free(query.check_at, Reason::Query { event }));
            } else if query.is_none() && leader.is_none() {
                let known_at = self.elapses_at(condition).map(|at| at.saturating_add(1));
                all.extend(known_at.map(|at| free(at, Reason::Elapsed { event })));
            }
        }
        all.sort_by_key(|it| (it.at, it.reason));
        all
    }

    /// When a timer first gives the race a leader. One that is a group's member may not.
    fn first_leading_timer(&self, now: Timestamp) -> Option<Timestamp> {
        let times = self.events.iter().filter_map(|it| it.due_at(self.lifecycle.activated_at));
        times.filter(|at| *at > now && self.leader(*at).is_some()).min()
    }

    /// When a condition occurs with no new value, if it can. A subscription reports that itself.
    fn elapses_at(&self, condition: &WatchedCondition) -> Option<Timestamp> {
        let activated_at = self.lifecycle.activated_at;
        let (from, start) = (condition.unknown_from()?, condition.options.start.time(activated_at));
        let may_hold_already = match condition.remaining_ms() {
            Some(_) => condition.knowledge.held_ms > 0 || from <= start,
            None => from <= start && start > activated_at,
        };
        (may_hold_already && condition.architecture() != Architecture::PubSub)
            .then(|| from.saturating_add(condition.remaining_ms().unwrap_or(0)))
    }
}

fn due_now(
    trigger: &Situation,
    event: EventIndex,
    condition: &WatchedCondition,
    call: PlannedCall,
) -> Upcoming {
    let subscribes = condition.architecture() == Architecture::PubSub;
    let is_on_query = matches!(call, PlannedCall::Extend { .. } | PlannedCall::Cancel { .. });
    let reason = match trigger.need(event) {
        _ if subscribes || is_on_query => Reason::Query { event },
        Some(through) => Reason::Evidence { event, through },
        None => Reason::Check { event },
    };
    let (race, price) = (trigger.race, condition.oracle.fees.price);
    let must_bring = match call {
        PlannedCall::Ask { payer: Payer::Budget, .. } => race.lifecycle.budget < price,
        // Any other query that the caller must pay for is to an oracle that wasted its last fee.
        PlannedCall::Ask { payer: Payer::Caller, .. } => reason == Reason::Check { event },
        PlannedCall::Read { .. } | PlannedCall::Extend { .. } | PlannedCall::Cancel { .. } => false,
    };
    let fee = if must_bring && price <= race.allowance(event) { price } else { 0 };
    Upcoming { at: trigger.now, reason, fee }
}
