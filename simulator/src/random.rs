//! Seeded scenarios. Times are a few milliseconds apart, so that ties and near misses are common.

use deferred_choice_formats::{
    condition::{Dialect, Expression},
    scenario::{Action, Cause, Event, Race, Scenario, Step, Variable},
};
use deferred_choice_interfaces::{
    EventIndex, Timestamp,
    oracle::{Clock, Variant},
};
use rand::{Rng, SeedableRng, seq::IteratorRandom};

/// Gives the same numbers for a seed in every release and on every machine.
pub type Dice = rand_chacha::ChaCha8Rng;

pub const START: Timestamp = 100;
pub const END: Timestamp = 124;

pub fn dice(seed: u64) -> Dice {
    Dice::seed_from_u64(seed)
}

/// A condition on whole numbers, from text that we wrote.
pub fn when(variable: usize, text: &str) -> Cause {
    let expression = Expression::parse(text, Dialect::Scenario).expect("a valid condition");
    let condition = expression.compile(0).expect("a condition on whole numbers");
    Cause::When { variable, expression, condition }
}

/// Puts a scenario together. The events are called `e0`, `e1` and so on.
pub fn assemble(
    causes: Vec<Cause>,
    variables: Vec<Variable>,
    steps: Vec<(Timestamp, Action)>,
) -> Scenario {
    let event = |(index, cause)| Event { name: format!("e{index}"), cause, line: 0 };
    let mut timeline: Vec<_> = steps.into_iter().map(|(at, action)| Step { at, action }).collect();
    timeline.sort_by_key(|step| (step.at, !matches!(step.action, Action::Set { .. })));
    let initial = vec![0; variables.len()];
    let race = Race {
        events: causes.into_iter().enumerate().map(event).collect(),
        variables,
        timeout: None,
    };
    Scenario { name: None, instances: 1, race, initial, timeline }
}

/// A race on a mix of exact variants, with values that go up and down.
pub fn race(dice: &mut Dice) -> Scenario {
    let mut steps = vec![(dice.gen_range(START..START + 6), Action::Activate { prefer: None })];
    let mut variables = Vec::new();
    for variable in 0..dice.gen_range(1..=3u8).into() {
        let oracle = Variant::all().filter(|variant| variant.architecture.is_exact()).choose(dice);
        let clock = if dice.gen_bool(0.5) { Clock::Chain } else { Clock::Source };
        variables.push(Variable { oracle, clock, ..Variable::new(format!("v{variable}")) });
        for at in START..=END {
            if dice.gen_bool(0.25) {
                steps.push((at, Action::Set { variable, value: dice.gen_range(-4..=4) }));
            }
        }
    }
    let mut causes = Vec::new();
    for event in 0..dice.gen_range::<EventIndex, _>(2..=6) {
        causes.push(match dice.gen_range(0..8u8) {
            0 => Cause::At(dice.gen_range(START + 2..=END)),
            1 => Cause::After(dice.gen_range(0..=16)),
            2 | 3 => {
                for _ in 0..dice.gen_range(0..=2u8) {
                    steps.push((
                        dice.gen_range(START + 3..=END),
                        Action::Send { event, from: None },
                    ));
                }
                Cause::Message { from: None }
            }
            _ => {
                let limit = dice.gen_range(2..=4u8);
                let text = match dice.gen_range(0..4u8) {
                    0 => format!("x >= {limit}"),
                    1 => format!("x == -{limit}"),
                    2 => format!("x > {limit} || x < -{limit}"),
                    _ => format!("!(x <= 1) && x != {limit} && x < 4"),
                };
                when(dice.gen_range(0..variables.len() as u8).into(), &text)
            }
        });
    }
    for _ in 0..dice.gen_range(0..=3u8) {
        steps.push((dice.gen_range(START..=END), Action::Trigger { prefer: None }));
    }
    assemble(causes, variables, steps)
}
