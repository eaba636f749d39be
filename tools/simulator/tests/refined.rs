//! Conditions in time and groups, on the real contracts and engine.

use deferred_choice_formats::scenario::{Action, Cause, Scenario, Step, Variable};
use deferred_choice_interfaces::{
    Lasting,
    choice::Decision,
    oracle::{Architecture, Clock, Variant},
    race::Start,
};
use deferred_choice_simulator::{
    faults::{self, Kind},
    random, reference,
    run::{self, Party},
};
use rand::Rng;
use std::{fs, path::Path};

fn exact_variants() -> impl Iterator<Item = Variant> {
    Variant::all().filter(|variant| variant.architecture.is_exact())
}

fn parse(text: &str) -> Scenario {
    Scenario::parse(Path::new("test.toml"), text).unwrap()
}

fn decision(scenario: &Scenario, variant: Variant) -> Option<Decision> {
    run::embedded(scenario, Some(variant)).unwrap().status.decision()
}

#[track_caller]
fn assert_exact_variants_give(scenario: &Scenario, expected: Option<(u8, u64)>) {
    for variant in exact_variants() {
        let outcome = decision(scenario, variant).map(|it| (it.winner, it.occurred_at, it.exact));
        assert_eq!(outcome, expected.map(|(winner, at)| (winner, at, true)), "{variant}");
    }
}

#[test]
fn a_spell_that_ends_1_ms_short_loses_and_one_on_time_wins_also_across_a_pages_edge() {
    const DEADLINE: u64 = 2000;
    for seed in 0..12 {
        let mut dice = random::dice(seed);
        // A report has 128 samples, so the spell starts in one and ends in a later one.
        let (from, duration_ms) = (dice.gen_range(100..135), dice.gen_range(30..160));
        let lasting = match seed % 2 {
            0 => Lasting::For { duration_ms, reset: None },
            _ => Lasting::Total { duration_ms },
        };
        for (short_ms, expected) in [(1, (1, DEADLINE)), (0, (0, from + duration_ms))] {
            let spell = from..from + duration_ms - short_ms;
            let sets = (2..400u64).map(|at| {
                let value = i128::from(at % 2) + if spell.contains(&at) { 6 } else { 0 };
                (at, Action::Set { variable: 0, value })
            });
            let others = [
                (1, Action::Activate { prefer: None }),
                (2, Action::Disconnect { variable: 0 }),
                (500, Action::Reconnect { variable: 0 }),
                (DEADLINE + 5, Action::Trigger { prefer: None }),
            ];
            let when = random::when(0, "x > 5");
            let cause = random::in_time(when, Start::Activation, Some(lasting.clone()), None);
            let scenario = random::assemble(
                vec![cause, Cause::At(DEADLINE)],
                vec![Variable { clock: Clock::Source, ..Variable::new("x") }],
                sets.chain(others).collect(),
            );
            assert_exact_variants_give(&scenario, Some(expected));
        }
    }
}

#[test]
fn random_races_in_time_and_in_groups_match_the_reference_model() {
    let (mut by_spell, mut by_group) = (0, 0);
    for seed in 0..400 {
        let mut dice = random::dice(seed);
        let mut scenario = random::refined_race(&mut dice);
        for (variable, it) in scenario.race.variables.iter_mut().enumerate() {
            if it.clock == Clock::Source || it.variant().architecture.is_asynchronous() {
                it.lag_ms = dice.gen_range(0..8);
                let at = dice.gen_range(random::START..random::END);
                scenario.timeline.extend([
                    Step { at, action: Action::Disconnect { variable } },
                    Step { at: at + dice.gen_range(1..15), action: Action::Reconnect { variable } },
                ]);
            }
        }
        let last = Step { at: random::END + 40, action: Action::Trigger { prefer: None } };
        scenario.timeline.push(last);
        scenario.timeline.sort_by_key(|step| step.at);

        let decision = run::embedded(&scenario, None).unwrap().status.decision();
        let truth = reference::expected(&scenario, scenario.span().1);
        assert_eq!(decision.is_some(), truth.is_some(), "seed {seed}");
        let Some(decision) = decision else { continue };
        assert!(decision.exact && reference::admits(&scenario, decision), "seed {seed}");
        match &scenario.race.events[usize::from(decision.winner)].cause {
            Cause::When { options, .. } if options.lasting.is_some() => by_spell += 1,
            Cause::Group { .. } => by_group += 1,
            _ => {}
        }
    }
    assert!(by_spell > 30 && by_group > 60, "{by_spell} by a spell, {by_group} by a group");
}

#[test]
fn a_gap_counts_neither_as_held_nor_as_not_held() {
    let folder = tempfile::tempdir().unwrap();
    for lasting in ["for", "total"] {
        for (rows, expected) in [
            ("0,9\n10,9\n20,9\n30,9\n40,9\n50,9\n60,9\n70,9", Some((0, 1_030_000))),
            // Held through the gap, it would win. Not held, it would lose.
            ("0,9\n10,9\n50,9\n60,9\n70,9", None),
            ("0,1\n10,1\n50,1\n60,1\n70,1", None),
            // What is left of the race after the gap begins is too short for a spell.
            ("0,1\n10,1\n20,1\n30,1\n40,1\n70,1", Some((1, 1_060_000))),
        ] {
            let rows: String = rows.lines().map(|row| format!("10{row:0>4}\n")).collect();
            fs::write(folder.path().join("d.csv"), format!("t,v\n{rows}")).unwrap();
            let text = format!(
                "events = [{{ name = 'spell', when = 'x > 5', {lasting} = 30 }}, {{ name = 'end', at = 1060 }}]
                 timeline = [{{ at = 1000, do = 'activate' }}, {{ at = 1070, do = 'trigger' }}]
                 variables.x = {{ csv = {{ file = 'd.csv', time = 't', value = 'v' }}, max_gap = 15, clock = 'source' }}"
            );
            let scenario = Scenario::parse(&folder.path().join("s.toml"), &text).unwrap();
            assert_exact_variants_give(&scenario, expected);
        }
    }
}

#[test]
fn a_baseline_guesses_a_spell_from_two_looks_and_says_that_it_is_not_exact() {
    let scenario = parse(
        "events = [{ name = 'spell', when = 'x > 5', for = 20 }, { name = 'end', at = 60 }]
         timeline = [{ at = 0, do = 'activate' }, { at = 9, set = 'x', to = 9 }, { at = 10, do = 'trigger' },
                     { at = 15, set = 'x', to = 0 }, { at = 30, set = 'x', to = 9 }, { at = 35, do = 'trigger' },
                     { at = 36, set = 'x', to = 0 }, { at = 70, do = 'trigger' }]
         variables.x.initial = 0",
    );
    assert_exact_variants_give(&scenario, Some((1, 60_000)));
    for variant in Variant::all().filter(|variant| !variant.architecture.is_exact()) {
        let guess = decision(&scenario, variant).map(|it| (it.winner, it.exact));
        assert_eq!(guess, Some((0, false)), "{variant}");
    }
}

#[test]
fn a_subscription_reports_a_spell_when_it_is_long_enough_with_no_new_value() {
    let scenario = parse(
        "events = [{ name = 'spell', when = 'x > 5', for = 20 }]
         timeline = [{ at = 0, do = 'activate' }, { at = 10, set = 'x', to = 9 }, { at = 500, set = 'x', to = 8 }]
         variables.x.initial = 0",
    );
    for variant in [Variant::regular, Variant::conditional].map(|it| it(Architecture::PubSub)) {
        let run = run::embedded(&scenario, Some(variant)).unwrap();
        let decision = run.status.decision().unwrap();
        assert_eq!((decision.occurred_at, decision.decided_at), (30_000, 30_000), "{variant}");
        let mut later = run.transactions.iter().filter(|it| it.at > 0);
        assert!(later.all(|it| it.party == Party::Provider), "{variant}");
    }
}

#[test]
fn a_group_waits_only_where_a_rival_falls_between_the_honest_times() {
    for (rival_at, expected) in [(15, Some((4, 15_000))), (25, None), (35, Some((0, 30_000)))] {
        let scenario = parse(&format!(
            "events = [{{ name = 'g', need = 2, of = ['a', 'b', 'c'] }}, {{ name = 'a', when = 'a > 5' }},
                       {{ name = 'b', when = 'b > 5' }}, {{ name = 'c', when = 'c > 5' }}, {{ name = 'rival', at = {rival_at} }}]
             timeline = [{{ at = 0, do = 'activate' }}, {{ at = 1, disconnect = 'c' }}, {{ at = 20, set = 'a', to = 9 }},
                         {{ at = 30, set = 'b', to = 9 }}, {{ at = 50, do = 'trigger' }}]
             variables = {{ a.initial = 0, b.initial = 0, c.initial = 0 }}"
        ));
        assert_exact_variants_give(&scenario, expected);
    }
}

#[test]
fn two_separate_glitches_make_a_group_occur() {
    let scenario = parse(
        "events = [{ name = 'g', need = 2, of = ['a', 'b', 'c'] }, { name = 'a', when = 'a > 5' },
                   { name = 'b', when = 'b > 5' }, { name = 'c', when = 'c > 5' }, { name = 'end', at = 900 }]
         timeline = [{ at = 0, do = 'activate' }, { at = 10, set = 'a', to = 9 }, { at = 11, set = 'a', to = 0 },
                     { at = 800, set = 'b', to = 9 }, { at = 801, set = 'b', to = 0 }, { at = 950, do = 'trigger' }]
         variables = { a.initial = 0, b.initial = 0, c.initial = 0 }",
    );
    assert_exact_variants_give(&scenario, Some((0, 800_000)));
}

#[test]
fn dishonest_providers_move_no_group_outside_the_honest_times() {
    let campaign = faults::campaign_of(Some(Kind::Dishonest), 1, 40, &|| ());
    assert!(campaign.violations.is_empty(), "{:?}", campaign.violations);
    assert!(campaign.tally.decided > 20);
}

#[test]
fn an_owner_gives_a_robbed_oracle_its_first_price() {
    for seed in [633, 1041, 1203, 1228] {
        let campaign = faults::campaign_of(Some(Kind::Dishonest), seed, 1, &|| ());
        assert!(campaign.violations.is_empty(), "{:?}", campaign.violations);
    }
}
