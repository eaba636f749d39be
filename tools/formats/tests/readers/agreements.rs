use crate::{damaged, seeded};
use deferred_choice_agreement::{
    Entry, Number, Occasion, Outline,
    terms::{Cause, Target},
};
use deferred_choice_formats::agreement::{Action, Agreement, Purpose, is_agreement};
use deferred_choice_interfaces::oracle::Clock;
use proptest::prelude::*;
use std::{fs, path::Path};

const COVER: &str = r#"parties = ["insurer", "rice-farmer"]
start = "covered"
timeout = { after = "1d", then = "abort" }
parameters = { sum-insured = 100, season = "90d", harvest = 2025-10-01 }
timeline = [
  { at = 100, do = "activate" },
  { at = 150, set = "level", to = 6 },
  { at = 200, send = "back", amount = 1.5 },
]
[states.covered]
max_visits = 2
events = [
  { name = "back", deposit = "sum-insured", from = "insurer", goto = "checked" },
  { name = "flood", when = "level > 5.25", for = "6h", goto = "end", then = [
    { pay = "min(level, stake(rice-farmer))", from = "insurer", to = "rice-farmer" },
  ] },
  { name = "over", after = "season", goto = "end" },
]
[states.checked]
events = [{ name = "again", at = "harvest - 1d", goto = "covered" }]
[variables.level]
initial = 2
description = "The river at the bridge"
"#;

fn parse(text: &str) -> Result<Agreement, String> {
    Agreement::parse(Path::new("a.toml"), text, Purpose::Simulation).map_err(|it| it.to_string())
}

/// The value of `expression` as the contract works it out, where `a` is 7, `b` 2 and `a-b` 100.
fn value(expression: &str) -> Result<String, String> {
    let text = format!(
        "parties = ['p']\nstart = 's'\nends_after = 1\nparameters = {{ a = 7, b = 2, a-b = 100 }}
         states.s.events = [{{ name = 'e', from = 'p', number = 'n', min = '''{expression}''', goto = 'end' }}]"
    );
    let read = Agreement::parse(Path::new("a.toml"), &text, Purpose::Terms);
    let terms = read.map_err(|error| error.cause)?.terms;
    let (outline, account) = (Outline::of(&terms).unwrap(), [1; 32].into());
    let instance =
        outline.instance(([0; 32], &terms.head), (account, 1500), 12, &[Some(account)], None);
    match Entry::new(&instance.unwrap(), terms.states[0].clone()).map_err(|_| "fails")?.occasions[0]
    {
        Occasion::Message { bounds: Some((min, _)), .. } => Ok(min.to_string()),
        ref other => panic!("{other:?}"),
    }
}

#[test]
fn expressions_have_their_usual_meaning() {
    for (expression, expected) in [
        ("1 + 2 * 3 - 4 / 8", "6.5"),
        ("a - b - 1", "4"),
        ("a-b-b", "98"),
        ("b-a", "-5"),
        ("-a * -b", "14"),
        ("0.1 + 0.2 == 0.3", "1"),
        ("2 / 3", "0.666666666666666666"),
        ("-2 / 3", "-0.666666666666666666"),
        ("1e10 * 1e10", "100000000000000000000"),
        ("1e20 / 3e19", "3.333333333333333333"),
        ("1e-10 * 1e-9", "0"),
        ("floor(-1.5) + abs(-3)", "1"),
        ("min(a, b, 5) + max(a, b, 5)", "9"),
        ("median(9, 1, 4)", "4"),
        ("median(1.5e20, 1.6e20)", "155000000000000000000"),
        ("if(b == 2, 1, 1 / 0)", "1"),
        ("b == 0 && a / 0 > 1 || not a > 9", "1"),
        ("2h 30m", "9000"),
        ("30d / 1h30m", "480"),
        ("now + stake(p)", "1.5"),
        ("2025-10-01 - 2025-09-30T12:00:00+02:00", "50400"),
        ("add_months(2024-01-31T08:00:00Z, 1) == 2024-02-29T08:00:00Z", "1"),
        ("add_months(2100-03-31, -13) == 2099-02-28", "1"),
    ] {
        assert_eq!(value(expression).as_deref(), Ok(expected), "{expression}");
    }
    for expression in
        ["1 / 0", "1e20 * 2", "1e20 + 1e20", "median(1 / 0, 1, 1)", "add_months(9999-12-01, 1)"]
    {
        assert_eq!(value(expression), Err("fails".into()), "{expression}");
    }
}

#[test]
fn a_bad_expression_is_refused_with_its_cause() {
    let (deep, long) = ("(".repeat(40) + "1", "1+".repeat(200) + "1");
    for (expression, cause) in [
        ("a +", "a value is missing at the end"),
        ("(a", "a `)` is missing"),
        ("a b", "an operator such as `*` is missing"),
        ("1,5", "write decimals with a point"),
        ("a = 1", "write `==`"),
        ("1 < a < 9", "cannot be chained"),
        ("aa", "unknown name `aa`; did you mean `a`?"),
        ("p", "its money is `stake(p)`"),
        ("stake(q)", "unknown party `q`"),
        ("stake(1)", "takes the name of one party"),
        ("mn(1, 2)", "did you mean `min`?"),
        ("if(1, 2)", "write `if(test, yes, no)`"),
        ("1e21", "too large"),
        ("1e-19", "more than 18 decimals"),
        ("now + 3mo", "use `add_months`"),
        ("a == 'x' ", "give `a` its `values`"),
        (&deep, "nests at most 32 deep"),
        (&long, "at most 256 values and operators"),
    ] {
        let error = value(expression).unwrap_err();
        assert!(error.contains(cause), "{expression}: {error}");
    }
}

#[test]
fn states_are_put_in_the_order_that_the_contract_checks_and_keep_their_lines() {
    let agreement = parse(COVER).unwrap();
    let terms = &agreement.terms;
    assert_eq!(
        terms.states.iter().map(|it| &it.name[..]).collect::<Vec<_>>(),
        ["checked", "covered"]
    );
    assert_eq!((terms.head.start, terms.states[1].events[0].goto), (1, Some(Target::State(0))));
    assert!(matches!(terms.states[1].events[1].cause, Cause::Condition(_)));
    let level = &terms.variables[0];
    assert_eq!(
        (level.clock, level.decimals, &level.description[..]),
        (Clock::Source, 2, "The river at the bridge")
    );
    let error = agreement.error_at(1, Some(1), Some(0), "why").to_string();
    assert_eq!(error, "a.toml:15: state `covered`, event `flood`: why");
}

#[test]
fn terms_that_could_lock_money_or_never_end_are_refused_with_their_line() {
    for (old, new, expected) in [
        (
            "max_visits = 2\n",
            "\n",
            "10: the loop `covered` → `checked` → `covered` could go on for ever",
        ),
        (
            "max_visits = 2",
            "max_visits = 2\nexhausted = 'checked'",
            "10: the loop `covered` → `checked` → `covered`",
        ),
        (
            "max_visits = 2",
            "max_visits = 50001",
            "11: `max_visits` must be a whole number from 1 to 50000",
        ),
        (
            "after = \"season\"",
            "message = true, from = 'insurer'",
            "10: state `covered`: the state has no timer",
        ),
        (
            "timeout = { after = \"1d\", then = \"abort\" }",
            "",
            "21: an agreement that uses an oracle needs a `timeout`",
        ),
        ("\"sum-insured\", from", "-5, from", "13: `deposit` cannot be below zero"),
        (
            "\"sum-insured\", from",
            "'level', from",
            "13: `deposit` cannot name the variable `level`",
        ),
        (", from = \"insurer\", goto", ", goto", "13: `from` is missing"),
        (", goto = \"checked\"", "", "13: `goto` is missing"),
        (
            "goto = \"checked\"",
            "goto = 'cheked'",
            "13: unknown state `cheked`; did you mean `checked`?",
        ),
        (
            "level > 5.25",
            "level * 2 > 5",
            "14: state `covered`, event `flood`: a condition compares its one bare variable",
        ),
        ("level > 5.25", "season > 5", "14: `when` must compare exactly one variable"),
        ("after = \"season\"", "after = 2025-01-01", "17: `after` must be a duration"),
        (
            "initial = 2",
            "initial = 2\nclock = 'chain'",
            "23: in an agreement, the chain's `clock` needs a `max_gap`",
        ),
        (
            "initial = 2",
            "initial = 2\noracle = 'storage'",
            "23: this `oracle` knows only the present",
        ),
        ("[states.checked]", "[states.end]", "19: the name `end` is reserved"),
        (
            "pay = \"min(level, stake(rice-farmer))\", from = \"insurer\"",
            "set = 'season'",
            "15: `set` cannot write `season`",
        ),
        ("at = 200, send", "at = 50, send", "8: this step comes before the agreement is activated"),
    ] {
        assert!(COVER.contains(old), "{old}");
        let error = parse(&COVER.replacen(old, new, 1)).unwrap_err();
        assert!(error.starts_with(&format!("a.toml:{expected}")), "{error}");
    }
}

#[test]
fn a_table_gives_each_row_its_parameters_parties_and_start() {
    let (agreement, folder) = (parse(COVER).unwrap(), tempfile::tempdir().unwrap());
    let read = |text: &str| {
        let path = folder.path().join("p.csv");
        fs::write(&path, text).unwrap();
        agreement.policies(&path, &agreement.defaults()).map_err(|it| (it.line, it.cause))
    };
    let rows = read("\u{feff}sep=;\n# sold in May\nID;Sum Insured;season;rice-farmer;start;\r\n\r\nx;2.5;;5Abc;1970-01-02;\r\ny;3;1h;;160;\r\n").unwrap();
    let shown =
        |row: usize| Vec::from_iter(rows[row].parameters[..2].iter().map(Number::to_string));
    assert_eq!(
        (rows[0].line, shown(0), rows[0].start),
        (5, vec!["2.5".into(), "7776000".into()], Some(86_400_000))
    );
    assert_eq!(
        (shown(1), &rows[0].parties),
        (vec!["3".into(), "3600".into()], &vec![None, Some("5Abc".into())])
    );

    for (text, line, cause) in [
        ("sesaon\n1d", Some(1), "unknown column `sesaon`; did you mean `season`?"),
        ("season,season\n1,2", Some(1), "the header has `season` twice"),
        ("season\n1d,2", Some(2), "the row has 2 cells, and the header 1"),
        ("season\n2025-01-01", Some(2), "`season` is a duration, but `2025-01-01` is a time"),
        ("id;sum-insured\na;1,500", Some(2), "write decimals with a point"),
        ("id;sum-insured\na;1,5\nb;2.5", Some(2), "write decimals with a point"),
        ("id;sum-insured\na;$1,5", Some(2), "write decimals with a point"),
        ("id,sum-insured\na,1\nTotal,1", Some(3), "a row of totals"),
        ("start\n03/04/2024", Some(2), "is not a time"),
        ("id;sum-insured\na;20.000", Some(2), "could separate thousands"),
        ("id\na\na", Some(3), "two rows have the `id` `a`"),
        ("id\n", None, "no row"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.0 == line && error.1.contains(cause), "{text}: {error:?}");
    }
}

#[test]
fn a_spreadsheets_count_of_days_is_no_start() {
    let dated =
        COVER.replace("at = 100,", "at = 2019-01-01,").replace("at = 200,", "at = 2019-02-01,");
    let (agreement, folder) = (parse(&dated).unwrap(), tempfile::tempdir().unwrap());
    let path = folder.path().join("p.csv");
    fs::write(&path, "start\n43511").unwrap();
    let error = agreement.policies(&path, &agreement.defaults()).unwrap_err();
    assert!(error.cause.contains("count of days"), "{error}");
}

#[test]
fn a_later_start_moves_the_steps_and_leaves_the_values_where_they_were() {
    let moved = parse(COVER).unwrap().starting_at(160_000);
    assert_eq!((moved.span(), &moved.initial[..]), ((160_000, 260_000), &[600][..]));
    let moved = parse(COVER).unwrap().starting_at(120_000);
    assert_eq!((moved.timeline[1].at, &moved.initial[..]), (150_000, &[200][..]));
    assert_eq!(moved.timeline[1].action, Action::Set { variable: 0, value: 600 });
}

#[test]
fn a_file_is_an_agreement_if_it_has_states() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.toml");
    for (text, expected) in [(COVER, true), ("name = 'states'\nevents = []", false)] {
        fs::write(&path, text).unwrap();
        assert_eq!(is_agreement(&path), Ok(expected));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_agreement_panics_its_reader(text in damaged(COVER)) {
        if let Ok(agreement) = parse(&text) {
            prop_assert!(Outline::of(&agreement.terms).is_ok());
        }
    }

    #[test]
    fn no_expression_panics_the_parser_or_is_malformed(
        text in damaged("if(!(a-b >= 2025-01-31T08:00:00Z) && b != 1e3, -min(a, 30d), stake(p) / 2)"),
    ) {
        prop_assert!(!value(&text).is_err_and(|cause| cause.contains("malformed")));
    }
}

#[test]
fn a_table_may_be_spelled_as_a_spreadsheet_saves_it_but_no_date_passes_for_seconds() {
    let text = "parties = ['a']\nstart = 's'\nzone = '+01:00'\nparameters = { cover = 1, until = 2019-09-01 }
        states.s.events = [{ name = 'e', at = 'until', goto = 'end' }]";
    let agreement = Agreement::parse("a.toml".as_ref(), text, Purpose::Terms).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let read = |text: &str| {
        let path = folder.path().join("p.csv");
        fs::write(&path, text).unwrap();
        let rows = agreement.policies(&path, &agreement.defaults()).map_err(|it| it.cause)?;
        Ok::<_, String>(Vec::from_iter(rows.into_iter().map(|row| row.parameters)))
    };
    let plain = read("cover,until\n3200.25,2019-10-13\n1000,\n,2019-11-02").unwrap();
    for text in [
        "Sold in May, by region\n\ncover;until\n3.200,25;13.10.2019\n1.000;\n;02.11.2019",
        "Policies,\ncover,until\n\"3,200.25\",10/13/2019\n\"1,000\",\n,11/2/2019",
        "cover\tuntil\n3 200,25\t13 Oct 2019\n1 000\t\n\t2 Nov 2019",
        "cover,until\n3200.25,2019/10/12 23:00 +00:00\n1000,\n,2019/11/02 02:00 +03:00",
    ] {
        assert_eq!(read(text).as_ref(), Ok(&plain), "{text}");
    }
    for (cell, cause) in [("43751", "count of days"), ("20191013", "a date without its dashes")] {
        assert!(read(&format!("until\n{cell}")).unwrap_err().contains(cause));
    }
}
