//! What the contract's messages return is fixed for good, and the model is not.
//!
//! So the model is converted to a [`Race`] at the edge. A program outside the chain converts that
//! back, and so judges a race in a contract of any age by today's rules.

use crate::{
    condition::{Knowledge, OracleStatus, WatchedCondition},
    fees::{LastFee, OracleFees},
    preferences::Preferences,
    race::{Lifecycle, RaceEvent},
    timeouts::{Liveness, Timeouts, Unanswered},
    RaceState,
};
use alloc::{boxed::Box, vec::Vec};
use deferred_choice_interfaces::{
    choice::{ChoiceState, Course, EventKind, EventState, Link, Watch},
    race::{Asked, Credit, Dealing, Hearing, Race, Refined, MEMBER_PAGES},
    EventIndex, Evidence, Group, Timestamp,
};

impl From<&RaceState> for Race {
    fn from(race: &RaceState) -> Self {
        let RaceState { creator, rule, listener, lifecycle, .. } = *race;
        let Lifecycle { status, activated_at, led_since, budget, timeouts, round, notice } =
            lifecycle;
        let Timeouts { terms: timeout, waiting_since, silent, .. } = timeouts;
        let has_candidate = led_since.is_some();
        let course = Course {
            status,
            activated_at,
            budget,
            has_candidate,
            waiting_since,
            sweep: round,
            notice,
        };
        let (preferences, events) =
            (race.preferences.stated.clone(), Vec::with_capacity(race.events.len()));
        let mut view = Self::new(ChoiceState {
            creator,
            rule,
            listener,
            timeout,
            course,
            preferences,
            events,
        });
        for (index, event) in race.indexed() {
            view.state.events.push(event_state(event, activated_at));
            if let RaceEvent::Group { need, members } = *event {
                view.refine().groups.push(Group { event: index, need, members });
            }
            let Some(condition) = event.condition() else { continue };
            view.set_dealing(index, dealing(&condition.oracle, silent.has(index)));
            if condition.has_options() {
                let mut it = Refined::new(index, condition.options.clone());
                (it.held_ms, it.hand) = (condition.knowledge.held_ms, condition.knowledge.timer);
                it.charged = condition.oracle.fees.charged;
                view.refine().conditions.push(it);
            }
        }
        if view.refinements().is_some() {
            view.refine().led_since = led_since.unwrap_or(0);
        }
        view
    }
}

fn event_state(event: &RaceEvent, activated_at: Timestamp) -> EventState {
    let (mut evidence, mut link) = (Evidence::at_activation(activated_at), Link::default());
    let kind = match *event {
        RaceEvent::Message { sender, sent_at } => {
            evidence = sent_at.map_or(evidence, Evidence::Occurred);
            EventKind::Message { sender }
        }
        RaceEvent::TimerAt(at) => EventKind::TimerAt(at),
        RaceEvent::TimerAfter(delay_ms) => EventKind::TimerAfter(delay_ms),
        // The view has no kind for a group, so it shows a timer that is never due.
        RaceEvent::Group { .. } => EventKind::TimerAt(Timestamp::MAX),
        RaceEvent::Condition(ref condition) => {
            let OracleStatus { query, has_more_pages: more, trouble, fees, .. } = condition.oracle;
            link = Link { query, price: fees.price, more, trouble };
            evidence = condition.knowledge.evidence;
            EventKind::Condition(condition.watch.clone())
        }
    };
    EventState { kind, evidence, link }
}

fn dealing(oracle: &OracleStatus, is_silent: bool) -> Dealing {
    let mut dealing = Dealing::default();
    dealing.lost_query = oracle.lost_query;
    dealing.credit = match oracle.fees.last {
        LastFee::Earned => Credit::Good,
        LastFee::Wasted => Credit::Wasted,
    };
    dealing.asked = match oracle.liveness.unanswered {
        Unanswered::Nothing => Asked::NotYet,
        Unanswered::Since(at) => Asked::Since(at),
        Unanswered::TooLong => Asked::LastTime,
    };
    dealing.hearing = match oracle.liveness.skipped_at {
        _ if is_silent => Hearing::Silent,
        Some(at) => Hearing::SkippedAt(at),
        None => Hearing::Pending,
    };
    dealing
}

/// A view has no room for the race's settings, nor for a member's late pages. So the race that it
/// gives allows preferences, is no series, and its members have no such pages left.
impl From<&Race> for RaceState {
    fn from(view: &Race) -> Self {
        let ChoiceState { creator, rule, listener, timeout, course, .. } = view.state;
        let Course { status, activated_at, budget, waiting_since, sweep: round, notice, .. } =
            course;
        let indexed = (0..=EventIndex::MAX).zip(&view.state.events);
        let indices = indexed.clone().map(|(index, _)| index);
        let silent = indices.filter(|it| view.dealing(*it).hearing == Hearing::Silent).collect();
        let timeouts = Timeouts { terms: timeout, waiting_since, silent, extensions: None };
        let led_since =
            course.has_candidate.then(|| view.refinements().map_or(0, |it| it.led_since));
        let lifecycle =
            Lifecycle { status, activated_at, led_since, budget, timeouts, round, notice };
        let preferences = Preferences { stated: view.state.preferences.clone(), are_allowed: true };
        let events = indexed.map(|(index, event)| race_event(view, index, event)).collect();
        Self { creator, rule, listener, lifecycle, preferences, events, series: None }
    }
}

fn race_event(view: &Race, index: EventIndex, event: &EventState) -> RaceEvent {
    if let Some(&Group { need, members, .. }) = view.groups().iter().find(|it| it.event == index) {
        return RaceEvent::Group { need, members };
    }
    match event.kind {
        EventKind::Message { sender } => {
            RaceEvent::Message { sender, sent_at: event.evidence.occurred_at() }
        }
        EventKind::TimerAt(at) => RaceEvent::TimerAt(at),
        EventKind::TimerAfter(delay_ms) => RaceEvent::TimerAfter(delay_ms),
        EventKind::Condition(ref watch) => {
            RaceEvent::Condition(Box::new(condition(view, index, event, watch.clone())))
        }
    }
}

fn condition(view: &Race, index: EventIndex, event: &EventState, watch: Watch) -> WatchedCondition {
    let Refined { options, held_ms, hand: timer, charged, .. } =
        view.refined(index).cloned().unwrap_or(Refined::new(index, Default::default()));
    let Link { query, price, more: has_more_pages, trouble } = event.link;
    let Dealing { lost_query, credit, asked, hearing, .. } = view.dealing(index);
    let last = match credit {
        Credit::Good => LastFee::Earned,
        Credit::Wasted => LastFee::Wasted,
    };
    let unanswered = match asked {
        Asked::NotYet => Unanswered::Nothing,
        Asked::Since(at) => Unanswered::Since(at),
        Asked::LastTime => Unanswered::TooLong,
    };
    let skipped_at = if let Hearing::SkippedAt(at) = hearing { Some(at) } else { None };
    let liveness = Liveness { unanswered, skipped_at, late_pages: MEMBER_PAGES };
    let fees = OracleFees { price, charged, last };
    WatchedCondition {
        watch,
        options,
        knowledge: Knowledge { evidence: event.evidence, held_ms, timer },
        oracle: OracleStatus { query, lost_query, has_more_pages, trouble, fees, liveness },
    }
}
