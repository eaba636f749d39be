//! Each call to an oracle costs gas, and may cost a fee, so a race makes only those that can matter.
//!
//! [`Situation::plan`] is the one function that says which call a condition is due. A transition
//! makes that call, and the schedule goes by it too. Nothing here changes the race.

use crate::{
    condition::WatchedCondition,
    fees::{Funds, LastFee, Payer},
    poll_round::PollRound,
    protocol::tag,
    timeouts::Unanswered,
    OracleCall, RaceState, Request,
};
use deferred_choice_interfaces::{
    choice::{ChoiceId, OpenQuery, Trouble},
    oracle::{Architecture, QueryId, Question},
    Balance, EventIndex, Evidence, Group, Hand, Outlook, Timestamp,
};

/// A member's on-chain history is read while it is this far behind, whether or not its group can
/// have occurred. Otherwise it would prune what the group may come to need.
const CATCH_UP_MS: u64 = 3_600_000;

/// What set a transition off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Initiator {
    Caller,
    /// An oracle's reports. Their provider picks the moment and the gas, so they can do less.
    Reports,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlannedCall {
    Read { from: Timestamp },
    Ask { from: Timestamp, through: Timestamp, payer: Payer },
    Extend { query: QueryId, through: Timestamp },
    Cancel { query: QueryId },
}

/// All that a call is planned by.
pub(crate) struct Situation<'a> {
    pub race: &'a RaceState,
    pub now: Timestamp,
    pub leader: Option<Outlook>,
    pub initiator: Initiator,
    pub round: &'a PollRound,
    pub funds: &'a Funds,
}

impl Situation<'_> {
    /// The call that `event` is due, if any.
    pub fn plan(&self, event: EventIndex) -> Option<PlannedCall> {
        let condition = self.race.condition(event)?;
        if self.is_beaten(event) {
            return self.cancellation(event, condition);
        }
        let (from, architecture) = (condition.unknown_from()?, condition.architecture());
        let start = condition.options.start.time(self.race.lifecycle.activated_at);
        let subscribes = architecture == Architecture::PubSub;
        let is_complete = condition.remaining_ms() == Some(0);
        if !subscribes && (start > self.now || is_complete) {
            return None;
        }
        let need = self.need(event);
        let is_wanted = need.is_some() || self.is_worth_a_check(event, condition);
        if !architecture.is_asynchronous() {
            return (is_wanted && !self.round.called.has(event))
                .then_some(PlannedCall::Read { from });
        }
        if !self.may_call_again(event, condition) {
            return None;
        }
        if let Some(query) = condition.oracle.query {
            let through = self.wanted_through(event, condition, query);
            let is_due = through != query.through || self.is_due_a_check(query);
            return is_due.then_some(PlannedCall::Extend { query: query.id, through });
        }

        let is_wasteful = condition.oracle.fees.last == LastFee::Wasted;
        let is_given_up =
            condition.oracle.liveness.unanswered == Unanswered::TooLong && self.is_overdue();
        let would_loop = is_wasteful && self.initiator == Initiator::Reports;
        if is_complete || is_given_up || would_loop || !(is_wanted || subscribes) {
            return None;
        }
        let is_needed = (need.is_some() || subscribes) && !is_wasteful;
        let payer = if is_needed { Payer::Budget } else { Payer::Caller };
        if !architecture.is_exact() {
            return Some(PlannedCall::Ask { from: self.now, through: self.now, payer });
        }
        let target = need.map(|need| self.target(condition, need)).or(alarm(condition));
        Some(PlannedCall::Ask { from, through: target.unwrap_or(self.now).max(start), payer })
    }

    /// The message that makes a planned call.
    pub fn call(
        &self,
        choice: ChoiceId,
        event: EventIndex,
        call: PlannedCall,
    ) -> Option<OracleCall> {
        let watched = self.race.condition(event)?;
        let (watch, architecture) = (&watched.watch, watched.architecture());
        let reset = watched.awaited_reset().filter(|_| !architecture.is_exact());
        let condition =
            watch.variant.conditional.then(|| reset.unwrap_or(&watch.condition).clone());
        let stopwatch = watched.stopwatch().filter(|_| watch.variant.conditional);
        let keeps_time = watched.options.needs_timekeeper(watch);
        let request = match call {
            PlannedCall::Read { .. } if architecture == Architecture::Storage => {
                condition.map_or(Request::Value, Request::Holds)
            }
            PlannedCall::Read { from } => match (condition, stopwatch) {
                (None, _) => Request::Samples { from },
                (Some(condition), None) => Request::FirstMatch { from, condition },
                (Some(condition), Some(stopwatch)) => {
                    Request::TimeHeld { from, condition, stopwatch }
                }
            },
            PlannedCall::Ask { from, through, payer } => {
                let (tag, fee) = (tag(choice, event), self.offer(event, payer));
                let question = Question { tag, architecture, from, through, condition };
                if keeps_time {
                    Request::AskInTime { question, stopwatch, fee }
                } else {
                    Request::Ask { question, fee }
                }
            }
            PlannedCall::Extend { query, through } if keeps_time => {
                Request::Remind { query, through }
            }
            PlannedCall::Extend { query, through } => Request::Extend { query, through },
            PlannedCall::Cancel { query } => Request::Cancel { query },
        };
        Some(OracleCall { event, oracle: watch.oracle, request })
    }

    /// The last known price, if `payer` can afford it. An offer of nothing still finds out today's.
    pub fn offer(&self, event: EventIndex, payer: Payer) -> Balance {
        let price = self.race.condition(event).map(|condition| condition.oracle.fees.price);
        price.filter(|price| *price > 0 && self.can_afford(event, payer, *price)).unwrap_or(0)
    }

    pub fn can_afford(&self, event: EventIndex, payer: Payer, price: Balance) -> bool {
        let (budget, allowance) = (self.race.lifecycle.budget, self.race.allowance(event));
        price <= self.funds.spending_limit(event, payer, budget, allowance)
    }

    /// The watermark that `event` must reach before the leader has won.
    pub fn need(&self, event: EventIndex) -> Option<Timestamp> {
        self.leader.as_ref()?.needs(event)
    }

    /// Whether there is a leader, and no evidence on `event` could change that now.
    pub fn is_beaten(&self, event: EventIndex) -> bool {
        self.leader.is_some() && self.need(event).is_none()
    }

    /// Whether a member is beaten and will never be needed again. One of the leader's own members
    /// can be, when a rival turns up before the group's time.
    pub fn is_dismissed(&self, member: EventIndex) -> bool {
        let Some(Outlook { candidate: leader, .. }) = self.leader else { return false };
        let may_come_earlier = self.race.condition(member).is_some_and(|condition| {
            condition.evidence(self.now).watermark().is_some_and(|at| at < leader.occurred_at)
        });
        self.is_beaten(member)
            && self.any_group_of(member, &|_| true)
            && !(may_come_earlier && self.any_group_of(member, &|it| it.event == leader.event))
    }

    /// Whether this transition may find an oracle silent. Reports never do: their provider picks
    /// the moment, and another oracle's reports may be next in the block.
    pub fn is_overdue(&self) -> bool {
        self.initiator == Initiator::Caller && self.race.lifecycle.timeouts.has_run_out(self.now)
    }

    /// Whether a member's further pages should be read at once. If not they wait for the next
    /// routine trigger, or one liar could keep every keeper busy.
    pub fn are_pages_urgent(&self, member: EventIndex) -> bool {
        let has_news = |member| {
            self.race.condition(member).is_some_and(|it| it.oracle.has_more_pages)
                || self.reported(member).occurred_at().is_some()
        };
        self.must_catch_up(member) || self.any_group_of(member, &|it| it.has_enough(&has_news))
    }

    /// How far to ask an oracle whose evidence is needed through `need`.
    fn target(&self, condition: &WatchedCondition, need: Timestamp) -> Timestamp {
        if condition.architecture() == Architecture::PubSub {
            return need.min(alarm(condition).unwrap_or(need));
        }
        // The leader's own member is needed only as far as the rivals are known, so its need can
        // grow. Each query costs a fee, so one asks for all that the race can ever need of it.
        let last_rival_time = self.leader.map(|it| it.candidate.occurred_at.saturating_sub(1));
        need.max(last_rival_time.unwrap_or(need))
    }

    /// The time through which an open query should be answered.
    fn wanted_through(
        &self,
        event: EventIndex,
        condition: &WatchedCondition,
        OpenQuery { through: asked, .. }: OpenQuery,
    ) -> Timestamp {
        // Such a subscription's time may lie ahead, so it may have to be brought forward.
        let is_reminder = condition.architecture() == Architecture::PubSub
            && condition.options.needs_timekeeper(&condition.watch);
        let for_creator = self.race.series.as_ref().map(|series| series.wanted_through);
        // Each report uses up some of a fee, so whoever wants one adds a fee to the budget.
        let is_paid = self.funds.brought >= condition.oracle.fees.price;
        let for_creator = for_creator.filter(|at| is_paid && condition.unknown_from() <= Some(*at));
        match self.need(event).or(for_creator) {
            Some(need) if is_reminder || need > asked => self.target(condition, need),
            Some(_) => asked,
            None => {
                // An earlier reminder stands, so that a noisy signal does not cost one for each spell.
                let is_pending = condition.unknown_from().is_some_and(|from| from <= asked);
                alarm(condition).filter(|alarm| !is_pending || *alarm < asked).unwrap_or(asked)
            }
        }
    }

    /// A dismissed member's query is cancelled while the race waits for others. A winner's queries
    /// are released after the decision, which no oracle should delay.
    fn cancellation(&self, event: EventIndex, condition: &WatchedCondition) -> Option<PlannedCall> {
        // The reply to its report closes a query more cheaply.
        let query = condition.oracle.query.filter(|_| !self.round.answered.has(event))?.id;
        let waits = self.leader.is_some_and(|leader| !leader.is_won());
        (waits && self.is_dismissed(event) && self.may_call_again(event, condition))
            .then_some(PlannedCall::Cancel { query })
    }

    /// Reports leave a failed call to the next trigger, whose queries would bring more reports.
    fn may_call_again(&self, event: EventIndex, condition: &WatchedCondition) -> bool {
        self.initiator == Initiator::Caller
            || self.need(event).is_some()
            || !matches!(condition.oracle.trouble, Some(Trouble::CallFailed))
    }

    /// An oracle that has lost the query is not silent, so a trigger also checks before it gives up.
    fn is_due_a_check(&self, query: OpenQuery) -> bool {
        self.initiator == Initiator::Caller && (self.now >= query.check_at || self.is_overdue())
    }

    /// Whether to find out if a condition has occurred, in a race without a leader.
    fn is_worth_a_check(&self, event: EventIndex, condition: &WatchedCondition) -> bool {
        let architecture = condition.architecture();
        // A storage oracle's value may change within a block.
        let is_unknown = architecture == Architecture::Storage
            || condition.unknown_from().is_some_and(|from| from <= self.now);
        let may_have_occurred = |member| {
            // A history on the chain clock has said all that it can when it is 1 ms behind.
            let present = self.now.saturating_sub(self.round.called.has(member).into());
            self.reported(member).watermark().is_none_or(|at| at < present)
        };
        // An oracle that knows only the present must not miss a check.
        let may_matter = || {
            !architecture.is_exact()
                || !self.race.members().has(event)
                || self.any_group_of(event, &|group| group.has_enough(&may_have_occurred))
                || self.must_catch_up(event)
        };
        let was_asked_for = self.initiator == Initiator::Caller || self.round.is_resumed();
        was_asked_for && is_unknown && may_matter()
    }

    fn must_catch_up(&self, member: EventIndex) -> bool {
        self.race.condition(member).is_some_and(|condition| {
            let watermark = condition.knowledge.evidence.watermark();
            condition.architecture() == Architecture::OnchainHistory
                && watermark.is_some_and(|at| at.saturating_add(CATCH_UP_MS) <= self.now)
        })
    }

    /// What is known of a member, without the time that a condition has yet to hold.
    fn reported(&self, member: EventIndex) -> Evidence {
        let event = self.race.events.get(usize::from(member));
        event.map_or(Evidence::NotThrough(self.now), |event| {
            let by_clock = || event.evidence(self.race.window(self.now));
            event.condition().map_or_else(by_clock, |condition| condition.knowledge.evidence)
        })
    }

    fn any_group_of(&self, member: EventIndex, test: &dyn Fn(&Group) -> bool) -> bool {
        self.race.groups().any(|group| group.members.has(member) && test(&group))
    }
}

/// When a running spell will be long enough, for a regular subscription. Its oracle does not know
/// the condition, and would not report then unless it is told to.
fn alarm(condition: &WatchedCondition) -> Option<Timestamp> {
    let must_be_told = condition.architecture() == Architecture::PubSub
        && !condition.watch.variant.conditional
        && condition.knowledge.timer == Hand::Running;
    let remaining_ms = condition.remaining_ms().filter(|_| must_be_told)?;
    Some(condition.unknown_from()?.saturating_add(remaining_ms))
}
