//! The winner and its time, on the real contracts and engine.

use deferred_choice_formats::scenario::{Action, Scenario, Step};
use deferred_choice_interfaces::{
    choice::{ChoiceError, Status},
    oracle::{Architecture, Clock, Variant},
};
use deferred_choice_simulator::{
    bench::correctness::{self, Kind},
    faults, random, reference,
    run::{self, Party, Run},
};
use rand::Rng;
use std::{fs, io::Write, path::Path};

fn exact_variants() -> impl Iterator<Item = Variant> {
    Variant::all().filter(|variant| variant.architecture.is_exact())
}

fn parse(text: &str) -> Scenario {
    Scenario::parse(Path::new("test.toml"), text).unwrap()
}

fn outcome(scenario: &Scenario, run: &Run) -> Option<(String, u64)> {
    run.status
        .decision()
        .map(|it| (scenario.race.events[usize::from(it.winner)].name.clone(), it.occurred_at))
}

fn assert_exact_variants_give(scenario: &Scenario, expected: Option<(&str, u64)>) {
    for variant in exact_variants() {
        let run = run::embedded(scenario, Some(variant)).unwrap();
        assert_eq!(
            outcome(scenario, &run),
            expected.map(|(name, at)| (name.to_owned(), at)),
            "{variant}"
        );
    }
}

#[test]
fn each_scenario_file_gives_its_stated_answer() {
    let files: Vec<_> =
        fs::read_dir("tests/scenarios").unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() >= 10);
    for file in files {
        println!("{}", file.display());
        let text = fs::read_to_string(&file).unwrap();
        let stated = text.lines().find_map(|line| line.strip_prefix("# Right answer: ")).unwrap();
        let stated = stated
            .split_once(" at ")
            .map(|(name, at)| (name, 1000 * at.trim_end_matches(" s.").parse::<u64>().unwrap()));
        let scenario = parse(&text);
        assert_exact_variants_give(&scenario, stated);
        let truth = reference::expected(&scenario, scenario.span().1);
        assert_eq!(
            truth.map(|it| (scenario.race.events[it.winners[0]].name.as_str(), it.occurred_at)),
            stated
        );
    }
}

#[test]
fn runs_that_share_a_deployment_are_those_on_fresh_chains() {
    let scenario = Scenario::load(Path::new("../../examples/train-ticket.toml")).unwrap();
    let oracles: Vec<_> = Variant::all().map(Some).collect();
    let fresh: Vec<_> = oracles.iter().map(|it| run::embedded(&scenario, *it).unwrap()).collect();
    let shared = run::embedded_each(&scenario, &oracles).unwrap();
    assert_eq!(format!("{shared:?}"), format!("{fresh:?}"));
}

#[test]
fn the_papers_table_1() {
    let scenario = Scenario::load(Path::new("../../examples/train-ticket.toml")).unwrap();
    // (a) The continual trace stays undecided through 75 s, and ends at 76 s.
    assert_eq!(reference::expected(&scenario, 75_999), None);
    assert_eq!(
        reference::expected(&scenario, 78_000),
        Some(reference::Expected { winners: vec![2], occurred_at: 76_000 })
    );
    for variant in Variant::all() {
        let run = run::embedded(&scenario, Some(variant)).unwrap();
        let decision = run.status.decision().unwrap();
        let expected = match variant.architecture {
            // (b) One step from activation to the cancellation.
            Architecture::OnchainHistory | Architecture::OffchainHistory => (2, 76_000, 78_000),
            // (c) The push of the warning decides.
            Architecture::PubSub => (2, 76_000, 77_000),
            Architecture::Storage | Architecture::RequestResponse => (3, 78_000, 78_000),
        };
        assert_eq!(
            (decision.winner, decision.occurred_at, decision.decided_at),
            expected,
            "{variant}"
        );
        if variant == Variant::regular(Architecture::PubSub) {
            let pushes =
                run.transactions.iter().filter(|it| it.party == Party::Provider).map(|it| it.at);
            assert_eq!(pushes.collect::<Vec<_>>(), [73_000, 74_000, 77_000]);
            assert_eq!(
                (run.refusals[0].at, run.refusals[0].error),
                (78_000, ChoiceError::Finished)
            );
        }
    }
}

fn with_steps(steps: &str, lag: u32) -> Scenario {
    parse(&format!(
        "events = [{{ name = 'c', when = 'x > 0' }}, {{ name = 'deadline', at = 50 }},
                   {{ name = 'a', message = true }}, {{ name = 'b', message = true, from = 'bob' }}]
         timeline = [{{ at = 0, do = 'activate' }}, {steps}]
         variables.x = {{ initial = 0, clock = 'source', lag = {lag} }}"
    ))
}

#[test]
fn a_message_beats_a_deadline_up_to_the_very_millisecond() {
    for lag in [0, 7] {
        for (at, expected) in
            [("49.999", ("a", 49_999)), ("50", ("a", 50_000)), ("50.001", ("deadline", 50_000))]
        {
            assert_exact_variants_give(
                &with_steps(&format!("{{ at = {at}, send = 'a' }}"), lag),
                Some(expected),
            );
        }
    }
}

#[test]
fn within_one_block_the_first_transaction_wins_whatever_the_lag() {
    for lag in [0, 7] {
        for (steps, expected) in [
            ("{ at = 20, send = 'b' }, { at = 20, send = 'a' }", ("b", 20_000)),
            ("{ at = 20, send = 'b', from = 'eve' }, { at = 20, send = 'a' }", ("a", 20_000)),
            ("{ at = 50, do = 'trigger' }, { at = 50, send = 'a' }", ("deadline", 50_000)),
            ("{ at = 20, send = 'a' }, { at = 20, set = 'x', to = 1 }", ("a", 20_000)),
        ] {
            assert_exact_variants_give(&with_steps(steps, lag), Some(expected));
        }
    }
}

#[test]
fn of_two_values_with_one_timestamp_the_later_counts() {
    let steps = "{ at = 20, set = 'x', to = 1 }, { at = 20, set = 'x', to = 0 }, { at = 60, do = 'trigger' }";
    assert_exact_variants_give(&with_steps(steps, 0), Some(("deadline", 50_000)));
}

#[test]
fn a_provider_that_never_returns_leaves_the_choice_open() {
    assert_exact_variants_give(
        &with_steps("{ at = 10, disconnect = 'x' }, { at = 60, send = 'a' }", 0),
        None,
    );
}

#[test]
fn a_timeout_ends_the_wait_for_such_a_provider() {
    let mut scenario = with_steps(
        "{ at = 10, disconnect = 'x' }, { at = 60, send = 'a' }, { at = 70, do = 'trigger' }",
        0,
    );
    scenario.race.timeout = parse("events = [{ name = 'a', at = 1 }]\ntimeline = [{ at = 0, do = 'activate' }]\ntimeout = { after = 10, then = 'abort' }").race.timeout;
    for variant in exact_variants() {
        assert_eq!(
            run::embedded(&scenario, Some(variant)).unwrap().status,
            Status::Aborted { at: 70_000 }
        );
    }
}

#[test]
fn many_instances_page_through_a_long_history() {
    let sets = (1..=700).map(|at| {
        (at, Action::Set { variable: 0, value: if at == 650 { 9 } else { i128::from(at % 2) } })
    });
    let calls = [(0, Action::Activate { prefer: None }), (800, Action::Trigger { prefer: None })];
    let mut variable = deferred_choice_formats::scenario::Variable::new("x");
    (variable.clock, variable.lag_ms) = (Clock::Source, 3);
    let mut scenario = random::assemble(
        vec![random::when(0, "x > 5")],
        vec![variable],
        sets.chain(calls).collect(),
    );
    scenario.timeline.insert(1, Step { at: 0, action: Action::Disconnect { variable: 0 } });
    scenario.timeline.push(Step { at: 900, action: Action::Reconnect { variable: 0 } });
    assert_exact_variants_give(&Scenario { instances: 30, ..scenario }, Some(("e0", 650)));
}

#[test]
fn random_races_with_lag_and_outages_match_the_reference_model() {
    let (mut decided, mut ties) = (0, 0);
    for seed in 0..250 {
        let mut dice = random::dice(seed);
        let mut scenario = random::race(&mut dice);
        for (index, variable) in scenario.race.variables.iter_mut().enumerate() {
            if variable.clock == Clock::Source || variable.variant().architecture.is_asynchronous()
            {
                variable.lag_ms = dice.gen_range(0..8);
                let from = dice.gen_range(random::START..random::END);
                let outage = [
                    (from, Action::Disconnect { variable: index }),
                    (from + dice.gen_range(1..15), Action::Reconnect { variable: index }),
                ];
                scenario
                    .timeline
                    .extend(outage.into_iter().map(|(at, action)| Step { at, action }));
            }
        }
        scenario
            .timeline
            .push(Step { at: random::END + 20, action: Action::Trigger { prefer: None } });
        scenario.timeline.sort_by_key(|step| step.at);

        let decision = run::embedded(&scenario, None).unwrap().status.decision();
        let truth = reference::expected(&scenario, scenario.span().1);
        assert_eq!(
            decision.map(|it| it.occurred_at),
            truth.as_ref().map(|it| it.occurred_at),
            "seed {seed}"
        );
        if let (Some(decision), Some(truth)) = (decision, truth) {
            assert!(
                decision.exact && truth.winners.contains(&decision.winner.into()),
                "seed {seed}"
            );
            decided += 1;
            ties += usize::from(truth.winners.len() > 1);
        }
    }
    assert!(decided > 200 && ties > 10, "{decided} decided, {ties} ties");
}

#[test]
fn a_race_under_faults_replays_from_its_seed() {
    let campaign = faults::campaign(7, 20, &|| ());
    assert!(campaign.violations.is_empty(), "{:?}", campaign.violations);
    assert!(campaign.tally.decided > 10 && campaign.tally.faults > 200);
    assert_eq!(faults::race(9).unwrap(), faults::race(9).unwrap());
}

/// The results that Ladleif and Weske recorded are theirs, so they are not in this repository.
#[test]
fn the_prototypes_recorded_winners_are_reproduced() {
    let path = std::env::var("PROTOTYPE_WINNERS")
        .unwrap_or("../../../shared/data/prototype-winners.csv".into());
    let Ok(text) = fs::read_to_string(&path) else {
        assert!(std::env::var_os("CI").is_none(), "{path} is missing; set PROTOTYPE_WINNERS");
        // Straight to the terminal, as the test runner hides what a passing test prints.
        let notice = format!(
            "\nSKIPPED: {path} is missing, so the prototype's winners were NOT compared. Set PROTOTYPE_WINNERS."
        );
        return writeln!(std::io::stderr(), "{notice}").unwrap();
    };
    let rows: Vec<_> = text.lines().skip(1).collect();
    assert_eq!(rows.len(), 300);
    for row in rows {
        let [_, kinds, preferred, variant, winner] = row.split(',').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let kind = |name| match name {
            "message" => Kind::Message,
            "timer" => Kind::Timer,
            _ => Kind::Condition,
        };
        let scenario = correctness::scenario(
            &kinds.split(' ').map(kind).collect::<Vec<_>>(),
            preferred.parse().unwrap(),
            0,
        );
        let run = run::embedded(&scenario, Some(Variant::named(variant).unwrap())).unwrap();
        assert_eq!(
            run.status.decision().map(|it| it.winner.to_string()).as_deref(),
            Some(winner),
            "{row}"
        );
    }
}
