//! The keys of a formula and of opening hours, as scenarios and providers both read them.

use crate::{damaged, seeded};
use deferred_choice_formats::{
    Result,
    formula::{self, Declared, Formulas, MaxGap},
    time::{NEVER, parse_time},
    toml::{Document, Item},
    words::Words,
};
use proptest::prelude::*;

const NAMES: [&str; 6] = ["a", "b", "a-b", "status", "f", "g"];
const HOUR_MS: u64 = 3_600_000;

/// Reads `f` and `g`, which stand on lines 5 and 6.
fn read(f: &str, g: &str) -> Result<Formulas> {
    let text = format!(
        "a = {{ max_gap = '1h' }}\nb = {{}}\na-b = {{}}\nstatus = {{ values = ['ok', 'late'] }}\nf = {{ {f} }}\ng = {{ {g} }}"
    );
    let document = Document::parse("test.toml".as_ref(), &text)?;
    let keys = [&formula::KEYS[..], &["decimals", "max_gap", "values"]].concat();
    let mut parts = Vec::new();
    for entry in document.root(&NAMES)?.item.entries()? {
        let table = entry.table(&keys)?;
        let words = table.optional("values", Words::from_toml)?.unwrap_or_default();
        parts.push((table, words, table.optional("max_gap", Item::max_gap_ms)?));
    }
    let declared = parts.iter().map(|it| Declared { table: it.0, words: &it.1, max_gap_ms: it.2 });
    Formulas::read(&Vec::from_iter(declared))
}

fn daily(text: &str) -> String {
    format!("formula = '{text}', every = '1d', since = 2025-11-01, decimals = 1")
}

fn name(position: usize) -> String {
    NAMES[position].to_owned()
}

#[test]
fn a_formula_is_given_in_words_and_as_text_that_reads_back_the_same() {
    for (written, text, words) in [
        ("a/b", "a / b", "a / b"),
        ("a-b - (a - b)", "a-b - (a - b)", "a-b - (a - b)"),
        ("a / (b * -a)", "a / (b * (-a))", "a / (b * (-a))"),
        ("sum(a, 720h)", "sum(a, 30d)", "the sum of a over the last 30d"),
        ("a - ago(a, 48h)", "a - ago(a, 2d)", "a - (a 2d earlier)"),
        (
            "sum(max(0, 18 - a))",
            "sum(max(0, 18 - a))",
            "the sum of (the greater of 0 and 18 - a) since 2025-11-01",
        ),
        (
            "ln(mean(exp(a), 36h))",
            "ln(mean(exp(a), 1d12h))",
            "the natural logarithm of (the mean of (e to the power of a) over the last 1d12h)",
        ),
        (
            "a > 1 or b > 2 or a < 0",
            "a > 1 || b > 2 || a < 0",
            "1 if a is above 1 or b is above 2 or a is below 0, else 0",
        ),
        ("silent(a)", "silent(a)", "1 if a is silent, else 0"),
        ("if(silent(a), 0, a)", "if(silent(a), 0, a)", "0 if a is silent, else a"),
        (
            "not a > 1 or b < 2 and status == \"late\"",
            "!(a > 1) || (b < 2 && status == 1)",
            "1 if not (a is above 1) or (b is below 2 and status is 1), else 0",
        ),
        (
            "(now > 2026-01-01T12:00:00Z) * median(a, b, 3)",
            "(now > 2026-01-01T12:00:00Z) * median(a, b, 3)",
            "(1 if that moment is above 2026-01-01T12:00:00Z, else 0) * (the median of a, b and 3)",
        ),
    ] {
        let formulas = read(&daily(written), &daily(text)).unwrap();
        let (f, g) = (formulas.get(4).unwrap(), formulas.get(5).unwrap());
        assert_eq!((formula::text(f, &name).as_str(), f), (text, g));
        let rest = ", worked out every 1d from 2025-11-01, and rounded to 1 decimal";
        assert_eq!(formula::in_words(f, &name), format!("{words}{rest}"));
    }
}

#[test]
fn a_formula_comes_after_those_that_it_uses() {
    let formulas = read(&daily("g + 1"), &daily("a")).unwrap();
    assert_eq!(Vec::from_iter(formulas.in_order().map(|(position, _)| position)), [5, 4]);
}

#[test]
fn each_refusal_names_its_line_and_cause() {
    let plain = |text: &str| format!("formula = '{text}', decimals = 1");
    for (f, cause) in [
        (plain("f + 1"), "formulas cannot go in a circle: `f` uses `f`"),
        (plain("g"), "formulas cannot go in a circle: `f` uses `g` uses `f`"),
        (plain("staus"), "unknown variable `staus`; did you mean `status`?"),
        (plain("maen(a)"), "unknown function `maen`; did you mean `mean`?"),
        (plain("stake(a)"), "a formula knows only variables"),
        (plain("1 + 2"), "it names no variable"),
        (plain("a – b"), "write plain signs"),
        (plain("a +"), "a value is missing at the end"),
        (plain("sum(a, 30d)"), "`sum` needs `every`"),
        (plain("now - a"), "`now` needs `every`"),
        (plain("silent(b)"), "give `b` a `max_gap`"),
        (plain("silent(g)"), "`g` is a formula"),
        (plain("silent(a + 1)"), "write `silent(x)`"),
        (plain("exp(a, b)"), "write `exp(x)`"),
        (plain("a") + ", since = 0", "`since` goes only with `every`"),
        (plain("a") + ", max_gap = 5", "`max_gap` cannot go with `formula`"),
        (plain("sum(a)") + ", every = 5", "`sum` needs a window, as in `sum(x, 30d)`, or else"),
        (plain("mean(a, 30d)") + ", every = 1", "hold 2592000 values, and the limit is 1000000"),
        (daily("mean(a, b)"), "write `mean(x, 30d)`"),
        (daily("mean(a, 30)"), "with a duration that has its unit"),
        (daily("mean(a, b + 1d)"), "write `mean(x, 30d)`"),
        (daily("ago(1d)"), "write `ago(x, 1d)`"),
        (daily("ago(a, 36h)"), "a multiple of `every`"),
        (daily("sum(a, 0s)"), "`sum` needs a duration above zero"),
        (daily("sum(a, 3mo)"), "no fixed length"),
        ("formula = 'a'".into(), "`decimals` is missing"),
        ("formula = 'a', decimals = 19".into(), "from 0 to 18"),
        ("every = '1d'".into(), "`every` goes only with `formula`"),
    ] {
        let error = read(&f, &plain("f")).unwrap_err();
        assert!(error.line == Some(5) && error.cause.contains(cause), "{f}: {error}");
    }
}

fn max_gap(open: &str, ms: u64) -> Result<MaxGap> {
    let text = format!("open = {{ {open} }}");
    let document = Document::parse("test.toml".as_ref(), &text)?;
    MaxGap::read(&document.root(&["open"])?, ms)
}

fn at(text: &str) -> u64 {
    parse_time(text).unwrap()
}

const NEW_YORK: &str =
    "hours = 'Mon-Fri 09:30-16:00', zone = 'America/New_York', except = [2025-07-04]";

#[test]
fn only_open_time_counts_towards_max_gap() {
    let currencies = "hours = ['Sun 17:00-24:00', 'mon-thursday', 'Fri 0:00–17:00'], zone = 'UTC'";
    let nights = "hours = ['22:00-06:00', 'Sat-Sun 05:00-07:00'], zone = '+09:00'";
    for (open, last_reading, expires_at) in [
        (NEW_YORK, "2025-03-04T15:00Z", "2025-03-04T16:00Z"),
        // The clocks go forward in this weekend, so Monday opens at 13:30 UTC.
        (NEW_YORK, "2025-03-07T20:45Z", "2025-03-10T14:15Z"),
        (NEW_YORK, "2025-03-08T12:00Z", "2025-03-10T14:30Z"),
        // An hour that ends with the day's session lasts until the next opens.
        (NEW_YORK, "2025-07-03T19:00Z", "2025-07-07T13:30Z"),
        (currencies, "2025-03-04T23:30Z", "2025-03-05T00:30Z"),
        (currencies, "2025-03-07T16:30Z", "2025-03-09T17:30Z"),
        (nights, "2025-03-04T05:30+09:00", "2025-03-04T22:30+09:00"),
        (nights, "2025-03-08T05:30+09:00", "2025-03-08T06:30+09:00"),
    ] {
        let (max_gap, after, end) =
            (max_gap(open, HOUR_MS).unwrap(), at(last_reading), at(expires_at));
        assert_eq!(max_gap.expires_at(after), end, "{open} after {last_reading}");
        assert_eq!(max_gap.open_ms(after, end), HOUR_MS);
        assert!(!max_gap.is_exceeded(after, end) && max_gap.is_exceeded(after, end + 1));
    }
    assert!(!MaxGap::new(NEVER).is_exceeded(5, u64::MAX));
    assert_eq!(max_gap(NEW_YORK, HOUR_MS).unwrap().expires_at(at("9999-12-31T23:00Z")), NEVER);
}

#[test]
fn the_longest_closure_is_a_weekend_with_its_holiday_until_that_has_passed() {
    let max_gap = max_gap(NEW_YORK, HOUR_MS).unwrap();
    let half_hours = |from| max_gap.hours().unwrap().longest_closure_ms(at(from)) * 2 / HOUR_MS;
    assert_eq!((half_hours("2025-05-01"), half_hours("2025-08-01")), (179, 131));
}

#[test]
fn opening_hours_that_cannot_be_read_are_refused() {
    for (open, cause) in [
        ("hours = 'Mon-Fri 9-16', zone = 'UTC'", "write days and times as in"),
        ("hours = 'Mon, Wed 09:00-16:00', zone = 'UTC'", "several as a list"),
        ("hours = 'Mon 09:00-25:00', zone = 'UTC'", "cannot read"),
        ("hours = 'T 09:00-16:00', zone = 'UTC'", "cannot read"),
        ("hours = [], zone = 'UTC'", "never be open"),
        ("hours = 'Mon'", "`zone` is missing"),
        ("hours = 'Mon', zone = 'UTC', except = [2025-07-04T13:00:00]", "write whole days"),
    ] {
        let error = max_gap(open, HOUR_MS).unwrap_err();
        assert!(error.cause.contains(cause), "{open}: {error}");
    }
    assert!(max_gap(NEW_YORK, NEVER).unwrap_err().cause.contains("give one of 30d at most"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_formula_is_refused_or_can_be_written_again(
        text in damaged("if(silent(a), -ago(b, 1d), sum(max(0, 18 - a-b), 30d) / 2) >= ln(b) || !b"),
    ) {
        if let Some(formula) = read(&daily(&text), "").ok().and_then(|it| it.get(4).cloned()) {
            let again = read(&daily(&formula::text(&formula, &name)), "").unwrap();
            prop_assert_eq!(again.get(4), Some(&formula));
        }
    }

    #[test]
    fn damaged_opening_hours_are_refused_or_open_again(text in damaged(NEW_YORK)) {
        if let Ok(max_gap) = max_gap(&text, HOUR_MS) {
            let start = at("2025-07-01");
            prop_assert_eq!(max_gap.open_ms(start, max_gap.expires_at(start)), HOUR_MS);
        }
    }
}
