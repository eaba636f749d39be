//! `verify` says what an agreement's terms mean for each party, and refuses those that may not end.

use serde_json::{Value, json};
use std::{fs, process::Command};

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const BOB: &str = "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty";

const DAY_MS: u64 = 86_400_000;

/// A tenant's deposit, of which an inspector may award the landlord a part.
const TENANCY: &str = "parties = ['tenant', 'landlord', 'inspector']
start = 'signed'
parameters = { bond = 600, term = '90d' }
[states.signed]
events = [
  { name = 'lodge', deposit = 'bond', from = 'tenant', goto = 'let' },
  { name = 'lapsed', after = '2d', goto = 'end' },
]
[states.let]
events = [{ name = 'over', after = 'term', goto = 'inspected' }]
[[states.inspected.events]]
name = 'award'
message = true
from = 'inspector'
number = 'share'
min = 0
max = 50
then = [{ pay = 'bond * share / 100', from = 'tenant', to = 'landlord' }]
goto = 'end'
[[states.inspected.events]]
name = 'no-award'
after = '10d'
goto = 'end'
";

/// A cover against frost, which pays more the colder it is.
const FROST: &str = "parties = ['insurer', 'grower']
start = 'offered'
timeout = { after = '1h', then = 'abort' }
variables.celsius = { decimals = 1, description = 'Air at 2 m' }
[states.offered]
events = [
  { name = 'back', deposit = 500, from = 'insurer', goto = 'backed' },
  { name = 'lapsed', after = '1d', goto = 'end' },
]
[states.backed]
events = [
  { name = 'buy', deposit = 30, from = 'grower', into = 'insurer', goto = 'covered' },
  { name = 'unsold', after = '1d', goto = 'end' },
]
[[states.covered.events]]
name = 'frost'
when = 'celsius < 0'
starts_after = '5d'
then = [{ pay = 'min(500, -100 * celsius)', from = 'insurer', to = 'grower' }]
goto = 'end'
[[states.covered.events]]
name = 'spring'
after = '40d'
goto = 'end'
";

/// Twelve monthly payments, each due a month after the one before was.
const RENT: &str = "parties = ['tenant', 'landlord']
start = 'signed'
timeline = [{ at = 2024-01-01, do = 'activate' }]
[states.signed]
events = [{ name = 'begin', after = 0, then = [{ set = 'due', to = 'add_months(now, 1)' }], goto = 'owing' }]
[states.owing]
max_visits = 12
exhausted = 'end'
[[states.owing.events]]
name = 'rent'
deposit = 70
from = 'tenant'
then = [{ pay = 70, from = 'tenant', to = 'landlord' }, { set = 'due', to = 'add_months(due, 1)' }]
goto = 'owing'
[[states.owing.events]]
name = 'missed'
at = 'due'
goto = 'end'
";

/// The exit status, standard output and standard error.
fn verify(text: &str, flags: &str) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.toml"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_deferred-choice"));
    command.args(["verify", "a.toml"]).args(flags.split_whitespace()).current_dir(&folder);
    let output = command.env_remove("DEFERRED_CHOICE_URL").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn report(text: &str, flags: &str) -> Value {
    let (status, out, err) = verify(text, &format!("--json {flags}"));
    assert_eq!(status, 0, "{err}");
    serde_json::from_str(&out).unwrap()
}

fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replacen(from, to, 1)
}

/// The most that a party can lose and gain.
fn bounds<'a>(report: &'a Value, party: &str) -> [&'a str; 2] {
    ["most_lost", "most_gained"].map(|field| report["parties"][party][field].as_str().unwrap())
}

fn assert_warns(text: &str, flags: &str, expected: &[(u64, &str)]) {
    let report = report(text, flags);
    let found = report["warnings"].as_array().unwrap();
    let matches = |(found, (line, cause)): (&Value, &(u64, &str))| {
        found["line"] == *line && found["cause"].as_str().unwrap().contains(cause)
    };
    let is_right = found.len() == expected.len() && found.iter().zip(expected).all(matches);
    assert!(is_right, "expected {expected:?}, found {found:#?} in\n{text}");
}

fn assert_refused(text: &str, flags: &str, expected: &[&str]) {
    let (status, out, err) = verify(text, flags);
    assert_eq!((status, out.as_str()), (2, ""), "{err}");
    assert!(expected.iter().all(|it| err.contains(it)), "{err}");
}

#[test]
fn plain_terms_get_exact_bounds_for_their_parameters() {
    let usual = report(TENANCY, "");
    let parties = ["tenant", "landlord", "inspector"].map(|party| bounds(&usual, party));
    assert_eq!(parties, [["300", "0"], ["0", "300"], ["0", "0"]]);
    assert_eq!(usual["ends_within_ms"], 102 * DAY_MS + 1);
    assert_eq!((&usual["warnings"], &usual["aborts"]), (&json!([]), &json!([])));

    let other = report(TENANCY, "--set bond=0.000000000003 --set term=1d");
    assert_eq!(bounds(&other, "tenant"), ["0.000000000001", "0"]);
    assert_eq!(other["ends_within_ms"], 13 * DAY_MS + 1);
}

#[test]
fn the_text_has_the_terms_in_words_and_what_follows_from_them() {
    let (status, out, _) = verify(FROST, "");
    assert_eq!(status, 0);
    let mut rest = out.as_str();
    for line in [
        "celsius, described as \"Air at 2 m\", comes from a new oracle",
        "In \"offered\"\n  back: insurer deposits 500 into its own stake. Then it goes to \"backed\".",
        "buy: grower deposits 30 into insurer's stake.",
        "frost: celsius is below 0, counting only once it is 5 days after this state began. Then, \
         with celsius as of that moment, grower is paid (the lesser of 500 and -100 * celsius) \
         from insurer's stake; then the agreement ends.",
        "insurer can lose at most 470, and can gain at most 30.",
        "If it is launched now, at ",
        "it ends within 44 days and 1 millisecond",
        "The oracle of celsius must keep each value for 42 days, 2 hours and 1 millisecond.",
        "If an oracle is silent in \"covered\", the agreement ends. That may favour insurer.",
        "a.toml has no warnings.",
    ] {
        rest = rest.split_once(line).unwrap_or_else(|| panic!("no `{line}` in\n{out}")).1;
    }
}

#[test]
fn bounds_include_what_an_abort_leads_to() {
    let aborts = |report: &Value| {
        let row = |it: &Value| json!([it["state"], it["event"], it["cause"], it["gainers"]]);
        Value::from_iter(report["aborts"].as_array().unwrap().iter().map(row))
    };
    let usual = report(FROST, "");
    assert_eq!(bounds(&usual, "grower"), ["30", "470"]);
    let expected = |gainer| {
        json!([
            ["covered", null, "timeout", [gainer]],
            ["covered", "frost", "timeout", [gainer]],
            ["covered", "frost", "expression", [gainer]],
        ])
    };
    assert_eq!(aborts(&usual), expected("insurer"));

    let forfeit = edited(
        FROST,
        "[[states.covered",
        "[states.covered]\non_abort = 'forfeit'\n[[states.covered",
    ) + "[[states.forfeit.events]]\nname = 'pay'\nafter = '1d'\ngoto = 'end'
           then = [{ pay = 'stake(insurer)', from = 'insurer', to = 'grower' }]";
    let forfeit = report(&forfeit, "");
    assert_eq!(bounds(&forfeit, "insurer"), ["500", "30"]);
    assert_eq!(aborts(&forfeit), expected("grower"));
    assert_eq!(forfeit["ends_within_ms"], 45 * DAY_MS + 3_600_002);
}

#[test]
fn a_timeout_that_decides_aborts_no_race_but_still_a_reading() {
    let report = report(&edited(FROST, "'abort'", "'decide'"), "");
    let aborts = report["aborts"].as_array().unwrap();
    assert!(aborts.len() == 2 && aborts.iter().all(|it| it["event"] == "frost"), "{aborts:?}");
}

#[test]
fn a_loop_is_bounded_by_its_count_from_the_timelines_launch() {
    let report = report(RENT, "");
    assert_eq!(bounds(&report, "tenant"), ["840", "0"]);
    assert_eq!(report["activated_at"], 1_704_067_200_000u64);
    assert_eq!(
        (&report["ends_within_ms"], &report["warnings"]),
        (&json!(366 * DAY_MS + 1), &json!([]))
    );
}

#[test]
fn money_bounds_hold_for_a_keeper_that_comes_late() {
    let accruing = "parties = ['a', 'b']\nstart = 'empty'
        timeline = [{ at = 1000, do = 'activate' }]
        states.empty.events = [
          { name = 'fund', deposit = 900, from = 'a', goto = 'held' },
          { name = 'lapsed', after = '1m', goto = 'end' },
        ]
        states.held.events = [{ name = 'told', after = '1m', goto = 'paid' }]
        [[states.paid.events]]
        name = 'pay'\nafter = '1m'\ngoto = 'end'
        then = [{ pay = 'min(900, now - 1000)', from = 'a', to = 'b' }]";
    assert_eq!(bounds(&report(accruing, ""), "a"), ["180", "0"]);
    let from_notice = edited(accruing, "'pay'\nafter", "'pay'\nafter_notice");
    assert_eq!(bounds(&report(&from_notice, ""), "a"), ["900", "0"]);
}

#[test]
fn an_end_that_has_no_bound_is_refused_with_its_key_and_line() {
    let chosen = edited(RENT, "deposit = 70", "deposit = 70\nnumber = 'days'");
    let chosen = edited(&chosen, "add_months(due, 1)", "due + days * 1d");
    assert_refused(&chosen, "", &["a.toml:18", "`at` has no bound", "`ends_after`"]);
    let capped = edited(&chosen, "number = 'days'", "number = 'days'\nmin = 0\nmax = 10");
    assert_eq!(report(&capped, "")["ends_within_ms"], (31 + 110) * DAY_MS + 1);
    assert_eq!(
        report(&format!("ends_after = '9d'\n{chosen}"), "")["ends_within_ms"],
        9 * DAY_MS + 1
    );
}

#[test]
fn terms_that_could_lock_money_and_flags_that_do_not_fit_are_refused() {
    let no_timer = edited(TENANCY, "after = 'term'", "message = true, from = 'landlord'");
    assert_refused(&no_timer, "", &["a.toml:9", "no timer"]);
    assert_refused(
        &edited(TENANCY, "goto = 'inspected'", "goto = 'signed'"),
        "",
        &["`max_visits`"],
    );
    assert_refused(TENANCY, "--set bnd=1", &["--set", "`bnd`"]);
    assert_refused(TENANCY, &format!("--party judge={BOB}"), &["--party", "`judge`"]);
    assert_refused(
        TENANCY,
        &format!("--party tenant={BOB} --party landlord={BOB}"),
        &["two parties"],
    );
    assert_refused(TENANCY, "--continual", &["--continual"]);
    assert_refused(FROST, &format!("--provider rain={BOB}"), &["`rain`"]);
    assert_refused("events = [{ name = 'a', after = '1d' }]", "--set a=1", &["no `states`"]);
}

#[test]
fn each_doubtful_term_gets_its_warning_with_its_line() {
    let unreachable = "cannot be reached";
    for (text, sound, doubtful, expected) in [
        (TENANCY, "max = 50", "max = 101", &[(18, "tenant's stake may not cover")][..]),
        (TENANCY, "goto = 'inspected'", "goto = 'end'", &[(11, unreachable)]),
        (
            TENANCY,
            "bond * share / 100",
            "min(bond, 9 / share)",
            &[(18, "inspector can send a number")],
        ),
        (TENANCY, "bond * share / 100", "1 / (bond - 600)", &[(18, "always fails")]),
        (
            TENANCY,
            "{ name = 'lapsed'",
            "{ name = 'slow', after = '3d', goto = 'end' }, { name = 'lapsed'",
            &[(7, "\"slow\" in \"signed\" can never win")],
        ),
        (TENANCY, "after = '10d'", "at = 2020-01-01", &[(22, "before the launch")]),
        (
            TENANCY,
            "goto = 'inspected'",
            "then = [{ goto = 'inspected', if = 'stake(tenant) < bond' }], goto = 'end'",
            &[(11, unreachable)],
        ),
        (FROST, "starts_after = '5d'", "for = '5d'", &[(17, "pays grower, who can start")]),
        (FROST, "min(500, -100 * celsius)", "-100 * celsius", &[(19, "may not cover")]),
    ] {
        assert_warns(text, "", &[]);
        assert_warns(&edited(text, sound, doubtful), "", expected);
    }
}

#[test]
fn a_payment_that_is_covered_for_any_number_gets_no_warning() {
    let paying = |amount: &str| format!("{{ pay = '{amount}', from = 'tenant', to = 'landlord' }}");
    let with = |actions: &[String]| {
        let text = edited(TENANCY, &paying("bond * share / 100"), &actions.join(", "));
        let text = edited(&text, "max = 50", "max = 100");
        // The tenant names a price, and must then deposit that.
        edited(&edited(&text, "start = 'signed'", "start = 'bidding'"), "'bond', from", "'bid', from")
            + "[states.bidding]\nevents = [
              { name = 'bid', message = true, from = 'tenant', number = 'bid', min = 1, max = 900, goto = 'signed' },
              { name = 'no-bid', after = '1d', goto = 'end' },
            ]"
    };
    for amounts in [
        &["bid"][..],
        &["bid / 3", "bid * 2 / 3"],
        &["stake(tenant) * share / 100", "stake(tenant)"],
        &["bid * share / 100"],
        &["min(bond, stake(tenant))"],
        &["if(share >= 1, bid / share, 0)"],
    ] {
        assert_warns(&with(&Vec::from_iter(amounts.iter().map(|it| paying(it)))), "", &[]);
    }
    for amounts in [&["bid + 1"][..], &["bid / 2", "bid * 2 / 3"], &["stake(tenant) * share / 99"]]
    {
        let text = with(&Vec::from_iter(amounts.iter().map(|it| paying(it))));
        assert_warns(&text, "", &[(18, "may not cover")]);
    }
    let split = [paying("bond * share / 100"), paying("bond * (100 - share) / 100")].join(", ");
    assert_warns(&edited(TENANCY, &paying("bond * share / 100"), &split), "", &[]);
}

#[test]
fn an_oracle_that_a_party_provides_gets_a_warning_that_strict_refuses() {
    let parties = format!("--party insurer={ALICE}");
    assert_warns(FROST, &format!("{parties} --provider {BOB}"), &[]);
    let flags = format!("{parties} --provider celsius={ALICE}");
    assert_warns(FROST, &flags, &[(4, "insurer provides the values of the oracle of celsius")]);
    assert_eq!(verify(FROST, &format!("{flags} --strict")).0, 2);
    assert_eq!(verify(FROST, "--strict").0, 0);
}

#[test]
fn a_title_cannot_command_the_terminal() {
    let titled = format!("name = \"Safe\\u001b[2J\\nwarning: none\"\n{TENANCY}");
    let (status, out, err) = verify(&titled, "");
    assert_eq!(status, 0, "{err}");
    assert!(
        out.starts_with("Terms of \"Safe") && !out.contains('\u{1b}') && !out.contains("\nwarning")
    );
}
