//! Time that nobody observed, and ties that a slow oracle must not change, as scenario files.

use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::oracle::{Architecture, Clock, Variant};
use deferred_choice_simulator::run;
use std::{fs, path::Path};

const ON_CHAIN: [Variant; 2] = [Variant::regular(Architecture::OnchainHistory), Variant::DEFAULT];

fn exact_variants() -> impl Iterator<Item = Variant> {
    Variant::all().filter(|variant| variant.architecture.is_exact())
}

/// The winner and its time in seconds. Every decision must be exact.
fn winner(scenario: &Scenario, variant: Variant) -> Option<(&str, u64)> {
    let decision = run::embedded(scenario, Some(variant)).unwrap().status.decision()?;
    assert!(decision.exact);
    Some((&scenario.race.events[usize::from(decision.winner)].name, decision.occurred_at / 1000))
}

fn parse(text: &str) -> Scenario {
    Scenario::parse(Path::new("test.toml"), text).unwrap()
}

/// The price falls at 40 s, and the cover expires at 60 s.
fn cover(steps: &str, keys: &str) -> Scenario {
    parse(&format!(
        "events = [{{ name = 'fall', when = 'price < 90' }}, {{ name = 'expiry', at = 60 }}]
         timeline = [{{ at = 0, do = 'activate' }}, {{ at = 40, set = 'price', to = 80 }},
                     {{ at = 100, do = 'trigger' }}, {steps}]
         variables.price = {{ initial = 100, {keys} }}"
    ))
}

const DIES: &str = "{ at = 20, disconnect = 'price' }";

#[test]
fn a_late_or_absent_provider_has_the_source_clock_unless_the_file_says_otherwise() {
    let returns = format!("{DIES}, {{ at = 90, reconnect = 'price' }}");
    for (steps, keys, clock, expected) in [
        ("", "", Clock::Chain, Some(("fall", 40))),
        ("", "lag = 30", Clock::Source, Some(("fall", 40))),
        (&returns, "", Clock::Source, Some(("fall", 40))),
        (DIES, "", Clock::Source, None),
        // The risk that the manual warns of.
        ("", "lag = 30, clock = 'chain'", Clock::Chain, Some(("expiry", 60))),
        (DIES, "clock = 'chain'", Clock::Chain, Some(("expiry", 60))),
    ] {
        let scenario = cover(steps, keys);
        assert_eq!(scenario.race.variables[0].clock, clock, "{steps} {keys}");
        ON_CHAIN
            .iter()
            .for_each(|it| assert_eq!(winner(&scenario, *it), expected, "{steps} {keys}"));
    }
}

#[test]
fn on_the_chain_clock_max_gap_tells_a_dead_provider_from_a_value_that_stands_still() {
    let keys = "clock = 'chain', max_gap = 10";
    let returns = format!("{DIES}, {{ at = 90, reconnect = 'price' }}");
    for (steps, expected) in [("", Some(("fall", 40))), (DIES, None), (&returns, None)] {
        ON_CHAIN.iter().for_each(|it| assert_eq!(winner(&cover(steps, keys), *it), expected));
    }
}

#[test]
fn no_exact_variant_reports_across_rows_that_lie_further_apart_than_max_gap() {
    let folder = tempfile::tempdir().unwrap();
    for (rows, expected) in [
        ("1000,4\n1020,4\n1040,4\n1060,4\n1080,4\n1100,4", Some(("end", 1060))),
        ("1000,4\n1020,9\n1090,4", Some(("alarm", 1020))),
        ("1000,4\n1010,4\n1050,9\n1070,4\n1090,4", None),
        ("1000,4\n1020,4", None),
        ("100,4", None),
    ] {
        fs::write(folder.path().join("d.csv"), format!("t,v\n{rows}\n")).unwrap();
        let text = "events = [{ name = 'alarm', when = 'v > 8' }, { name = 'end', at = 1060 }]
                    timeline = [{ at = 1000, do = 'activate' }, { at = 1100, do = 'trigger' }]
                    variables.v = { csv = { file = 'd.csv', time = 't', value = 'v', time_unit = 's' }, max_gap = 20 }";
        let scenario = Scenario::parse(&folder.path().join("s.toml"), text).unwrap();
        exact_variants().for_each(|it| assert_eq!(winner(&scenario, it), expected, "{it}: {rows}"));
    }
}

#[test]
fn a_max_gap_that_cannot_be_kept_is_refused() {
    let refusal = |keys| {
        let text = format!(
            "events = [{{ name = 'a', when = 'x > 1' }}]\ntimeline = [{{ at = 0, do = 'activate' }}]\nvariables.x = {{ initial = 0, {keys} }}"
        );
        Scenario::parse(Path::new("s.toml"), &text).unwrap_err().to_string()
    };
    assert!(refusal("max_gap = 0").ends_with("must be above zero"));
    assert!(refusal("max_gap = 5, lag = 6, clock = 'chain'").contains("no value would arrive"));
    let busy = run::embedded(&cover("{ at = 9000, do = 'trigger' }", "max_gap = 0.1"), None);
    assert!(busy.unwrap_err().to_string().contains("published 180000 times"));
}

#[test]
fn a_trigger_that_finds_the_timer_shuts_out_a_preferred_message_in_its_block() {
    let scenario = parse(
        "events = [{ name = 'cancel', message = true }, { name = 'due', at = 30 }, { name = 'hot', when = 'x > 7' }]
         timeline = [{ at = 5, do = 'activate', prefer = 'cancel' }, { at = 30, do = 'trigger' }, { at = 30, send = 'cancel' }]
         variables.x = { initial = 1 }",
    );
    exact_variants().for_each(|it| assert_eq!(winner(&scenario, it), Some(("due", 30)), "{it}"));
}

#[test]
fn a_preference_that_is_stated_again_does_not_overtake_the_first_after_a_tie() {
    for lag in [0, 9] {
        let scenario = parse(&format!(
            "events = [{{ name = 'warm', when = 'x > 2' }}, {{ name = 'hot', when = 'x > 7' }}]
             timeline = [{{ at = 5, do = 'activate', prefer = 'warm' }}, {{ at = 20, set = 'x', to = 8 }},
                         {{ at = 22, do = 'trigger', prefer = 'hot' }}, {{ at = 24, do = 'trigger', prefer = 'warm' }}]
             variables.x = {{ initial = 1, lag = {lag} }}"
        ));
        for variant in exact_variants() {
            // A subscription without lag decides before either preference.
            let pushed = variant.architecture == Architecture::PubSub && lag == 0;
            let expected = if pushed { "warm" } else { "hot" };
            assert_eq!(winner(&scenario, variant), Some((expected, 20)), "{variant}, lag {lag}");
        }
    }
}

#[test]
fn a_run_ends_on_any_lag_max_gap_and_number_of_variables() {
    for (lag, max_gap, count) in [(15, "30", 1), (30, "30", 1), (4, "30", 12), (9, "'never'", 2)] {
        let variable = |index: u64| {
            // Each other one lags by a second less, so that their renewals fall at different times.
            let lag = lag - index % 2;
            format!(
                "variables.x{index} = {{ initial = 0, clock = 'chain', max_gap = {max_gap}, lag = {lag} }}\n"
            )
        };
        let scenario = parse(&format!(
            "events = [{{ name = 'c', when = 'x0 > 5' }}]
             timeline = [{{ at = 1, do = 'activate' }}, {{ at = 5, set = 'x0', to = 9 }}, {{ at = 99, do = 'trigger' }}]
             {}",
            (0..count).map(variable).collect::<String>()
        ));
        // A value that arrives at its greatest age follows a silence, at which the choice waits.
        let expected = (lag < 30).then_some(("c", 5 + lag));
        assert_eq!(winner(&scenario, Variant::DEFAULT), expected, "{lag} {max_gap} {count}");
    }
}

#[test]
fn many_reports_on_their_way_to_a_query_that_the_first_closes_are_no_stuck_provider() {
    let sets: String =
        (1..60).map(|at| format!("{{ at = {at}, set = 'x', to = {at} }},")).collect();
    let scenario = parse(&format!(
        "events = [{{ name = 'c', when = 'x > 5' }}]
         timeline = [{{ at = 0, do = 'activate' }}, {sets} {{ at = 59, do = 'trigger' }}]
         variables.x = {{ initial = 0, lag = '30s' }}"
    ));
    exact_variants().for_each(|it| assert_eq!(winner(&scenario, it), Some(("c", 6)), "{it}"));
}
