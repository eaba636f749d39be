//! An abort undoes a payment or cuts a run short, so it favours somebody. This finds whom, by
//! comparing what may follow the abort with what may have followed without it.

use crate::{
    findings::Findings,
    range::{Range, join_all},
    warning::Abort,
};
use deferred_choice_agreement::{
    expression::PartyIndex,
    terms::{StateIndex, Target, Terms},
};
use deferred_choice_interfaces::EventIndex;
use std::collections::BTreeMap;

/// After this many passes, a change that still grows is in a loop, and may be of any size.
const EXACT_PASSES: usize = 2;

pub fn aborts(terms: &Terms, findings: &Findings) -> Vec<Abort> {
    let parties = (0..=PartyIndex::MAX).take(terms.head.parties.len());
    let futures: Vec<_> = parties.map(|party| (party, future(terms, findings, party))).collect();
    let abort = |&(state, cause)| {
        let abort = Abort { state, cause, gainers: Vec::new() };
        let on_abort = terms.states[usize::from(state)].on_abort;
        let exits = |first, last| {
            findings.changes.range((state, first, Target::State(0))..=(state, last, Target::End))
        };
        // A winner whose actions always fail is compared with the other winners.
        let own =
            abort.cause.winner().map(|it| exits(it, it)).filter(|it| it.clone().next().is_some());
        let exits = own.unwrap_or_else(|| exits(0, EventIndex::MAX));
        let gains = |(party, future): &&(PartyIndex, Future)| {
            exits.clone().any(|((_, _, target), changes)| {
                let change = changes[usize::from(*party)];
                // Where both lead to the same state, what follows is no reason to prefer either.
                let after =
                    |it| if *target == on_abort { Some(Range::ZERO) } else { future.of(it) };
                let both = after(on_abort).zip(after(*target));
                both.is_some_and(|(aborted, usual)| aborted.max > change.plus(usual).min)
            })
        };
        Abort { gainers: futures.iter().filter(gains).map(|(party, _)| *party).collect(), ..abort }
    };
    findings.aborts.iter().map(abort).collect()
}

/// For each state, how one party's result may change from there to the end.
struct Future(Vec<Option<Range>>);

impl Future {
    fn of(&self, target: Target) -> Option<Range> {
        match target {
            Target::State(state) => self.0[usize::from(state)],
            Target::End => Some(Range::ZERO),
        }
    }
}

fn future(terms: &Terms, findings: &Findings, party: PartyIndex) -> Future {
    let mut steps = vec![BTreeMap::<Target, Range>::new(); terms.states.len()];
    let mut add = |state: StateIndex, target, change: Range| {
        let all = steps[usize::from(state)].entry(target).or_insert(change);
        *all = all.join(change);
    };
    for ((state, _, target), changes) in &findings.changes {
        add(*state, *target, changes[usize::from(party)]);
    }
    for (state, _) in &findings.aborts {
        add(*state, terms.states[usize::from(*state)].on_abort, Range::ZERO);
    }
    for ((index, state), found) in (0..=StateIndex::MAX).zip(&terms.states).zip(&findings.states) {
        if let Some(limit) = state.limit.filter(|_| found.is_exhausted) {
            add(index, limit.exhausted, Range::ZERO);
        }
    }

    let mut future = Future(vec![None; terms.states.len()]);
    let (mut passes, mut has_changed) = (0, true);
    while std::mem::take(&mut has_changed) {
        for (state, steps) in steps.iter().enumerate().rev() {
            let onward = steps.iter().filter_map(|(to, change)| Some(change.plus(future.of(*to)?)));
            let before = future.0[state];
            let mut after = join_all(onward.chain(before));
            if let Some((before, after)) =
                before.zip(after.as_mut()).filter(|_| passes >= EXACT_PASSES)
            {
                after.min = if after.min < before.min { i128::MIN } else { after.min };
                after.max = if after.max > before.max { i128::MAX } else { after.max };
            }
            has_changed |= after != before;
            future.0[state] = after;
        }
        passes += 1;
    }
    future
}
