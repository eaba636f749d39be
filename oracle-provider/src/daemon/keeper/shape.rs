//! Two triggers can share a dry run only if they will do much the same. A [`Shape`] holds all that
//! decides which contracts a trigger calls, and leaves out times and thresholds.

use super::tracked_choice::{CallMode, Priority, TrackedChoice};
use crate::daemon::link::Refill;
use deferred_choice_client::Margin;
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Timestamp,
    choice::{EventKind, EventState, Notice, Status},
    oracle::Variant,
    race::{Race, Reach},
};
use deferred_choice_machine::Reason;
use std::mem::{Discriminant, discriminant};

#[derive(PartialEq)]
pub struct Shape {
    contract: AccountId,
    status: Discriminant<Status>,
    has_candidate: bool,
    listener: Option<(AccountId, Notice)>,
    events: Vec<EventShape>,
    /// Why a trigger is due.
    reasons: Vec<(Discriminant<Reason>, Option<EventIndex>)>,
    fees: Balance,
    /// Whether a trigger is worth sending at all depends on every time and threshold.
    whole_race: Option<Race>,
}

#[derive(PartialEq)]
struct EventShape {
    kind: Discriminant<EventKind>,
    oracle: Option<(AccountId, Variant)>,
    has_options: bool,
    has_occurred: bool,
    has_query: bool,
    has_more_pages: bool,
}

impl Shape {
    /// The shape of a full trigger. `None` for a choice that has had trouble, which needs a dry run
    /// of its own.
    pub fn of(
        contract: AccountId,
        tracked: &TrackedChoice,
        priority: Priority,
        now: Timestamp,
    ) -> Option<Self> {
        let (race, state) = (&tracked.race, &tracked.race.state);
        let is_untroubled = tracked.call_mode == CallMode::Combined
            && tracked.refill == Refill::OnFailure
            && tracked.least_margin == Margin::Close
            && tracked.trouble.is_none();
        let event_shape = |(index, event): (EventIndex, &EventState)| EventShape {
            kind: discriminant(&event.kind),
            oracle: event.watch().map(|watch| (watch.oracle, watch.variant)),
            has_options: race.refined(index).is_some(),
            has_occurred: event.evidence.occurred_at().is_some(),
            has_query: event.link.query.is_some(),
            has_more_pages: event.link.more,
        };
        let due = tracked.model.upcoming(now).into_iter().filter(|it| it.at <= now);
        is_untroubled.then(|| Self {
            contract,
            status: discriminant(&state.course.status),
            has_candidate: state.course.has_candidate,
            listener: state.listener.map(|listener| (listener, state.course.notice)),
            events: (0..).zip(&state.events).map(event_shape).collect(),
            reasons: due.map(|it| (discriminant(&it.reason), it.reason.event())).collect(),
            fees: tracked.fees(Reach::Everyone, now),
            whole_race: (priority == Priority::IfItHelps).then(|| race.clone()),
        })
    }
}
