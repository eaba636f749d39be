//! A source stops or pauses after the winner. Its provider holds all that the race needs, though
//! less than it was asked for, so the race must end exactly and not by its timeout.

use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::oracle::Variant;
use deferred_choice_simulator::run;
use std::fs;

/// A level of 1 every 10 s through 40 s, but for `at_20`.
fn rows(at_20: i32, resumes: bool) -> String {
    let times = (0..=40).step_by(10).chain((300..=400).step_by(10).filter(|_| resumes));
    let row = |at| format!("{},{}\n", 1_700_000_000 + at, if at == 20 { at_20 } else { 1 });
    times.map(row).fold("time,level\n".to_owned(), |text, row| text + &row)
}

/// Runs `events` against a message at 200 s, on each exact variant and with each kind of stall.
fn assert_first_event_wins(events: &str, steps: &str, at_20: i32, at_s: u64) {
    let folder = tempfile::tempdir().unwrap();
    let text = format!(
        "timeout = {{ after = 60, then = 'abort' }}
         events = [{events}, {{ name = 'inspected', message = true }}]
         timeline = [{{ at = 1700000005, do = 'activate' }}, {steps}
                     {{ at = 1700000200, send = 'inspected' }}, {{ at = 1700000400, do = 'trigger' }}]
         variables.gate = {{ initial = 0 }}
         [variables.level]
         csv = {{ file = 'level.csv', time = 'time', value = 'level' }}
         max_gap = 15
         clock = 'source'"
    );
    for resumes in [false, true] {
        fs::write(folder.path().join("level.csv"), rows(at_20, resumes)).unwrap();
        let scenario = Scenario::parse(&folder.path().join("race.toml"), &text).unwrap();
        for variant in Variant::all().filter(|variant| variant.architecture.is_exact()) {
            let decision = run::embedded(&scenario, Some(variant)).unwrap().status.decision();
            assert_eq!(
                decision.map(|it| (it.winner, it.occurred_at, it.exact)),
                Some((0, 1000 * (1_700_000_000 + at_s), true)),
                "{variant}, resumes: {resumes}"
            );
        }
    }
}

#[test]
fn a_provider_sends_the_winner_though_its_source_stalls_before_the_time_asked_for() {
    let events = "{ name = 'flood', when = 'level > 5' }, { name = 'open', when = 'gate > 0' }";
    assert_first_event_wins(events, "", 9, 20);
}

#[test]
fn a_provider_says_how_far_nothing_happened_when_the_race_comes_to_need_less() {
    let late_gate =
        "{ at = 1700000010, disconnect = 'gate' }, { at = 1700000030, set = 'gate', to = 1 },
                     { at = 1700000210, reconnect = 'gate' },";
    for duration in ["", ", for = 5", ", total = 5"] {
        let events = format!(
            "{{ name = 'open', when = 'gate > 0' }}, {{ name = 'flood', when = 'level > 5'{duration} }}"
        );
        assert_first_event_wins(&events, late_gate, 1, 30);
    }
}
