//! The reference model must not trust the contracts' rule for a race either. This one finds when
//! each event of a visit occurs, from the samples and messages themselves, and takes the first.

use super::reference_arithmetic::{Exact, LAST_TIME, NoResult, Scope, Tree, holds};
use bigdecimal::{ToPrimitive, num_bigint::BigInt};
use deferred_choice_agreement::{
    expression::{Comparison, Expression, Operation, PartyIndex},
    terms::{Cause, Hold, Since, State, Watch},
};
use deferred_choice_interfaces::{Balance, EventIndex, Value};
use std::cmp::Ordering;

/// The most separate ranges of values that a condition and its reset may have together.
const MOST_RANGES: usize = 8;

/// Orders all that happens: by time, and then messages in the order sent before anything else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub at: u64,
    /// A message's position among all messages.
    pub order: usize,
}

impl Place {
    pub fn after_messages(at: u64) -> Self {
        Self { at, order: usize::MAX }
    }

    fn is_message(self) -> bool {
        self.order != usize::MAX
    }
}

/// An event, with its expressions worked out for one visit.
pub enum Occurrence {
    Message { from: PartyIndex, due: Option<Balance>, min: Option<Exact>, max: Option<Exact> },
    Timer(u64),
    Condition(Condition),
    Group,
}

pub struct Condition {
    variable: usize,
    start: u64,
    when: Test,
    /// What stops its clock, if not every value that fails `when` does.
    reset: Option<Test>,
    duration_ms: u64,
    /// Whether its clock keeps what it shows during a break.
    adds_up: bool,
}

/// A test of a variable's fixed-point value.
enum Test {
    /// The threshold is `floor` if `is_whole`, and else lies between that and the next value.
    Compare {
        comparison: Comparison,
        variable_is_left: bool,
        floor: BigInt,
        is_whole: bool,
    },
    Not(Box<Test>),
    Both(Box<[Test; 2]>),
    Either(Box<[Test; 2]>),
}

impl Test {
    fn of(tree: &Tree, scope: &Scope, decimals: u8) -> Result<Self, NoResult> {
        let part = |position: usize| Self::of(&tree.operands[position], scope, decimals);
        Ok(match tree.operation {
            Operation::Not => Self::Not(Box::new(part(0)?)),
            Operation::And => Self::Both(Box::new([part(0)?, part(1)?])),
            Operation::Or => Self::Either(Box::new([part(0)?, part(1)?])),
            Operation::Compare(comparison) => {
                let variable_is_left = matches!(tree.operands[0].operation, Operation::Variable(_));
                let threshold = scope.value_of(&tree.operands[usize::from(variable_is_left)])?;
                let (floor, is_whole) = threshold.floor_at(decimals);
                Self::Compare { comparison, variable_is_left, floor, is_whole }
            }
            _ => return Err(NoResult::Failed),
        })
    }

    fn accepts(&self, value: &BigInt) -> bool {
        match self {
            Self::Compare { comparison, variable_is_left, floor, is_whole } => {
                let tie = if *is_whole { Ordering::Equal } else { Ordering::Less };
                let ordering = value.cmp(floor).then(tie);
                holds(*comparison, if *variable_is_left { ordering } else { ordering.reverse() })
            }
            Self::Not(test) => !test.accepts(value),
            Self::Both(tests) => tests.iter().all(|it| it.accepts(value)),
            Self::Either(tests) => tests.iter().any(|it| it.accepts(value)),
        }
    }

    /// Each value at which its answer may differ from that for the value before.
    fn edges(&self) -> Vec<BigInt> {
        match self {
            Self::Compare { floor, .. } => vec![floor.clone(), floor + 1],
            Self::Not(test) => test.edges(),
            Self::Both(tests) | Self::Either(tests) => tests.iter().flat_map(Self::edges).collect(),
        }
    }
}

impl Condition {
    fn new(watch: &Watch, scope: &Scope, start: u64) -> Result<Self, NoResult> {
        let variable = usize::from(watch.variable);
        let decimals = scope.variables[variable].decimals;
        let test = |it: &Expression| Test::of(&Tree::of(it)?, scope, decimals);
        let (duration_ms, reset, adds_up) = match &watch.hold {
            None => (0, None, false),
            Some(Hold::Total { seconds }) => (scope.value(seconds)?.in_ms()?, None, true),
            Some(Hold::For { seconds, reset }) => {
                (scope.value(seconds)?.in_ms()?, reset.as_ref().map(test).transpose()?, false)
            }
        };
        let (when, reset) = (test(&watch.when)?, reset.filter(|_| duration_ms > 0));
        let condition = Self { variable, start, when, reset, duration_ms, adds_up };
        condition.can_be_watched().then_some(condition).ok_or(NoResult::Failed)
    }

    /// An oracle takes only a few ranges, and no value that both starts and resets the clock.
    fn can_be_watched(&self) -> bool {
        let tests = || [&self.when].into_iter().chain(&self.reset);
        let edges = tests().flat_map(Test::edges).chain([Value::MIN.into()]);
        let mut probes: Vec<_> = edges.filter(|it| it.to_i128().is_some()).collect();
        probes.sort();
        let ranges = tests().map(|test| {
            let answers: Vec<_> = probes.iter().map(|it| test.accepts(it)).collect();
            answers.chunk_by(bool::eq).filter(|range| range[0]).count()
        });
        let overlaps =
            |reset: &Test| probes.iter().any(|it| reset.accepts(it) && self.when.accepts(it));
        ranges.sum::<usize>() <= MOST_RANGES && !self.reset.as_ref().is_some_and(overlaps)
    }

    /// When it first occurs, if it does by `horizon`.
    fn first(&self, samples: &[(u64, Value)], horizon: u64) -> Option<u64> {
        let from = samples.partition_point(|it| it.0 <= self.start).saturating_sub(1);
        let (mut is_running, mut held_ms) = (false, 0);
        for (position, (at, value)) in samples.iter().enumerate().skip(from) {
            let at = self.start.max(*at);
            let next_at = samples.get(position + 1).map_or(u64::MAX, |it| it.0);
            if at > horizon {
                break;
            } else if next_at <= at {
                continue;
            }
            let value = BigInt::from(*value);
            is_running = match &self.reset {
                Some(reset) if is_running => !reset.accepts(&value),
                _ => self.when.accepts(&value),
            };
            if is_running {
                let due = at + (self.duration_ms - held_ms);
                if due <= next_at {
                    return Some(due).filter(|due| *due <= horizon);
                }
                held_ms += next_at - at;
            } else if !self.adds_up {
                held_ms = 0;
            }
        }
        None
    }
}

/// Works out the events of a state that is entered at `scope.now`.
pub fn work_out(
    state: &State,
    scope: &Scope,
    noticed_at: u64,
) -> Result<Vec<Occurrence>, NoResult> {
    let time = |since: Since, seconds: &Expression| {
        let origin = match since {
            Since::Epoch => 0,
            Since::Entry => scope.now,
            Since::Notice => noticed_at,
        };
        let at = origin + scope.value(seconds)?.in_ms()?;
        (at <= LAST_TIME).then_some(at.max(scope.now)).ok_or(NoResult::Failed)
    };
    let value = |it: Option<&Expression>| it.map(|it| scope.value(it)).transpose();
    let occurrences = state.events.iter().map(|event| {
        Ok(match &event.cause {
            Cause::Message { from, deposit, number } => Occurrence::Message {
                from: *from,
                due: value(deposit.as_ref().map(|it| &it.amount))?
                    .map(|it| it.in_units(scope.token_decimals)),
                min: value(number.as_ref().and_then(|it| it.min.as_ref()))?,
                max: value(number.as_ref().and_then(|it| it.max.as_ref()))?,
            },
            Cause::Timer { since, seconds } => Occurrence::Timer(time(*since, seconds)?),
            Cause::Condition(watch) => {
                let start = watch.starts.as_ref().map_or(Ok(scope.now), |it| time(it.0, &it.1))?;
                Occurrence::Condition(Condition::new(watch, scope, start)?)
            }
            Cause::Group { .. } => Occurrence::Group,
        })
    });
    occurrences.collect()
}

/// Where each event occurs, unless that is after `until` or after a timer or message has won.
pub fn places(
    state: &State,
    occurrences: &[Occurrence],
    sent: &[Option<Place>],
    samples: &[Vec<(u64, Value)>],
    until: u64,
) -> Vec<Option<Place>> {
    let mut places = sent.to_vec();
    for (place, occurrence) in places.iter_mut().zip(occurrences) {
        if let Occurrence::Timer(at) = occurrence {
            *place = Some(Place::after_messages(*at));
        }
    }
    let winning = places.iter().zip(&state.events).filter(|(_, event)| event.goto.is_some());
    let horizon = winning.filter_map(|(place, _)| Some(place.as_ref()?.at)).fold(until, u64::min);
    for (place, occurrence) in places.iter_mut().zip(occurrences) {
        if let Occurrence::Condition(it) = occurrence {
            *place = it.first(&samples[it.variable], horizon).map(Place::after_messages);
        }
        *place = place.filter(|it| it.at <= horizon);
    }
    for (index, event) in state.events.iter().enumerate() {
        if let Cause::Group { need, of } = &event.cause {
            // A group that a member's message finds complete wins a tie as that message would.
            let (joining, last) = (joining(of, &places), usize::from(*need) - 1);
            let with_last = joining.iter().skip(last).filter(|it| it.at == joining[last].at);
            places[index] = with_last.min().copied();
        }
    }
    places
}

/// The members that occur, in the order in which they join: within one millisecond, messages last.
fn joining(members: &[EventIndex], places: &[Option<Place>]) -> Vec<Place> {
    let mut joining: Vec<_> = members.iter().filter_map(|it| places[usize::from(*it)]).collect();
    joining.sort_by_key(|it| (it.at, it.is_message(), it.order));
    joining
}

/// The winner and its place. A group takes the time that a real race `recorded`, if that is within
/// its bounds. Otherwise the error says which bound it breaks.
pub fn winner(
    state: &State,
    places: &[Option<Place>],
    recorded: Option<(EventIndex, u64)>,
    completed_by: Option<usize>,
) -> Result<Option<(usize, Place)>, &'static str> {
    let contenders = || {
        let events = state.events.iter().zip(places).enumerate();
        events.filter_map(|(index, (event, place))| Some((index, event.goto.and(*place)?)))
    };
    let Some((winner, place)) = contenders().min_by_key(|(index, place)| (*place, *index)) else {
        return Ok(None);
    };
    // If another event won the real race, the two paths differ here, which says enough.
    let recorded = recorded.filter(|(group, _)| usize::from(*group) == winner);
    let (Cause::Group { of, .. }, Some((_, at))) = (&state.events[winner].cause, recorded) else {
        return Ok(Some((winner, place)));
    };
    if at < place.at {
        return Err("is before the group occurred");
    } else if contenders().any(|(rival, place)| rival != winner && place.at < at) {
        return Err("is later than a rival's");
    } else if at == place.at && completed_by.is_none() {
        return Ok(Some((winner, place)));
    }
    let completing = joining(of, places).into_iter().filter(|it| it.at == at);
    let completing = completing.filter(|it| completed_by.is_none_or(|order| it.order == order));
    Ok(Some((winner, completing.min().ok_or("is that of none of its members")?)))
}
