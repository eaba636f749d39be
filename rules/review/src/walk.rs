//! A loop may run thousands of times, and its runs branch at every step. The walk takes them in
//! rounds, and joins those that are in the same state in the same round.
//!
//! A round begins with each entry into a state that has `max_visits`. All other steps lead to a
//! later state, so one pass over the states ends the round, and the limits bound the rounds.

use crate::{
    arithmetic::LAST_TIME,
    findings::Findings,
    range::Range,
    setting::Setting,
    visit::visit,
    world::{World, Worlds},
};
use deferred_choice_agreement::terms::{StateIndex, Target, VisitLimit};

/// What is true of every run at its end.
pub struct Ending {
    /// For each party, what it has received less what it has deposited.
    pub results: Vec<Range>,
    /// The latest time at which the chain learns of the end.
    pub known_by: i128,
    /// The first state that may last until the year 9999.
    pub unbounded: Option<StateIndex>,
}

struct Walk<'a> {
    setting: &'a Setting<'a>,
    findings: &'a mut Findings,
    /// For each state, the worlds that have been sent there in this round.
    arrivals: Vec<Worlds>,
    ending: Ending,
}

/// Follows every run to its end. `None` if that takes more work than the budget allows.
pub fn walk(setting: &Setting, findings: &mut Findings) -> Option<Ending> {
    let states = &setting.terms.states;
    // The bounds are on loss and gain, and neither is below zero.
    let results = vec![Range::ZERO; setting.terms.head.parties.len()];
    let ending = Ending { results, known_by: setting.activated_at, unbounded: None };
    let arrivals = vec![Worlds::default(); states.len()];
    let mut walk = Walk { setting, findings, arrivals, ending };
    walk.send(Target::State(setting.terms.head.start), World::at_launch(setting));
    for round in 0.. {
        let mut next_round = Vec::new();
        setting.spend(states.len() / 4);
        for (index, state) in (0..=StateIndex::MAX).zip(states) {
            for world in walk.arrivals[usize::from(index)].take() {
                match state.limit {
                    Some(limit) => next_round.extend(walk.count(round, (index, limit), world)),
                    None => walk.visit(index, world)?,
                }
            }
        }
        if next_round.is_empty() {
            break;
        }
        for (index, world) in next_round {
            walk.visit(index, world)?;
        }
    }
    Some(walk.ending)
}

/// Narrows the parties' results by the fact that they add up to zero.
pub fn balanced(results: &[Range]) -> impl Iterator<Item = Range> {
    results.iter().enumerate().map(|(party, own)| {
        let others = results.iter().enumerate().filter(|(other, _)| *other != party);
        let left = others.fold(Range::ZERO, |left, (_, other)| left.minus(*other));
        own.intersect(left).unwrap_or(*own)
    })
}

impl Walk<'_> {
    fn visit(&mut self, index: StateIndex, world: World) -> Option<()> {
        let (exits, entry) = visit(self.setting, self.findings, index, world);
        if entry.is_some_and(|entry| entry.deadline >= LAST_TIME) {
            self.ending.unbounded.get_or_insert(index);
        }
        for (target, world) in exits {
            self.send(target, world);
        }
        (!self.setting.is_exhausted()).then_some(())
    }

    fn send(&mut self, target: Target, world: World) {
        match target {
            Target::State(state) => self.arrivals[usize::from(state)].add(self.setting, world),
            Target::End => {
                self.setting.spend(world.accounts.len().pow(2));
                let results: Vec<_> = world.accounts.iter().map(|account| account.result).collect();
                for (all, result) in self.ending.results.iter_mut().zip(balanced(&results)) {
                    *all = all.join(result);
                }
                self.ending.known_by = self.ending.known_by.max(world.known_by);
            }
        }
    }

    /// Sends on the runs whose visits to a state are used up, and counts the visit of the others.
    fn count(
        &mut self,
        round: u32,
        (index, limit): (StateIndex, VisitLimit),
        mut world: World,
    ) -> Option<(StateIndex, World)> {
        let (least, most) = world.visits[usize::from(index)];
        // All counts add up to the round, which a join of different paths forgets.
        let sum = |(a, b), (least, most): &(u32, u32)| (a + least, b + most);
        let (all_least, all_most) = world.visits.iter().fold((0, 0), sum);
        let (least, most) = (
            least.max(round.saturating_sub(all_most - most)),
            most.min(round.saturating_sub(all_least - least)),
        );
        if least > most {
            return None;
        }
        if most >= limit.max_visits {
            let mut exhausted = world.copy(self.setting);
            exhausted.visits[usize::from(index)] = (limit.max_visits, limit.max_visits);
            self.findings.state(index).is_exhausted = true;
            self.send(limit.exhausted, exhausted);
        }
        world.visits[usize::from(index)] = (least + 1, limit.max_visits.min(most + 1));
        (least < limit.max_visits).then_some((index, world))
    }
}
