//! Experiments need many races that can be replayed. This draws scenarios from a seed, with times a
//! few milliseconds apart so that ties and near misses are common.

use deferred_choice_formats::{
    condition::{Dialect, Expression},
    scenario::{Action, Cause, Event, Race, Scenario, Step, Variable},
};
use deferred_choice_interfaces::{
    EventIndex, Lasting, Timestamp,
    oracle::{Clock, Variant},
    race::Start,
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
    let mut cause = Cause::when(variable, expression);
    cause.fit(0).expect("a condition on whole numbers");
    cause
}

/// Gives a condition a start and a hold duration. `reset` takes the place of the one in
/// `hold_duration`.
pub fn in_time(
    mut cause: Cause,
    start: Start,
    hold_duration: Option<Lasting>,
    reset: Option<&str>,
) -> Cause {
    if let Cause::When { options, reset: written, .. } = &mut cause {
        (options.start, options.lasting) = (start, hold_duration);
        *written =
            reset.map(|text| Expression::parse(text, Dialect::Scenario).expect("a valid reset"));
    }
    cause.fit(0).expect("a reset that does not overlap");
    cause
}

/// Gives a condition that holds for neither 0 nor 1 a duration, a start, or both.
pub fn timed(cause: Cause, dice: &mut Dice) -> Cause {
    let start = match dice.gen_range(0..6u8) {
        0 => Start::At(dice.gen_range(START..END)),
        1 => Start::After(dice.gen_range(0..12)),
        _ => Start::Activation,
    };
    let duration_ms = dice.gen_range(1..=7);
    let (hold_duration, reset) = match dice.gen_range(0..7u8) {
        0 => (None, None),
        1 | 2 => (Some(Lasting::For { duration_ms, reset: None }), None),
        3 | 4 => (Some(Lasting::For { duration_ms, reset: None }), Some("x == 0 || x == 1")),
        _ => (Some(Lasting::Total { duration_ms }), None),
    };
    in_time(cause, start, hold_duration, reset)
}

/// A [`race`] whose conditions are in time, and whose events may be in groups.
pub fn refined_race(dice: &mut Dice) -> Scenario {
    let Scenario { race: Race { events, variables, .. }, timeline, .. } = race(dice);
    let mut causes: Vec<_> = events.into_iter().map(|event| event.cause).collect();
    for cause in &mut causes {
        match cause {
            // Or a timer would win before any spell is long enough.
            Cause::At(at) => *at = END.min(*at + 6),
            Cause::After(delay_ms) => *delay_ms = 16.min(*delay_ms + 6),
            Cause::When { variable, .. } if dice.gen_bool(0.8) => {
                let text =
                    ["x >= 2", "x <= -1", "x >= 2 || x <= -2"][dice.gen_range(0..3u8) as usize];
                *cause = timed(when(*variable, text), dice);
            }
            _ => {}
        }
    }
    let leaves = causes.len() as u8;
    for _ in 0..dice.gen_range(0..=2u8) {
        let of: Vec<_> = (0..leaves.into()).filter(|_| dice.gen_bool(0.5)).collect();
        if !of.is_empty() {
            causes.push(Cause::Group { need: dice.gen_range(1..=of.len() as u8).into(), of });
        }
    }
    assemble(causes, variables, timeline.into_iter().map(|step| (step.at, step.action)).collect())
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
