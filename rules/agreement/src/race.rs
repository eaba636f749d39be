//! A state of messages and timers needs no oracle, so it is decided here, by the rule that the
//! Choice uses. Any other race, and every reading, is planned here and run by the Choice.

use crate::{
    entry,
    evaluation::{NoValue, Readings},
    expression::VariableIndex,
    fees,
    inboxes::Counted,
    instance::{Instance, Moment, Win},
    terms::Cause,
    Entry, Host, Number, Occasion, Result,
};
use alloc::{string::String, vec, vec::Vec};
use deferred_choice_interfaces::{
    choice::{Fallback, Status, Timeout, Watch},
    oracle::Variant,
    race::{self, Options, Plan, PlannedEvent},
    series::{Series, StartOption},
    Balance, Candidate, Condition, EventIndex, EventSet, Evidence, Field, Group, Preference, Rule,
    Timestamp, Value,
};

/// The winner of a state without conditions, if it has one that no later message could beat.
pub fn decide(entry: &Entry, counted: &[Counted], now: Timestamp) -> Option<Win> {
    let (mut evidence, mut groups, mut messages) = (Vec::new(), Vec::new(), EventSet::default());
    let events = entry.state.events.iter().zip(&entry.occasions);
    for (index, (event, occasion)) in (0..=EventIndex::MAX).zip(events) {
        let sent = counted.iter().find(|it| it.event == index).map(|it| it.moment.at);
        let due = if let Occasion::Timer(at) = occasion { Some(*at) } else { None };
        let occurred_at = sent.or(due).filter(|at| *at <= now);
        evidence.push(occurred_at.map_or(Evidence::NotThrough(now), Evidence::Occurred));
        if let Cause::Group { need, of } = &event.cause {
            groups.push(Group { event: index, need: *need, members: of.iter().copied().collect() });
        } else if let Cause::Message { .. } = event.cause {
            messages.add(index);
        }
    }
    let preference = |it: &Counted| Preference { event: it.event, stated_at: it.moment.at };
    let preferences = &counted.iter().map(preference).collect::<Vec<_>>();
    let (rule, evidence, groups) = (Rule::TransactionDriven, &evidence[..], &groups[..]);
    let leader = Field { rule, evidence, preferences, groups, messages }.outlook()?.candidate;
    let moment = moment_of(entry, counted, leader, evidence);
    (moment < Moment::after_messages(now)).then_some(Win {
        event: leader.event,
        moment,
        exact: true,
    })
}

/// Where a winner stands among the messages of its millisecond. Those after it meet the next state.
pub fn moment_of(
    entry: &Entry,
    counted: &[Counted],
    Candidate { event, occurred_at }: Candidate,
    evidence: &[Evidence],
) -> Moment {
    let alone = [event];
    let (need, members) = match entry.state.events.get(usize::from(event)).map(|it| &it.cause) {
        Some(Cause::Group { need, of }) => (usize::from(*need), &of[..]),
        _ => (1, &alone[..]),
    };
    let has_occurred = |member: &&EventIndex| {
        let at = evidence.get(usize::from(**member)).and_then(|it| it.occurred_at());
        at.is_some_and(|at| at <= occurred_at)
    };
    let joining = counted.iter().filter(|it| it.moment.at == occurred_at);
    let mut joining = joining.filter(|it| members.contains(&it.event));
    let before =
        members.iter().filter(has_occurred).count().saturating_sub(joining.clone().count());
    let completing = joining.nth(need.saturating_sub(before).saturating_sub(1));
    completing.map_or(Moment::after_messages(occurred_at), |it| it.moment)
}

/// The first block time at which a timer of this state may give it a winner.
pub fn next_timer(entry: &Entry, now: Timestamp) -> Option<Timestamp> {
    let due = entry.occasions.iter().filter_map(|occasion| match occasion {
        Occasion::Timer(at) if *at >= now => Some(at.saturating_add(1)),
        _ => None,
    });
    due.min()
}

/// The time through which an open race is known to have had no winner.
pub fn lasted_through(entry: &Entry, series: &Series) -> Timestamp {
    let events = (0..=EventIndex::MAX).zip(&series.events);
    let contenders = events.filter(|(event, _)| entry.can_win(*event));
    // With a leader, the decision will settle the messages, and a group's time may yet move.
    contenders.map(|(_, it)| it.evidence.watermark().unwrap_or(0)).min().unwrap_or(0)
}

/// The budget, if the caps depend on it.
fn shared_budget(instance: &Instance, host: &mut dyn Host) -> Result<Option<Balance>> {
    fees::is_shared(instance).then(|| Ok(host.series()?.budget)).transpose()
}

fn plan(causes: Vec<race::Cause>, timeout: Option<Timeout>) -> Plan {
    let unnamed = |cause| PlannedEvent { name: String::new(), cause };
    let mut plan = Plan::new(causes.into_iter().map(unnamed).collect());
    plan.timeout = timeout;
    plan
}

/// The race of a state with conditions. `None` if one of those cannot be worked out.
pub fn plan_race(instance: &Instance, entry: &Entry, host: &mut dyn Host) -> Result<Option<Plan>> {
    let (budget, events) = (shared_budget(instance, host)?, &entry.state.events);
    let mut causes = Vec::new();
    for (event, occasion) in events.iter().zip(&entry.occasions) {
        causes.push(match (&event.cause, occasion) {
            (Cause::Condition(watched), _) => {
                let variable = host.variable(watched.variable)?;
                let compiled = entry::condition(instance, watched, variable.decimals);
                let Some((condition, mut options)) = compiled else { return Ok(None) };
                let sharing = events.iter().filter(
                    |it| matches!(&it.cause, Cause::Condition(it) if it.variable == watched.variable),
                );
                options.max_fees =
                    fees::cap(instance, (watched.variable, &variable), budget, sharing.count());
                let watch = Watch { oracle: variable.oracle, variant: variable.variant, condition };
                race::Cause::Condition { watch, options }
            }
            (Cause::Group { need, of }, _) => race::Cause::Group { need: *need, of: of.clone() },
            (Cause::Timer { .. }, Occasion::Timer(at)) => race::Cause::TimerAt(*at),
            (Cause::Timer { .. }, _) => return Ok(None),
            (Cause::Message { .. }, _) => race::Cause::Message { sender: Some(host.account()) },
        });
    }
    Ok(Some(plan(causes, instance.timeout)))
}

/// The start of a state's race, with the messages that have come since.
pub fn start(instance: &Instance, counted: &[Counted]) -> Vec<StartOption> {
    let mut options = vec![StartOption::AsOf(instance.entered.at)];
    options
        .extend(counted.iter().map(|it| StartOption::Sent { event: it.event, at: it.moment.at }));
    options
}

/// A race that reads `variables` at its start. Each is a condition that always holds, and the group
/// of all of them wins a tie with a timer. That timer leads at once, so the timeout runs.
pub fn plan_reading(
    instance: &Instance,
    variables: &[VariableIndex],
    host: &mut dyn Host,
) -> Result<Plan> {
    let (budget, mut causes) = (shared_budget(instance, host)?, Vec::new());
    for &index in variables {
        let variable = host.variable(index)?;
        // Only a regular variant shows values, and every oracle serves that too.
        let variant = Variant::regular(variable.variant.architecture);
        let condition = Condition::at_least(Value::MIN);
        let mut options = Options::default();
        options.max_fees = fees::cap(instance, (index, &variable), budget, 1);
        let watch = Watch { oracle: variable.oracle, variant, condition };
        causes.push(race::Cause::Condition { watch, options });
    }
    let count = variables.len() as EventIndex;
    causes.push(race::Cause::Group { need: count, of: (0..count).collect() });
    causes.push(race::Cause::TimerAfter(0));
    Ok(plan(causes, instance.timeout.map(|it| Timeout { then: Fallback::Abort, ..it })))
}

/// What a reading of `variables` has heard so far.
pub fn readings(
    variables: &[VariableIndex],
    series: &Series,
    host: &mut dyn Host,
) -> Result<Readings> {
    let is_final = series.progress.status != Status::Open;
    let mut readings = Readings { is_final, ..Readings::default() };
    for (&index, event) in variables.iter().zip(&series.events) {
        if let Some(value) = event.value {
            let number = Number::from_fixed(value, host.variable(index)?.decimals);
            readings.heard.push((index, number.ok_or(NoValue::TooLarge)));
        }
    }
    Ok(readings)
}
