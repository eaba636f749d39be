//! What people have asked of other products in public. Each runs on two sets of data that differ in
//! little, and must end differently.

use crate::{DAY_MS, Folder, HOUR_MS, MONDAY, rows};
use serde_json::json;

#[test]
fn only_a_crossing_counts_and_not_a_value_that_is_already_past_the_level() {
    let agreement = "parties = ['owner']
        start = 'above'
        ends_after = '8h'
        timeout = { after = '1d', then = 'abort' }
        variables.x.csv = { file = 'x.csv', time = 1, value = 2 }
        timeline = [{ at = 2025-03-03T01:00:00Z, do = 'activate' }, { at = 2025-03-03T10:00:00Z, do = 'trigger' }]
        states.above.events = [{ name = 'armed', when = 'x <= 25', goto = 'below' }]
        states.below.events = [{ name = 'crossed', when = 'x > 25', goto = 'end' }]";
    let race = "events = [{ name = 'crossed', when = 'rose == 1' }, { name = 'over', after = '8h' }]
        variables.x.csv = { file = 'x.csv', time = 1, value = 2 }
        variables.rose = { formula = 'x > 25 && ago(x, 1h) <= 25', every = '1h', decimals = 0 }
        timeline = [{ at = 2025-03-03T01:00:00Z, do = 'activate' }, { at = 2025-03-03T10:00:00Z, do = 'trigger' }]";
    let with = |text, dip| {
        Folder::new(text, &[("x.csv", rows(MONDAY, HOUR_MS, [30, 31, 28, dip, 27, 29, 30]))])
    };
    let hour = |hour| MONDAY + hour * HOUR_MS;
    assert_eq!(with(agreement, 25).path(), json!([["armed", hour(3)], ["crossed", hour(4)]]));
    assert_eq!(with(agreement, 26).path(), json!([["ends-after", hour(9)]]));
    assert_eq!(with(race, 25).winner(), json!(["crossed", hour(4)]));
    assert_eq!(with(race, 26).winner(), json!(["over", hour(9)]));
}

#[test]
fn two_of_three_stations_must_exceed_their_levels_within_the_same_three_days() {
    let race = "events = [{ name = 'flood', when = 'stations >= 2' }, { name = 'season-ends', after = '8d' }]
        timeline = [{ at = 2025-03-05, do = 'activate' }, { at = 2025-03-14, do = 'trigger' }]
        [variables]
        a.csv = { file = 'a.csv', time = 1, value = 2 }
        b.csv = { file = 'b.csv', time = 1, value = 2 }
        c.csv = { file = 'c.csv', time = 1, value = 2 }
        stations = { formula = '(highest(a, 3d) > 5) + (highest(b, 3d) > 7) + (highest(c, 3d) > 4)', every = '1d', decimals = 0 }";
    let peak =
        |day, level| rows(MONDAY, DAY_MS, (0..12).map(|it| if it == day { level } else { 1 }));
    let with_c_on = |day| {
        Folder::new(race, &[("a.csv", peak(4, 6)), ("b.csv", peak(5, 7)), ("c.csv", peak(day, 5))])
    };
    assert_eq!(with_c_on(6).winner(), json!(["flood", MONDAY + 6 * DAY_MS]));
    assert_eq!(with_c_on(7).winner(), json!(["season-ends", MONDAY + 10 * DAY_MS]));
}

#[test]
fn a_sensors_silence_is_itself_the_event_and_holds_up_no_rival() {
    let race = "events = [
          { name = 'flood', when = 'level > 5' },
          { name = 'washed-away', when = 'dead == 1' },
          { name = 'dry', after = '9h' },
        ]
        timeline = [{ at = 2025-03-03, do = 'activate' }, { at = 2025-03-03T10:00:00Z, do = 'trigger' }]
        [variables]
        gauge = { csv = { file = 'gauge.csv', time = 1, value = 2 }, max_gap = '3h' }
        dead = { formula = 'silent(gauge)', decimals = 0 }
        level = { formula = 'if(silent(gauge), 0, gauge)', decimals = 0 }";
    let with = |values: &str| {
        Folder::new(race, &[("gauge.csv", rows(MONDAY, HOUR_MS, values.split(',')))]).winner()
    };
    // A reading that changes nothing is a sign of life too.
    assert_eq!(with("2,2,2,,,2,6"), json!(["flood", MONDAY + 6 * HOUR_MS]));
    assert_eq!(with("2,2,2,,,,6"), json!(["washed-away", MONDAY + 5 * HOUR_MS]));
    assert_eq!(with("2,2,2"), json!(["washed-away", MONDAY + 5 * HOUR_MS]));
}

#[test]
fn a_drug_spoils_by_its_mean_kinetic_temperature_though_its_plain_mean_is_in_order() {
    let agreement = "parties = ['seller', 'buyer']
        start = 'open'
        ends_after = '8h'
        timeout = { after = '1d', then = 'abort' }
        timeline = [
          { at = 2025-03-03T03:00:00Z, do = 'activate' },
          { at = 2025-03-03T03:00:00Z, send = 'back' },
          { at = 2025-03-03T12:00:00Z, do = 'trigger' },
        ]
        states.open.events = [{ name = 'back', deposit = 100, from = 'seller', goto = 'stored' }]
        states.stored.events = [
          { name = 'spoiled', when = 'mkt > 8', then = [{ pay = 'mkt', from = 'seller', to = 'buyer' }], goto = 'end' },
        ]
        [variables]
        celsius.csv = { file = 'celsius.csv', time = 1, value = 2 }
        mkt = { formula = '10000 / -ln(mean(exp(-10000 / (celsius + 273.15)), 4h)) - 273.15', every = '1h', decimals = 12 }";
    let with = |last_four: [i32; 4]| {
        let values = [[5; 4], last_four, [5; 4]].concat();
        Folder::new(agreement, &[("celsius.csv", rows(MONDAY, HOUR_MS, values))])
    };
    // Both have a mean of 7.5. The payment is what Python's `decimal` module gives at 120 digits.
    let (uneven, even) = (with([2, 5, 8, 15]), with([7, 8, 7, 8]));
    assert_eq!(uneven.path()[1], json!(["spoiled", MONDAY + 7 * HOUR_MS]));
    assert_eq!(uneven.json("simulate s.toml")["runs"][0]["received"]["buyer"], "8.959843815151");
    assert_eq!(even.path()[1][0], "ends-after");
}

#[test]
fn a_timer_counts_calendar_months() {
    let with = |head: &str, timer: &str, paid_at: &str| {
        let text = format!(
            "parties = ['payer']
            start = 'due'
            {head}
            timeline = [{{ at = 2024-01-31T12:00:00Z, do = 'activate' }}, {{ at = {paid_at}, send = 'pay' }}]
            states.due.events = [{{ name = 'pay', message = true, from = 'payer', goto = 'end' }}, {timer}]"
        );
        let folder = Folder::new(&text, &[]);
        (folder.path()[0].take(), folder.json("verify s.toml")["ends_within_ms"].take())
    };
    // A month from 31 January 2024 ends on 29 February.
    let month_ends_at = 1_709_208_000_000u64;
    for (head, timer, name) in [
        ("", "{ name = 'late', after = 'P1M', goto = 'end' }", "late"),
        ("", "{ name = 'late', at = 'add_months(now, 1)', goto = 'end' }", "late"),
        ("", "{ name = 'late', at = 'add_months(launched_at, 1)', goto = 'end' }", "late"),
        ("ends_after = '1 month'", "", "ends-after"),
    ] {
        assert_eq!(with(head, timer, "2024-02-29T12:00:00Z").0, json!(["pay", month_ends_at]));
        let (step, within_ms) = with(head, timer, "2024-02-29T12:00:01Z");
        assert_eq!(step, json!([name, month_ends_at]));
        assert!((29..=31).contains(&(within_ms.as_u64().unwrap() / DAY_MS)), "{within_ms}");
    }
    let (step, _) = with("", "{ name = 'late', after = 'P1Y1M1D', goto = 'end' }", "2026-01-01");
    assert_eq!(step, json!(["late", MONDAY - 36 * HOUR_MS]));
}

#[test]
fn a_night_and_a_weekend_are_no_gap_in_a_price_but_a_dead_afternoon_is() {
    let with = |open: &str, friday: &str| {
        let race = format!(
            "events = [{{ name = 'knocked-out', when = 'price < 90' }}, {{ name = 'expired', after = '5d' }}]
            timeline = [{{ at = 2025-03-06T15:00:00Z, do = 'activate' }}, {{ at = 2025-03-10T19:30:00Z, do = 'trigger' }}]
            [variables.price]
            csv = {{ file = 'price.csv', time = 1, value = 2 }}
            max_gap = '90m'
            clock = 'source'
            {open}"
        );
        let session = |day, hour, prices: &str| {
            rows(MONDAY + day * DAY_MS + hour * HOUR_MS + HOUR_MS / 2, HOUR_MS, prices.split(','))
        };
        // The clocks go forward in that weekend.
        let prices = session(3, 14, "99,98,97,98,99,98,97")
            + &session(4, 14, friday)
            + &session(7, 13, "93,89,91,92,93,94,95");
        Folder::new(&race, &[("price.csv", prices)]).winner()
    };
    let open = "open = { hours = 'Mon-Fri 09:30-16:00', zone = 'America/New_York' }";
    let knocked_out_at = MONDAY + 7 * DAY_MS + 29 * HOUR_MS / 2;
    assert_eq!(with(open, "96,95,96,97,96,95,94"), json!(["knocked-out", knocked_out_at]));
    assert_eq!(with(open, "96,95,96,97,96,,"), json!([null, null]));
    assert_eq!(with("", "96,95,96,97,96,95,94"), json!([null, null]));
}
