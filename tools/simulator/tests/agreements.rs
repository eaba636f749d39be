//! Agreements on the real contracts. Each path was worked out by hand, and both the contracts and
//! the reference model must take it.

use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::oracle::Variant;
use deferred_choice_simulator::agreement::{self, Standing, Summary};

/// Ann puts up 100, and the state `on` follows.
const OPENING: &str = "parties = ['ann', 'bob', 'cat']
start = 'new'
timeout = { after = 1000, then = 'abort' }
states.new.events = [
  { name = 'fund', deposit = 100, from = 'ann', goto = 'on' },
  { name = 'lapsed', after = '1d', goto = 'end' },
]
";

/// Activates at `start`, and funds ten seconds later.
fn file(start: u64, steps: &str, rest: &str) -> String {
    let funded_at = start + 10;
    format!(
        "{OPENING}timeline = [{{ at = {start}, do = 'activate' }}, \
         {{ at = {funded_at}, send = 'fund' }}, {steps}]\n{rest}"
    )
}

fn run(text: &str, oracles: &[Option<Variant>]) -> Summary {
    let agreement = Agreement::parse("test.toml".as_ref(), text, Purpose::Simulation).unwrap();
    let runs = agreement::embedded(&agreement, &agreement.defaults(), oracles).unwrap();
    Summary::new(&agreement, &runs)
}

fn exact_variants() -> Vec<Option<Variant>> {
    Variant::all().filter(|it| it.architecture.is_exact()).map(Some).collect()
}

/// The steps after the funding, each as its time, its event and its money.
fn path(standing: &Standing) -> Vec<String> {
    let words = |[at, _, event, _, money]: [String; 5]| {
        format!("{} {event}: {money}", at.trim_end_matches(" s"))
    };
    standing.path_rows().skip(1).map(|row| words(row).trim_end_matches([':', ' ']).into()).collect()
}

/// Runs on every exact variant if it has a variable, and checks that each run takes this path.
#[track_caller]
fn takes(text: &str, expected: &[&str], state: &str) -> Summary {
    let oracles = if text.contains("variables") { exact_variants() } else { vec![None] };
    let summary = run(text, &oracles);
    assert_eq!(path(&summary.expected), expected, "the model");
    for run in &summary.runs {
        assert_eq!(path(&run.standing), expected, "{}", run.oracle);
        let verdict = (&run.standing.state[..], run.standing.exact, run.correct);
        assert_eq!(verdict, (state, true, Some(true)), "{}", run.oracle);
    }
    summary
}

fn refusals(summary: &Summary) -> Vec<String> {
    summary.runs[0].refused.iter().map(|it| format!("{} {}", it.at / 1000, it.error)).collect()
}

#[test]
fn each_race_starts_when_the_last_was_won_and_reads_the_value_of_that_time() {
    let steps = "{ at = 40, set = 'x', to = 90 }, { at = 45, set = 'x', to = 50 },
        { at = 100, set = 'x', to = 20 }, { at = 130, set = 'x', to = 83 },
        { at = 131, set = 'x', to = 50 }, { at = 900, do = 'trigger' }";
    let rest = "variables.x.initial = 50
        states.on.events = [
          { name = 'low', when = 'x < 30', then = [{ set = 'least', to = 'x' }], goto = 'dipped' },
          { name = 'late', at = 800, goto = 'end' }]
        states.dipped.events = [
          { name = 'high', when = 'x >= least * 4', then = [{ pay = 'x / 3', from = 'ann', to = 'bob' }], goto = 'end' },
          { name = 'late', at = 800, goto = 'end' }]";
    takes(&file(5, steps, rest), &["100 low", "130 high: ann pays bob 27.666666666666"], "end");
}

#[test]
fn a_message_waits_for_a_slow_oracle_and_brings_what_is_due_in_the_state_that_it_met() {
    let steps = "{ at = 50, disconnect = 'x' }, { at = 60, send = 'cure', amount = 7 },
        { at = 100, set = 'x', to = 12 }, { at = 150, send = 'cure' }, { at = 600, reconnect = 'x' }";
    let rest = "variables.x = { initial = 0, lag = 3 }
        states.on.events = [
          { name = 'breach', when = 'x > 10', then = [{ set = 'gap', to = 'x - 10' }], goto = 'called' },
          { name = 'late', at = 5000, goto = 'end' }]
        states.called.events = [
          { name = 'cure', deposit = 'gap', from = 'bob', into = 'cat', goto = 'end' },
          { name = 'default', after = 60, goto = 'end' }]";
    let summary =
        takes(&file(5, steps, rest), &["100 breach", "150 cure: bob deposits 2 for cat"], "end");
    assert_eq!(summary.notes()[0], "Returned: send cure at 60 s waited, and then did not count.");
    let rows: Vec<_> = summary.runs[0].standing.party_rows().map(|row| row.join(" ")).collect();
    assert_eq!(rows, ["ann 100 100 0 0", "bob 2 0 0 -2", "cat 0 2 0 2"]);
}

#[test]
fn conditions_in_time_count_from_the_entry_and_a_variable_may_take_words() {
    let steps = "{ at = 20, set = 'sky', to = 'rain' }, { at = 50, set = 'sky', to = 'sun' },
        { at = 60, set = 'x', to = 9 }, { at = 70, set = 'sky', to = 'rain' },
        { at = 110, set = 'x', to = 4 }, { at = 120, set = 'x', to = 1 },
        { at = 130, set = 'x', to = 6 }, { at = 140, set = 'x', to = 4 }, { at = 400, do = 'trigger' }";
    let rest = "variables = { sky = { values = ['sun', 'rain'], initial = 'sun' }, x.initial = 0 }
        states.on.events = [
          { name = 'wet', when = 'sky == \"rain\"', total = 40, starts_after = 20, goto = 'wet' },
          { name = 'late', at = 300, goto = 'end' }]
        states.wet.events = [
          { name = 'high', when = 'x > 5', for = 35, reset = 'x < 2', goto = 'end' },
          { name = 'late', at = 300, goto = 'end' }]";
    takes(&file(5, steps, rest), &["95 wet", "165 high"], "end");
}

const MEDIAN: &str = "variables = { a.initial = 10, b.initial = 30, c.initial = 30 }
    states.on.events = [
      { name = 'due', at = 100, then = [{ pay = 'median(a, b, c)', from = 'ann', to = 'bob' }], goto = 'end' }]";

#[test]
fn a_median_needs_no_silent_oracle_if_the_others_agree() {
    let steps = "{ at = 50, disconnect = 'a' }, { at = 200, do = 'trigger' }";
    takes(&file(5, steps, MEDIAN), &["100 due: ann pays bob 30"], "end");
}

#[test]
fn a_median_that_needs_a_silent_oracle_waits_and_then_does_without_it() {
    let waiting = "{ at = 50, disconnect = 'c' }, { at = 200, do = 'trigger' }";
    let summary = run(&file(5, waiting, MEDIAN), &[None]);
    assert_eq!((&summary.runs[0].standing.state[..], summary.runs[0].correct), ("on", None));

    let later =
        format!("{waiting}, {{ at = 1500, do = 'trigger' }}, {{ at = 3000, do = 'trigger' }}");
    let summary = run(&file(5, &later, MEDIAN), &exact_variants());
    assert_eq!(path(&summary.expected), ["100 due: ann pays bob 30"]);
    for run in &summary.runs {
        assert_eq!(path(&run.standing), ["100 due: ann pays bob 20"], "{}", run.oracle);
        assert_eq!((run.standing.exact, run.correct), (false, Some(false)));
    }
}

#[test]
fn a_timeout_aborts_in_its_block_and_a_later_send_still_brings_what_is_due() {
    let steps = "{ at = 50, disconnect = 'x' }, { at = 200, do = 'trigger' },
        { at = 1500, do = 'trigger' }, { at = 1600, send = 'buy-out' }";
    let rest = "variables.x.initial = 0
        states.on.on_abort = 'stuck'
        states.on.events = [{ name = 'hit', when = 'x > 0', goto = 'end' }, { name = 'late', at = 100, goto = 'end' }]
        states.stuck.events = [
          { name = 'buy-out', deposit = 9, from = 'bob', goto = 'end' }, { name = 'late', after = '1d', goto = 'end' }]";
    let summary = run(&file(5, steps, rest), &exact_variants());
    assert_eq!(path(&summary.expected), ["100 late"]);
    for run in &summary.runs {
        let expected = ["1500 (timed out)", "1600 buy-out: bob deposits 9"];
        assert_eq!(path(&run.standing), expected, "{}", run.oracle);
        assert_eq!((run.standing.exact, run.correct), (false, Some(false)));
    }
    assert_eq!(summary.other_paths().len(), 1);
}

#[test]
fn an_expression_that_fails_undoes_the_winner_and_its_deposit() {
    let steps = "{ at = 30, send = 'bid', number = 11 }, { at = 40, send = 'bid' },
        { at = 45, send = 'bid', number = 0, amount = 4 }, { at = 47, send = 'bid', number = 0, from = 'cat' },
        { at = 50, send = 'bid', number = 0, amount = 8 }";
    let rest = "states.on.on_abort = 'again'
        states.on.events = [
          { name = 'bid', deposit = 5, from = 'bob', number = 'n', max = 10, goto = 'end', then = [
            { set = 'kept', to = 1 }, { pay = 1, from = 'ann', to = 'cat' }, { pay = '1 / n', from = 'ann', to = 'bob' }] },
          { name = 'late', after = 100, goto = 'end' }]
        states.again.events = [{ name = 'late', after = '10 / kept', goto = 'end' }]";
    let expected = ["50 bid (an expression failed)", "50 (an expression failed)"];
    let summary = takes(&file(5, steps, rest), &expected, "end");
    let expected = [
        "30 the number must be at most 10",
        "40 the message must bring a number",
        "45 the message must bring 5000000000000 of the chain's smallest unit",
        "47 that message is another party's to send",
    ];
    assert_eq!(refusals(&summary), expected);
}

#[test]
fn after_notice_counts_from_the_block_that_learned_of_the_state() {
    let steps = "{ at = 500, do = 'trigger' }, { at = 540, send = 'answer' }";
    let rest = "states.on.events = [{ name = 'asked', at = 100, goto = 'asked' }]
        states.asked.events = [
          { name = 'answer', deposit = 3, from = 'bob', goto = 'end' },
          { name = 'silent', after_notice = 50, goto = 'end' }]";
    takes(&file(5, steps, rest), &["100 asked", "540 answer: bob deposits 3"], "end");
    takes(
        &file(5, steps, &rest.replace("after_notice", "after")),
        &["100 asked", "150 silent"],
        "end",
    );
}

#[test]
fn a_loop_goes_elsewhere_once_its_visits_are_used_up_and_no_payment_overdraws() {
    let rest = "states.on = { max_visits = 40, exhausted = 'done', events = [
          { name = 'tick', after = 1, then = [{ move = 3, from = 'ann', to = 'bob' }], goto = 'on' }] }
        states.done.events = [{ name = 'close', after = 0, goto = 'end', then = [
          { pay = -5, from = 'bob', to = 'ann' }, { pay = 'stake(bob) / 4', from = 'bob', to = 'cat' },
          { if = 'stake(bob) == 75', goto = 'end' }, { pay = 1, from = 'bob', to = 'ann' }] }]";
    let tick = |count: u64| match count {
        ..=33 => format!("{} tick: 3 moves from ann to bob", 15 + count),
        34 => "49 tick: 1 moves from ann to bob".to_owned(),
        _ => format!("{} tick", 15 + count),
    };
    let expected: Vec<_> = (1..=40).map(tick).chain(["55 close: bob pays cat 25".into()]).collect();
    let expected: Vec<_> = expected.iter().map(String::as_str).collect();
    takes(&file(5, "{ at = 55, do = 'trigger' }", rest), &expected, "end");
}

#[test]
fn within_a_block_messages_come_first_and_each_meets_the_state_that_the_last_left() {
    let steps =
        "{ at = 100, set = 'x', to = 1 }, { at = 100, send = 'b' }, { at = 100, send = 'a' },
        { at = 100, send = 'c' }, { at = 100, send = 'b' }";
    let rest = "variables.x.initial = 0
        states.on.events = [
          { name = 'hit', when = 'x > 0', goto = 'end' }, { name = 'late', at = 100, goto = 'end' },
          { name = 'both', need = 2, of = ['a', 'b'], goto = 'second' },
          { name = 'a', message = true, from = 'ann' }, { name = 'b', message = true, from = 'bob' }]
        states.second.events = [
          { name = 'late', at = 100, goto = 'end' }, { name = 'b', message = true, from = 'bob', goto = 'end' },
          { name = 'c', message = true, from = 'cat', goto = 'third' }]
        states.third.events = [
          { name = 'hit', when = 'x > 0', then = [{ pay = 'x', from = 'ann', to = 'cat' }], goto = 'end' },
          { name = 'late', at = 100, goto = 'end' }]";
    takes(&file(5, steps, rest), &["100 both", "100 c", "100 hit: ann pays cat 1"], "end");
}

#[test]
fn nothing_after_the_last_step_counts_however_long_catching_up_takes() {
    let rest = "variables.x = { initial = 0, lag = 30 }
        states.on.events = [{ name = 'hit', when = 'x > 0', goto = 'end' }, { name = 'due', at = 100, goto = 'next' }]
        states.next.events = [{ name = 'soon', after = 0.001, then = [{ pay = 1, from = 'ann', to = 'bob' }], goto = 'end' }]";
    takes(&file(5, "{ at = 100, do = 'trigger' }", rest), &["100 due"], "next");
}

#[test]
fn terms_count_in_the_timeline_s_time_also_when_the_chain_s_is_shifted() {
    // The embedded chain cannot start at time 0, so only the first of these is shifted.
    for start in [0, 5] {
        let rest = "ends_after = '100d'
            states.on.events = [{ name = 'january', at = 1970-01-31, goto = 'monthly' }]
            states.monthly = { max_visits = 3, exhausted = 'end', events = [
              { name = 'month', at = 'add_months(now, 1)', goto = 'monthly', then = [
                { pay = 'now / 1d / 10', from = 'ann', to = 'bob' }] }] }";
        let summary = run(&file(start, "{ at = 1970-06-01, do = 'trigger' }", rest), &[None]);
        let expected = [
            "2592000 january",
            "5011200 month: ann pays bob 5.8",
            "7430400 month: ann pays bob 8.6",
            &format!("{} ends-after", start + 8_640_000),
        ];
        assert_eq!(path(&summary.runs[0].standing), expected);
        assert_eq!(summary.runs[0].correct, Some(true));
    }
}

#[test]
fn a_value_that_is_late_on_the_chain_clock_makes_a_run_differ_from_the_model() {
    let steps = "{ at = 90, set = 'x', to = 1 }, { at = 200, do = 'trigger' }";
    let rest = "variables.x = { initial = 0, lag = 30, clock = 'chain', max_gap = '1h', oracle = 'onchain-history' }
        states.on.events = [{ name = 'hit', when = 'x > 0', goto = 'end' }, { name = 'late', at = 100, goto = 'end' }]";
    let summary = run(&file(5, steps, rest), &[None]);
    assert_eq!(
        [path(&summary.expected), path(&summary.runs[0].standing)],
        [["90 hit"], ["100 late"]]
    );
    assert_eq!((summary.runs[0].standing.exact, summary.runs[0].correct), (true, Some(false)));
}

#[test]
fn a_group_that_a_message_finds_complete_wins_a_tie_with_a_timer() {
    let rest = "states.on.events = [
          { name = 'late', at = 100, goto = 'end' }, { name = 'two', need = 2, of = ['a', 'b', 't'], goto = 'end' },
          { name = 'a', message = true, from = 'ann' }, { name = 'b', message = true, from = 'bob' }, { name = 't', at = 100 }]";
    takes(&file(5, "{ at = 50, send = 'a' }, { at = 100, send = 'b' }", rest), &["100 two"], "end");
}
