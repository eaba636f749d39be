//! Timers, alone and beside other branches.

use crate::{Imported, drawing, event, import, process, refusal, timer};

fn waiting(part: &str, text: &str) -> Imported {
    import(&process(&event("wait", "", &timer(part, text)), "start>wait>end"))
}

fn reminding(cycle: &str) -> String {
    let tick = event("tick", "attachedToRef='pay' cancelActivity='false'", &timer("Cycle", cycle));
    process(&tick, "start>bill>pay>end tick>remind>end")
}

#[test]
fn a_timer_has_a_duration_calendar_months_a_date_or_a_parameter() {
    waiting("Duration", "PT1H30M").has("after = '1h 30m'").lacks("ends_after");
    waiting("Duration", "P1Y2M3DT4H").has("at = 'add_months(now, 14) + 3d4h'");
    waiting("Date", "2030-01-02T03:00:00+01:00").has("at = '2030-01-02T02:00:00Z'");
    waiting("Cycle", "R3/PT5M").has("after = '5m'").lacks("ticks");
    waiting("Duration", "${grace}")
        .has("after = 'grace'")
        .has("parameters = { grace = '7d' }")
        .warns("`grace`");
    waiting("Date", "${due}").has("at = 'due'").has("ends_after").warns("no fixed date");
    waiting("Duration", "").has("after = 'wait-duration'").warns("has no duration");
    let labelled =
        event("wait", "", "<timerEventDefinition/>").replace("name='wait'", "name='3 months'");
    import(&process(&labelled, "start>wait>end"))
        .has("at = 'add_months(now, 3)'")
        .warns("from its label");
}

#[test]
fn a_timer_keeps_its_deadline_while_another_branch_moves() {
    let late = event("late", "attachedToRef='pay'", &timer("Duration", "P1M"));
    let branches = "and>pay>end and>pack>end late>end";
    import(&process(&late, &format!("start>order>and {branches}")))
        .has("goto = 'pay-and-pack', then = [ { set = 'late-since', to = 'now' }, ]")
        .has("at = 'add_months(late-since, 1)'");
    import(&process(&late, &format!("start>and {branches}")))
        .has("at = 'add_months(launched_at, 1)'")
        .lacks("set =");
}

#[test]
fn a_cycle_counts_its_ticks_from_its_start_and_the_reminders_that_are_due() {
    import(&reminding("R3/P1M"))
        .has("at = 'if(tick-ticks < 3, add_months(tick-since, (tick-ticks + 1) * 1), 9999-01-01)'")
        .has("{ set = 'tick-pending', to = 'tick-pending + 1' }")
        .has("[states.pay] max_visits = 7");
    import(&reminding("R/PT1H")).has("tick-ticks < 100").warns("stops after 100 ticks");
    import(&reminding("R2/2030-01-01T00:00Z/P1D"))
        .has("2030-01-01 + tick-ticks * 1d")
        .warns("counts from a date");
    for (cycle, cause) in [
        ("0 0/5 * * * ?", "not in ISO 8601"),
        ("R/P1D/2030-01-01", "ends at a date"),
        ("R10001/P1D", "10000 ticks"),
        ("R2/P120Y", "100 years"),
    ] {
        let error = refusal(&reminding(cycle));
        assert!(error.contains("`tick`") && error.contains(cause), "{error}");
    }
}

#[test]
fn the_default_deadline_outlasts_the_models_own_timers() {
    let wait = event("wait", "", &timer("Duration", "P2Y"));
    import(&process(&wait, "start>wait>collect>end")).has("ends_after = '1825d'");
}

#[test]
fn a_timer_that_another_always_overtakes_gets_a_warning() {
    let never_wins = |model: &str| {
        import(model).warnings.into_iter().filter(|it| it.contains("never win")).collect::<Vec<_>>()
    };
    let after = |id, attributes, text| event(id, attributes, &timer("Duration", text));
    let race = process(
        &(after("slow", "", "P3D") + &after("fast", "", "P2D")),
        "start>race>slow>end race>fast>end",
    );
    let [warning] = &never_wins(&race)[..] else { panic!() };
    assert!(
        warning.contains("(`slow`) can never win, since the intermediate catch event `fast`"),
        "{warning}"
    );

    // Each of the two is shorter than the limit, but not both together.
    let nested = |limit| {
        let inside = drawing(
            &(after("first", "", "P2D") + &after("second", "", "P2D")),
            "start1>first>work>second>end1",
        );
        let limit = after("limit", "attachedToRef='sub'", limit);
        process(
            &format!("<subProcess id='sub'>{inside}</subProcess>{limit}"),
            "start>sub>end limit>end",
        )
    };
    let [warning] = &never_wins(&nested("P3D"))[..] else { panic!() };
    assert!(warning.contains("(`second`) can never win"), "{warning}");
    assert_eq!(never_wins(&nested("P5D")), [""; 0]);
    let side_by_side = process(
        &(after("slow", "", "P3D") + &after("fast", "", "P2D")),
        "start>and>slow>end and>fast>end",
    );
    assert_eq!(never_wins(&side_by_side), [""; 0]);
}
