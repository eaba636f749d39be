//! A state's deposits, bounds and timers are worked out when it is entered. This does so for a
//! world, and finds which timers can win and by when the race must have a leader.

use crate::{
    arithmetic::{LAST_TIME, MILLISECOND},
    conditions,
    estimate::{Estimate, Estimator},
    findings::Findings,
    range::Range,
    setting::Setting,
    tree::Tree,
    warning::{Concern, Place},
    world::{Sources, World},
};
use deferred_choice_agreement::{
    expression::Expression,
    terms::{Cause, Hold, Since, StateIndex, Watch},
};
use deferred_choice_interfaces::EventIndex;

/// A timer, or the start of a condition.
#[derive(Clone, Copy)]
pub struct Time {
    pub since: Since,
    /// The value of its expression.
    pub written_ms: Range,
    pub at: Range,
    /// How long after the entry that is.
    pub delay_ms: Range,
}

/// What makes one event occur.
#[derive(Clone, Copy)]
pub enum Occasion {
    Message {
        due: (Range, Sources),
        number: Range,
    },
    /// Its `min` is above its `max`.
    ImpossibleMessage,
    Timer(Time),
    Condition {
        may_start_at_once: bool,
    },
    Group,
}

/// A state that was entered without a failure.
pub struct Entry {
    pub occasions: Vec<Occasion>,
    /// The timers that are in no group. Every state has one.
    pub timers: Vec<(EventIndex, Time)>,
    /// The latest time of the first of those.
    pub deadline: i128,
    /// The most by which that follows the entry.
    pub span_ms: i128,
}

struct Entering<'a> {
    estimator: Estimator<'a>,
    findings: &'a mut Findings,
    site: (Place, u8),
    may_fail: bool,
}

impl Entry {
    /// The entry, unless it always fails, and whether it can fail.
    pub fn new(
        setting: &Setting,
        findings: &mut Findings,
        (state, world): (StateIndex, &World),
    ) -> (Option<Self>, bool) {
        let events = &setting.terms.states[usize::from(state)].events;
        let (estimator, site) = (Estimator::new(setting, world), (Place::State(state), 0));
        let mut entering = Entering { estimator, findings, site, may_fail: false };
        let (mut occasions, mut timers) = (Vec::new(), Vec::new());
        for (index, event) in (0..=EventIndex::MAX).zip(events) {
            entering.site = (Place::Event(state, index), 0);
            let Some(occasion) = entering.occasion(&event.cause) else { return (None, true) };
            if let (Occasion::Timer(time), Some(_)) = (occasion, event.goto) {
                if time.since == Since::Epoch && time.written_ms.max < setting.activated_at {
                    entering.findings.doubt(Place::Event(state, index), Concern::TimerIsPast);
                }
                timers.push((index, time));
            }
            occasions.push(occasion);
        }
        setting.spend(4 * events.len() + timers.len().pow(2));
        let deadline = timers.iter().map(|(_, it)| it.at.max).min().unwrap_or(LAST_TIME);
        let span_ms = timers.iter().map(|(_, it)| it.delay_ms.max).min().unwrap_or(LAST_TIME);
        (Some(Self { occasions, timers, deadline, span_ms }), entering.may_fail)
    }

    /// Whether another timer always comes before this one. The first in the list wins a tie.
    pub fn is_beaten(&self, event: EventIndex, own: &Time) -> bool {
        self.timers.iter().filter(|(other, _)| *other != event).any(|(other, time)| {
            let wins_ties = *other < event;
            let precedes = |a: Range, b: Range| a.max < b.min || (wins_ties && a.max == b.min);
            // Times that are past all become the entry's, so their order may turn into a tie.
            let keeps_order = time.since == own.since && (wins_ties || own.since != Since::Epoch);
            precedes(time.at, own.at)
                || precedes(time.delay_ms, own.delay_ms)
                || (keeps_order && precedes(time.written_ms, own.written_ms))
        })
    }
}

impl Entering<'_> {
    /// `None` if an expression always fails.
    fn occasion(&mut self, cause: &Cause) -> Option<Occasion> {
        Some(match cause {
            Cause::Message { deposit, number, .. } => {
                let amount = deposit.as_ref().map(|it| &it.amount);
                let (amount, sources) = self.value_or(amount, 0)?;
                let due = (self.estimator.setting.money(amount), sources);
                let (min, _) =
                    self.value_or(number.as_ref().and_then(|it| it.min.as_ref()), i128::MIN)?;
                let (max, _) =
                    self.value_or(number.as_ref().and_then(|it| it.max.as_ref()), i128::MAX)?;
                let number = Range::new(min.min, max.max);
                number
                    .map_or(Occasion::ImpossibleMessage, |number| Occasion::Message { due, number })
            }
            Cause::Timer { since, seconds } => Occasion::Timer(self.time(*since, seconds)?),
            Cause::Condition(watch) => self.condition(watch)?,
            Cause::Group { .. } => Occasion::Group,
        })
    }

    fn condition(&mut self, watch: &Watch) -> Option<Occasion> {
        let tests = conditions::estimate(&mut self.estimator, watch);
        self.note(&tests)?;
        if let Some(Hold::For { seconds, .. } | Hold::Total { seconds }) = &watch.hold {
            self.milliseconds(seconds, Range::ZERO)?;
        }
        let may_start_at_once = match &watch.starts {
            Some((since, seconds)) => self.time(*since, seconds)?.delay_ms.min == 0,
            None => true,
        };
        Some(Occasion::Condition { may_start_at_once })
    }

    fn note(&mut self, estimate: &Estimate) -> Option<Range> {
        self.findings.note(self.site, estimate);
        self.site.1 += 1;
        self.may_fail |= estimate.may_fail;
        estimate.range
    }

    fn value_or(
        &mut self,
        expression: Option<&Expression>,
        absent: i128,
    ) -> Option<(Range, Sources)> {
        let Some(expression) = expression else {
            return Some((Range::point(absent), Sources::default()));
        };
        let estimate = self.estimator.estimate(Tree::new(expression).root());
        Some((self.note(&estimate)?, estimate.sources))
    }

    /// A duration, which fails if it ends after the year 9999 when it counts from `base`.
    fn milliseconds(&mut self, seconds: &Expression, base: Range) -> Option<Range> {
        let mut estimate = self.estimator.estimate(Tree::new(seconds).root());
        estimate.range = estimate.range.map(|it| it.map(|units| (units / MILLISECOND).max(0)));
        estimate.fail_above(LAST_TIME - base.min);
        estimate.may_fail |= estimate.range.is_some_and(|it| it.max > LAST_TIME - base.max);
        self.note(&estimate)
    }

    fn time(&mut self, since: Since, seconds: &Expression) -> Option<Time> {
        let World { now, known_by, lag_ms, .. } = *self.estimator.world;
        let base = match since {
            Since::Epoch => Range::ZERO,
            Since::Entry => now,
            Since::Notice => Range { min: now.min, max: known_by.max(now.max) },
        };
        let written_ms = self.milliseconds(seconds, base)?;
        let at = base.plus(written_ms).lesser(Range::point(LAST_TIME)).greater(now);
        let delay_ms = match since {
            Since::Epoch => written_ms.minus(now).greater(Range::ZERO),
            Since::Entry => written_ms,
            Since::Notice => written_ms.plus(Range { min: 0, max: lag_ms }),
        };
        Some(Time { since, written_ms, at, delay_ms })
    }
}
