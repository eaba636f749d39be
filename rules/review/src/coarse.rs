//! The largest terms have too many steps to follow one by one. For those, each state is visited in
//! one world that covers all its visits, and the worst of that visit is counted for each of them.
//!
//! The bounds are as safe as the walk's, but may be much wider.

use crate::{
    arithmetic::LAST_TIME,
    entry::Entry,
    findings::Findings,
    range::Range,
    setting::Setting,
    visit::visit,
    walk::{Ending, balanced},
    world::World,
};
use deferred_choice_agreement::terms::{Since, StateIndex, Target};

/// After this many passes, a name whose range still grows may have any value.
const EXACT_PASSES: usize = 1;
/// After this many, every written name may.
const PASSES: usize = 3;

/// The worst that one visit to a state can do.
#[derive(Clone, Default)]
struct Worst {
    /// A bit for each state that it may lead to.
    successors: u128,
    /// For each party, the change in its cash and in its result.
    changes: Vec<(Range, Range)>,
    /// The time by which one of its timers is due, if one has a fixed time.
    due_at: Option<i128>,
    /// How long after the chain learns of it one of its timers is due, if one counts from there.
    due_after_ms: Option<i128>,
    /// How much later than that the chain may learn of the winner.
    lateness_ms: i128,
}

pub fn bound(setting: &Setting, findings: &mut Findings) -> Ending {
    // A vague world makes everything doubtful, so the walk's warnings stand where it got to.
    findings.states.iter_mut().for_each(|state| state.is_muted = state.is_entered);
    let mut world = World::at_launch(setting);
    world.now.max = LAST_TIME;
    (world.known_by, world.lag_ms) = (LAST_TIME, LAST_TIME);
    for account in &mut world.accounts {
        (account.stake, account.result) = (Range::at_least(0), Range::at_least(0));
    }
    for pass in 0.. {
        let (states, after) = visit_all(setting, findings, &world);
        let names = world.names.iter_mut().zip(after.names).skip(setting.parameters.len());
        let grows = names.fold(false, |grows, (name, (range, sources))| {
            let (before, mut range) = (name.0, name.0.join(range));
            if pass >= PASSES || (pass >= EXACT_PASSES && range != before) {
                range = Range::ALL;
            }
            // The sources serve only the warnings, so they need no further pass.
            *name = (range, name.1.union(sources));
            grows || range != before
        });
        if !grows {
            return add_up(setting, findings, &states);
        }
    }
    unreachable!("every written name has the widest range after the last pass")
}

/// Visits each state that can be reached. Also returns the join of all worlds that follow.
fn visit_all(
    setting: &Setting,
    findings: &mut Findings,
    world: &World,
) -> (Vec<Option<Worst>>, World) {
    let terms = setting.terms;
    let (mut states, mut after) = (vec![None; terms.states.len()], world.clone());
    let mut waiting = vec![terms.head.start];
    while let Some(index) = waiting.pop() {
        if states[usize::from(index)].is_some() {
            continue;
        }
        let (exits, entry) = visit(setting, findings, index, world.clone());
        let changes = vec![(Range::ZERO, Range::ZERO); world.accounts.len()];
        let mut worst = Worst { changes, ..timers(setting, entry.as_ref()) };
        for (_, exit) in &exits {
            after.join(exit);
            worst.lateness_ms = worst.lateness_ms.max(exit.known_by - LAST_TIME);
            for ((cash, result), account) in worst.changes.iter_mut().zip(&exit.accounts) {
                (*cash, *result) = (cash.join(account.cash), result.join(account.change));
            }
        }
        let exhausted = terms.states[usize::from(index)].limit.map(|limit| limit.exhausted);
        findings.state(index).is_exhausted = exhausted.is_some();
        for target in exits.iter().map(|(target, _)| *target).chain(exhausted) {
            let Target::State(next) = target else { continue };
            worst.successors |= 1 << next;
            waiting.push(next);
        }
        states[usize::from(index)] = Some(worst);
    }
    (states, after)
}

fn timers(setting: &Setting, entry: Option<&Entry>) -> Worst {
    let Some(entry) = entry else { return Worst { due_after_ms: Some(0), ..Worst::default() } };
    let earliest = |is_fixed: bool| {
        let timers = entry.timers.iter().filter(|(_, it)| (it.since == Since::Epoch) == is_fixed);
        let last = if is_fixed { LAST_TIME } else { LAST_TIME - setting.activated_at };
        timers.map(|(_, it)| it.written_ms.max).min().filter(|ms| *ms < last)
    };
    Worst { due_at: earliest(true), due_after_ms: earliest(false), ..Worst::default() }
}

/// The most visits to each state.
fn most_visits(setting: &Setting, states: &[Option<Worst>]) -> Vec<i128> {
    let mut reaches: Vec<u128> =
        states.iter().map(|it| it.as_ref().map_or(0, |it| it.successors)).collect();
    for through in 0..reaches.len() {
        let onward = reaches[through];
        reaches.iter_mut().filter(|it| **it >> through & 1 == 1).for_each(|it| *it |= onward);
    }
    let leads = |from: usize, to: usize| reaches[from] >> to & 1 == 1;
    let limit =
        |state: usize| setting.terms.states[state].limit.map(|it| i128::from(it.max_visits));
    let visits = |state: usize| {
        // Between two visits to it, a run enters a state of the same loop that has a limit.
        let in_loop =
            (0..states.len()).filter(|other| leads(state, *other) && leads(*other, state));
        limit(state).unwrap_or(i128::MAX).min(1 + in_loop.filter_map(limit).sum::<i128>())
    };
    (0..states.len()).map(visits).collect()
}

fn add_up(setting: &Setting, findings: &mut Findings, states: &[Option<Worst>]) -> Ending {
    let mut totals = vec![(Range::ZERO, Range::ZERO); setting.terms.head.parties.len()];
    // Each state may be bounded by either kind of timer. These are the end if the fixed ones are
    // preferred, and if the others are: the latest fixed time, and the delays on top of it.
    let mut ends = [(setting.activated_at, 0); 2];
    let mut unbounded = None;
    let visited = (0..=StateIndex::MAX).zip(states).zip(most_visits(setting, states));
    for ((index, worst), visits) in visited {
        let Some(worst) = worst else { continue };
        let times = |range: Range| range.map(|end| end.saturating_mul(visits));
        for (total, (cash, result)) in totals.iter_mut().zip(&worst.changes) {
            *total = (total.0.plus(times(*cash)), total.1.plus(times(*result)));
        }
        let fixed = worst.due_at.map(|at| (at, 0));
        let counted = worst.due_after_ms.map(|delay_ms| (0, delay_ms));
        for (end, timer) in ends.iter_mut().zip([fixed.or(counted), counted.or(fixed)]) {
            let (at, delay_ms) = timer.unwrap_or_else(|| {
                unbounded.get_or_insert(index);
                (LAST_TIME, 0)
            });
            *end = (end.0.max(at), end.1 + visits * (delay_ms + worst.lateness_ms));
        }
    }
    let known_by = (ends[0].0 + ends[0].1).min(ends[1].0 + ends[1].1);
    for lag_ms in findings.lags_ms.iter_mut().flatten() {
        *lag_ms = known_by - setting.activated_at;
    }
    // A stake is never below zero, so no result is below the cash.
    let results =
        totals.iter().map(|(cash, result)| Range { min: result.min.max(cash.min), ..*result });
    Ending { results: balanced(&results.collect::<Vec<_>>()).collect(), known_by, unbounded }
}
