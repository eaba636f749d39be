//! The one model of a race: its events, each with all of its own state, and how far it has come.
//!
//! The Choice contract stores this and nothing else of a race. No message returns it, so its
//! layout is free to change; [`view`](crate::view) converts it to the types that callers see.

use crate::{
    condition::WatchedCondition, poll_round::UnfinishedRound, preferences::Preferences,
    timeouts::Timeouts,
};
use alloc::{boxed::Box, vec::Vec};
use deferred_choice_interfaces::{
    choice::{Notice, Progress, Status, Timeout},
    race::Options,
    AccountId, Balance, EventIndex, EventSet, Evidence, Field, Group, Outlook, Rule, Timestamp,
    Value, Window,
};
use scale::{Decode, Encode};

/// All that is known of one race. Its encoding is for the contract's own storage, and may change.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct RaceState {
    pub(crate) creator: AccountId,
    pub(crate) rule: Rule,
    pub(crate) listener: Option<AccountId>,
    pub(crate) lifecycle: Lifecycle,
    pub(crate) preferences: Preferences,
    pub(crate) events: Vec<RaceEvent>,
    pub(crate) series: Option<Box<SeriesState>>,
}

/// What a race has beyond that if it is one of a [series](crate::series).
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct SeriesState {
    /// Its creator wants evidence through this time, though the race has no leader.
    pub wanted_through: Timestamp,
    /// The value with which each condition occurred, where a report showed it.
    pub values: Vec<(EventIndex, Value)>,
}

/// How far a race has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct Lifecycle {
    pub status: Status,
    pub activated_at: Timestamp,
    /// When a transaction first found a leader. Later preferences and messages cannot win.
    pub led_since: Option<Timestamp>,
    pub budget: Balance,
    pub timeouts: Timeouts,
    pub round: Option<UnfinishedRound>,
    pub notice: Notice,
}

impl Lifecycle {
    pub fn new(budget: Balance, timeout: Option<Timeout>, listener: Option<AccountId>) -> Self {
        Self {
            status: Status::Created,
            activated_at: 0,
            led_since: None,
            budget,
            timeouts: Timeouts::new(timeout),
            round: None,
            notice: if listener.is_some() { Notice::Owed } else { Notice::Done },
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) enum RaceEvent {
    Message { sender: Option<AccountId>, sent_at: Option<Timestamp> },
    TimerAt(Timestamp),
    TimerAfter(u64),
    Condition(Box<WatchedCondition>),
    Group { need: u8, members: EventSet },
}

impl RaceEvent {
    pub fn condition(&self) -> Option<&WatchedCondition> {
        let Self::Condition(condition) = self else { return None };
        Some(condition)
    }

    /// When the event is due, if it is a timer.
    pub fn due_at(&self, activated_at: Timestamp) -> Option<Timestamp> {
        match *self {
            Self::TimerAt(at) => Some(at),
            Self::TimerAfter(delay_ms) => Some(activated_at.saturating_add(delay_ms)),
            Self::Message { .. } | Self::Condition(_) | Self::Group { .. } => None,
        }
    }

    /// What is known of the event by itself. That is nothing for a group, which its members decide.
    pub fn evidence(&self, window: Window) -> Evidence {
        let nothing = Evidence::NotThrough(window.now);
        match self {
            Self::Message { sent_at, .. } => sent_at.map_or(nothing, Evidence::Occurred),
            Self::TimerAt(_) | Self::TimerAfter(_) => self
                .due_at(window.activated_at)
                .map_or(nothing, |at| Evidence::of_timer(at, window)),
            Self::Condition(condition) => condition.evidence(window.now),
            Self::Group { .. } => nothing,
        }
    }
}

impl RaceState {
    pub fn creator(&self) -> AccountId {
        self.creator
    }

    pub fn status(&self) -> Status {
        self.lifecycle.status
    }

    /// Whether its creator may prefer an event in a tie.
    pub fn allows_preferences(&self) -> bool {
        self.preferences.are_allowed
    }

    /// Whether its creator may replace it with another race.
    pub fn is_series(&self) -> bool {
        self.series.is_some()
    }

    /// Its status, and whether a work limit has left something for the next trigger.
    pub fn progress(&self) -> Progress {
        let Lifecycle { status, round, notice, .. } = self.lifecycle;
        let more = if status.is_finished() {
            notice == Notice::Owed || self.has_open_queries()
        } else {
            round.is_some() || self.conditions().any(|(_, it)| it.oracle.has_more_pages)
        };
        Progress { status, more }
    }

    /// Who leads at `now`, and whose evidence it still waits for. `None` until an event that can
    /// win has occurred.
    pub fn leader(&self, now: Timestamp) -> Option<Outlook> {
        let standings = self.standings(now);
        standings.field().outlook()
    }

    /// When `event` occurred, or through when it cannot have. That time may lie ahead.
    pub fn evidence(&self, event: EventIndex, now: Timestamp) -> Evidence {
        let standings = self.standings(now);
        standings.field().evidence_of(event)
    }

    /// For each event, when it occurred or how far it has been watched in vain.
    pub fn record(&self, now: Timestamp) -> Vec<Evidence> {
        let window = self.window(now);
        let each = self.indexed().map(|(index, event)| match (event, event.evidence(window)) {
            (RaceEvent::Group { .. }, _) => match self.evidence(index, now) {
                Evidence::NotThrough(at) => Evidence::NotThrough(at.min(window.now)),
                occurred @ Evidence::Occurred(_) => occurred,
            },
            (RaceEvent::Condition(it), Evidence::NotThrough(_)) => it.knowledge.evidence,
            (_, evidence) => evidence,
        });
        each.collect()
    }

    /// What the oracle of `event` may still take from the budget, under its cap.
    pub fn allowance(&self, event: EventIndex) -> Balance {
        let Some(condition) = self.condition(event) else { return Balance::MAX };
        let cap = match condition.options.max_fees {
            None => return Balance::MAX,
            Some(Options::EQUAL_SHARE) => self.equal_share(),
            Some(cap) => cap,
        };
        cap.saturating_sub(condition.oracle.fees.charged)
    }

    /// The budget and what conditions with options have taken from it, for each oracle with fees.
    fn equal_share(&self) -> Balance {
        let (mut funds, mut sharers) = (self.lifecycle.budget, 0u128);
        for (_, condition) in self.conditions() {
            if condition.has_options() {
                funds = funds.saturating_add(condition.oracle.fees.charged);
            }
            sharers = sharers.saturating_add(condition.architecture().is_asynchronous().into());
        }
        funds.checked_div(sharers).unwrap_or(funds)
    }

    /// Notes that the listener was not told after all: its callback `Failed`, or is still `Owed`.
    pub fn set_notice(&mut self, notice: Notice) {
        self.lifecycle.notice = notice;
    }

    pub(crate) fn has_leader(&self) -> bool {
        self.lifecycle.led_since.is_some()
    }

    pub(crate) fn has_open_queries(&self) -> bool {
        self.conditions().any(|(_, condition)| condition.oracle.query.is_some())
    }

    /// Whether the rule and every oracle can tell which event was really first.
    pub(crate) fn is_exact(&self) -> bool {
        self.rule == Rule::TransactionDriven
            && self.conditions().all(|(_, condition)| condition.architecture().is_exact())
    }

    pub(crate) fn ended_at(&self) -> Option<Timestamp> {
        match self.lifecycle.status {
            Status::Decided(decision) => Some(decision.decided_at),
            Status::Aborted { at } => Some(at),
            Status::Created | Status::Open => None,
        }
    }

    /// The part of the race that has run by `now`. Time stops when it ends.
    pub fn window(&self, now: Timestamp) -> Window {
        Window { activated_at: self.lifecycle.activated_at, now: self.ended_at().unwrap_or(now) }
    }

    pub(crate) fn indices(&self) -> core::ops::Range<EventIndex> {
        0..EventIndex::try_from(self.events.len()).unwrap_or(EventIndex::MAX)
    }

    pub(crate) fn indexed(&self) -> impl Iterator<Item = (EventIndex, &RaceEvent)> {
        self.indices().zip(&self.events)
    }

    pub(crate) fn conditions(&self) -> impl Iterator<Item = (EventIndex, &WatchedCondition)> {
        self.indexed().filter_map(|(index, event)| Some((index, event.condition()?)))
    }

    pub(crate) fn condition(&self, event: EventIndex) -> Option<&WatchedCondition> {
        self.events.get(usize::from(event))?.condition()
    }

    /// A condition, and with it the lifecycle, since a call to its oracle changes both.
    pub(crate) fn condition_mut(
        &mut self,
        event: EventIndex,
    ) -> Option<(&mut WatchedCondition, &mut Lifecycle)> {
        let RaceEvent::Condition(it) = self.events.get_mut(usize::from(event))? else {
            return None;
        };
        Some((it, &mut self.lifecycle))
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = Group> + '_ {
        self.indexed().filter_map(|(event, it)| {
            let RaceEvent::Group { need, members } = *it else { return None };
            Some(Group { event, need, members })
        })
    }

    /// The events that are in a group, and so cannot win.
    pub(crate) fn members(&self) -> EventSet {
        self.groups().fold(EventSet::default(), |all, group| all.union(group.members))
    }

    fn standings(&self, now: Timestamp) -> Standings<'_> {
        let window = self.window(now);
        let (mut evidence, mut groups) = (Vec::with_capacity(self.events.len()), Vec::new());
        let mut messages = EventSet::default();
        for (index, event) in self.indexed() {
            let mut known = event.evidence(window);
            if let RaceEvent::Group { need, members } = *event {
                groups.push(Group { event: index, need, members });
            } else if let RaceEvent::Message { .. } = event {
                messages.add(index);
                // One with no preference came after a leader was found. With quicker oracles the
                // race would have been over by then, so it does not count.
                if !self.preferences.has(index) {
                    known = Evidence::NotThrough(window.now);
                }
            }
            evidence.push(known);
        }
        Standings { race: self, evidence, groups, messages }
    }
}

/// The evidence that counts at one moment.
struct Standings<'a> {
    race: &'a RaceState,
    evidence: Vec<Evidence>,
    groups: Vec<Group>,
    messages: EventSet,
}

impl Standings<'_> {
    fn field(&self) -> Field<'_> {
        let Self { race, evidence, groups, messages } = self;
        let (rule, preferences) = (race.rule, &race.preferences.stated);
        Field { rule, evidence, preferences, groups, messages: *messages }
    }
}
