//! An imported agreement must accept the same steps as its model, at the same times. This plays the
//! token game at random, and runs the same messages through the agreement's reference model.

use crate::{
    game::Game,
    import,
    model::{Kind, Model, Palette, VALUES},
    model_count,
};
use deferred_choice_agreement::{
    instance::Outcome,
    terms::{Cause, State, Target, Terms},
};
use deferred_choice_formats::{
    agreement::{Agreement, Purpose},
    bpmn::Import,
};
use deferred_choice_interfaces::AccountId;
use deferred_choice_simulator::agreement::reference::{Course, Message, expected};
use rand::{Rng, SeedableRng, seq::IteratorRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// No loop can pass its default count in so few.
const MOST_STEPS: usize = 20;
const PLAYS: usize = 4;

#[derive(Debug, PartialEq)]
struct Step {
    name: String,
    at: u64,
    /// The messages that could have been sent instead.
    possible: BTreeSet<String>,
}

#[derive(Debug, PartialEq)]
struct Play {
    steps: Vec<Step>,
    /// The messages that can be sent after the last step. `None` if the process is over.
    open: Option<BTreeSet<String>>,
}

fn messages(state: &State) -> BTreeSet<String> {
    let sent = state.events.iter().filter(|it| matches!(it.cause, Cause::Message { .. }));
    sent.map(|it| it.name.clone()).collect()
}

/// A random play, and the time through which it is known. It stops before two events that tie, since
/// BPMN does not say which is first.
fn play(mut game: Game, random: &mut ChaCha8Rng) -> (Play, u64) {
    let open = |game: &Game| (!game.is_over()).then(|| game.messages());
    let (mut steps, mut opens, mut now) = (Vec::new(), vec![open(&game)], 0);
    let until = loop {
        let (possible, mut alarms) = (game.messages(), game.alarms().into_iter());
        let sent = possible
            .iter()
            .choose(random)
            .map(|name| (now + random.gen_range(1..6000), name.clone()));
        let (first, second) = (alarms.next(), alarms.next());
        let due = first.map(|(at, event)| (at, format!("n{event}")));
        let Some((at, name)) = sent.into_iter().chain(due).min() else { break now + 100_000 };
        let ties = second.is_some_and(|it| it.0 == at)
            || first.is_some_and(|it| it.0 == at) && possible.contains(&name);
        if ties || steps.len() == MOST_STEPS {
            break at.saturating_sub(1);
        }
        game.step(&name, at);
        steps.push(Step { name, at, possible });
        opens.push(open(&game));
        now = at;
    };
    steps.retain(|step| step.at <= until);
    (Play { open: opens.swap_remove(steps.len()), steps }, until)
}

/// What the agreement makes of the messages of `play`.
fn replay(terms: &Terms, values: &[(u64, i128)], play: &Play, until: u64) -> Play {
    let sent = play.steps.iter().filter(|step| step.possible.contains(&step.name));
    let message = |step: &Step| Message {
        at: step.at,
        sender: None,
        event: step.name.clone(),
        amount: None,
        number: None,
        only_in: None,
    };
    let holders: Vec<_> =
        (1..).zip(&terms.head.parties).map(|(it, _)| Some(AccountId::from([it; 32]))).collect();
    let run = expected(&Course {
        terms,
        parameters: &[],
        token_decimals: 0,
        activated_at: 0,
        holders: &holders,
        samples: &[values.to_vec()],
        messages: &sent.map(message).collect::<Vec<_>>(),
        until,
        givens: &[],
    })
    .unwrap();
    let steps = run.path.iter().map(|step| {
        let (state, Outcome::Won(winner)) = (&terms.states[usize::from(step.state)], step.outcome)
        else {
            panic!("{step:?} failed");
        };
        Step {
            name: state.events[usize::from(winner)].name.clone(),
            at: step.at,
            possible: messages(state),
        }
    });
    let open = match run.state {
        Target::State(state) => Some(messages(&terms.states[usize::from(state)])),
        Target::End => None,
    };
    // The step in which an agreement reads the conditions before its first task is not the model's.
    Play { steps: steps.filter(|step| step.name != "start").collect(), open }
}

/// Compares the two on one model. Returns the names of the steps played, or how the two differ.
pub fn compare(model: &Model, toml: &str, random: &mut ChaCha8Rng) -> Result<Vec<String>, String> {
    let terms = &Agreement::parse("m.toml".as_ref(), toml, Purpose::Terms).unwrap().terms;
    let names: BTreeSet<_> = terms.states.iter().flat_map(messages).collect();
    let held: BTreeSet<usize> =
        names.iter().filter_map(|it| it.strip_prefix('f')?.parse().ok()).collect();
    let mut steps = Vec::new();
    for _ in 0..PLAYS {
        let values: Vec<_> = (0..12).map(|it| (it * 7001, random.gen_range(0..VALUES))).collect();
        let (played, until) = play(Game::new(model, &values, &held), random);
        if until == 0 {
            continue;
        }
        let replayed = replay(terms, &values, &played, until);
        if replayed != played {
            let xml = model.xml();
            return Err(format!(
                "the game: {played:?}\nthe agreement: {replayed:?}\nx: {values:?}\n{xml}\n{toml}"
            ));
        }
        steps.extend(played.steps.into_iter().map(|step| step.name));
    }
    Ok(steps)
}

#[test]
fn an_agreement_accepts_the_same_steps_as_a_token_game_at_the_same_times() {
    const FEATURES: [&str; 6] = ["max_visits", "-and-", "-since", "-ticks", "-pending", "if = "];
    let try_seed = |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let model = Model::random(random, Palette::Everything);
        let Import { toml, warnings } = match import(&model.xml()) {
            Ok(imported) => imported,
            Err(cause) => {
                let decides = model.nodes.iter().any(|it| matches!(it.kind, Kind::Decision(_)));
                let is_true = cause.contains("than the limit of 128")
                    || decides && cause.contains("go round for ever");
                assert!(is_true, "seed {seed}: {cause}\n{}", model.xml());
                return vec![("refused", 1)];
            }
        };
        let steps = compare(&model, &toml, random).unwrap_or_else(|it| panic!("seed {seed}: {it}"));
        let hopeless = warnings.iter().filter(|it| it.cause.contains("can never win"));
        let hopeless: Vec<_> = hopeless.filter_map(|it| it.cause.split('`').nth(1)).collect();
        assert!(
            !steps.iter().any(|it| hopeless.contains(&it.as_str())),
            "seed {seed}: {hopeless:?}"
        );
        let features = FEATURES.into_iter().filter(|it| toml.contains(it)).map(|it| (it, 1));
        let pools = model.message_flows.len().min(1);
        features
            .chain([("steps", steps.len()), ("pools", pools), ("never wins", hopeless.len())])
            .collect()
    };
    let (count, mut tally) = (model_count(2000), BTreeMap::new());
    for (what, number) in (0..count as u64).into_par_iter().flat_map(try_seed).collect::<Vec<_>>() {
        *tally.entry(what).or_insert(0) += number;
    }
    println!("{count} models: {tally:?}");
    assert!(tally["steps"] > 10 * count && tally["refused"] < count / 10, "{tally:?}");
    assert!(
        FEATURES.iter().chain(&["pools", "never wins"]).all(|it| tally[it] > count / 25),
        "{tally:?}"
    );
}

#[test]
fn the_game_notices_what_flattening_can_break() {
    for (right, wrong) in [
        // A timer that restarts, a cycle that never stops, a lost reminder, and too few visits.
        ("at = \"launched_at", "at = \"now"),
        ("-ticks < ", "-ticks < 9"),
        ("-pending > 0", "-pending > 1"),
        ("max_visits = ", "max_visits = 2 # "),
    ] {
        let is_noticed = |seed| {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            let model = Model::random(random, Palette::Everything);
            let spoiled = import(&model.xml()).ok().filter(|it| it.toml.contains(right));
            spoiled
                .is_some_and(|it| compare(&model, &it.toml.replace(right, wrong), random).is_err())
        };
        assert!((0..100).any(is_noticed), "{wrong}");
    }
}
