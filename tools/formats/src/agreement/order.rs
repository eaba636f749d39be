//! The contract checks that every loop has a count by the order of the states alone: a state without
//! `max_visits` may lead only to later ones. This finds such an order, or the loop that prevents one.

use deferred_choice_agreement::terms::{Effect, State, StateIndex, Target};

/// The states that `state` leads to however often it is entered.
fn uncounted_exits(state: &State) -> Vec<usize> {
    let targets = match state.limit {
        Some(limit) => vec![limit.exhausted],
        None => state.events.iter().flat_map(|it| it.targets()).chain([state.on_abort]).collect(),
    };
    let index = |target| if let Target::State(it) = target { Some(usize::from(it)) } else { None };
    targets.into_iter().filter_map(index).collect()
}

/// The positions of `states` in an order that the contract accepts, as near to theirs as may be.
/// If there is none, the states of a loop without a count.
pub fn sorted(states: &[State]) -> Result<Vec<usize>, Vec<usize>> {
    topological(&Vec::from_iter(states.iter().map(uncounted_exits)))
}

/// An order of positions in which each comes before its `exits`, or else those of a circle.
pub fn topological(exits: &[Vec<usize>]) -> Result<Vec<usize>, Vec<usize>> {
    let mut entrances = vec![Vec::new(); exits.len()];
    for (from, targets) in exits.iter().enumerate() {
        targets.iter().for_each(|to| entrances[*to].push(from));
    }
    let (mut order, mut is_placed) = (Vec::new(), vec![false; exits.len()]);
    loop {
        let unplaced_before =
            |state: usize| entrances[state].iter().copied().find(|it| !is_placed[*it]);
        let mut unplaced = (0..exits.len()).filter(|state| !is_placed[*state]).peekable();
        let Some(&first) = unplaced.peek() else { return Ok(order) };
        let Some(next) = unplaced.find(|state| unplaced_before(*state).is_none()) else {
            // Each state that is left has one before it, so going back must come round.
            let mut path = vec![first];
            while let Some(before) = path.last().and_then(|last| unplaced_before(*last)) {
                if let Some(start) = path.iter().position(|state| *state == before) {
                    path.drain(..start);
                    break;
                }
                path.push(before);
            }
            path[1..].reverse();
            return Err(path);
        };
        is_placed[next] = true;
        order.push(next);
    }
}

/// Where `target` is once the states are in `order`.
pub fn moved(target: Target, order: &[usize]) -> Target {
    let Target::State(old) = target else { return target };
    let new = order.iter().position(|state| *state == usize::from(old));
    new.map_or(target, |new| Target::State(new as StateIndex))
}

/// Points all the targets of `state` at their places in `order`.
pub fn retarget(state: &mut State, order: &[usize]) {
    let mut targets = vec![&mut state.on_abort];
    targets.extend(state.limit.as_mut().map(|limit| &mut limit.exhausted));
    for event in &mut state.events {
        targets.extend(&mut event.goto);
        for action in &mut event.actions {
            if let Effect::Goto(target) = &mut action.effect {
                targets.push(target);
            }
        }
    }
    targets.into_iter().for_each(|target| *target = moved(*target, order));
}
