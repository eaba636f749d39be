//! When a race asks for a transaction, and what a member that never stops paging can do to it.

use deferred_choice_interfaces::{
    choice::{Fallback, Status, Timeout, Watch},
    oracle::{Architecture, Architecture::*, OracleError, Ticket, Variant},
    race::{
        Cause, Options, Plan, PlannedEvent, Reach, Start, Step, MEMBER_PAGES, MEMBER_PAGE_WAIT_MS,
        MEMBER_WAITS,
    },
    AccountId, Balance, Condition, Finding, Lasting, Report, Timestamp,
};
use deferred_choice_machine::{
    Caller, RaceState, Reason, Reply, Request, Transfer, Transition, Work,
};

const HOUR: u64 = 3_600_000;
const CREATOR: Caller = Caller { account: AccountId([1; 32]), value: 0 };
const TRIGGER: Step = Step::Trigger { prefer: None };

type Oracle<'a> = &'a dyn Fn(Request) -> Reply;

fn condition(architecture: Architecture, options: Options) -> Cause {
    let (oracle, variant) = (AccountId([2; 32]), Variant::conditional(architecture));
    Cause::Condition {
        watch: Watch { oracle, variant, condition: Condition::at_least(1) },
        options,
    }
}

/// A race with a timeout of an hour, activated at 10.
fn started(causes: impl IntoIterator<Item = Cause>, oracle: Oracle) -> RaceState {
    let events = causes.into_iter().map(|cause| PlannedEvent { name: String::new(), cause });
    let mut plan = Plan::new(events.collect());
    plan.timeout = Some(Timeout { wait_ms: HOUR, then: Fallback::Abort });
    let race = RaceState::create(plan, &[], CREATOR).unwrap().0;
    after(race, 10, Step::Activate { prefer: None }, oracle)
}

fn after(race: RaceState, now: Timestamp, step: Step, oracle: Oracle) -> RaceState {
    let mut transition = Transition::by_step(0, race, now, CREATOR, step, Reach::Everyone).unwrap();
    while let Some(call) = transition.next_call(Work::Allowed) {
        transition.take_reply(oracle(call.request), Transfer::None);
    }
    transition.finish().race
}

fn upcoming(race: &RaceState, now: Timestamp) -> Vec<(Timestamp, Reason, Balance)> {
    race.upcoming(now).iter().map(|it| (it.at, it.reason, it.fee)).collect()
}

fn lagging(_: Request) -> Reply {
    Reply::Refused(OracleError::NotYetRecorded { watermark: 0 })
}

#[test]
fn a_race_asks_for_its_timer_then_for_evidence_and_its_timeout_and_in_the_end_for_nothing() {
    let race =
        started([Cause::TimerAt(500), condition(OnchainHistory, Options::default())], &lagging);
    assert_eq!(
        upcoming(&race, 20),
        [(20, Reason::Check { event: 1 }, 0), (500, Reason::Leader, 0)]
    );
    let evidence = (600, Reason::Evidence { event: 1, through: 499 }, 0);
    assert_eq!(upcoming(&race, 600), [(600, Reason::Leader, 0), evidence]);
    let race = after(race, 600, TRIGGER, &lagging);
    assert_eq!(upcoming(&race, 600), [evidence, (600 + HOUR, Reason::Timeout, 0)]);
    assert_eq!(upcoming(&after(race, 600 + HOUR, TRIGGER, &lagging), 9 * HOUR), []);
}

#[test]
fn a_timer_that_only_votes_in_a_group_needs_no_transaction() {
    let both = Cause::Group { need: 2, of: vec![0, 1] };
    let race = started([Cause::TimerAt(500), Cause::TimerAfter(690), both], &lagging);
    assert_eq!(upcoming(&race, 20), [(700, Reason::Leader, 0)]);
}

#[test]
fn a_condition_in_time_is_due_just_after_it_can_first_have_occurred() {
    let options = Options::new(Start::At(100), Some(Lasting::Total { duration_ms: 50 }), None);
    let race = started([condition(OnchainHistory, options)], &lagging);
    assert_eq!(upcoming(&race, 20), [(151, Reason::Elapsed { event: 0 }, 0)]);
}

#[test]
fn a_stranger_is_told_to_bring_the_fee_that_the_budget_will_not_pay_unless_it_passes_the_cap() {
    let priced = |_| Reply::Refused(OracleError::WrongFee { price: 30 });
    for (architecture, cap, reason, fee) in [
        (OffchainHistory, None, Reason::Check { event: 0 }, 30),
        (PubSub, None, Reason::Query { event: 0 }, 30),
        (PubSub, Some(29), Reason::Query { event: 0 }, 0),
    ] {
        let options = Options::new(Start::Activation, None, cap);
        let race = started([condition(architecture, options)], &priced);
        assert_eq!(upcoming(&race, 20), [(20, reason, fee)]);
    }
}

#[test]
fn an_open_query_needs_no_transaction_until_it_may_have_expired() {
    let ticket = |_| Reply::Open(Ticket { query: 1, expires_at: Some(900) });
    let race = started([condition(PubSub, Options::default())], &ticket);
    assert_eq!(upcoming(&race, 20), [(900, Reason::Query { event: 0 }, 0)]);
}

#[test]
fn a_member_that_pages_for_ever_is_cut_off() {
    let endless = |request| {
        let Request::FirstMatch { from, .. } = request else { panic!("{request:?}") };
        let finding = Finding::FirstMatch(None);
        Reply::Report(Report { from, through: from + 200, finding, more: true })
    };
    let (member, group) =
        (condition(OnchainHistory, Options::default()), Cause::Group { need: 1, of: vec![0] });
    let led_at = 1000 * HOUR;
    let mut race = started([member, group, Cause::TimerAt(led_at)], &lagging);
    // The keeper comes whenever the wait runs out, which is the slowest pace that holds it off.
    let mut now = led_at;
    for _ in 0..2 * MEMBER_PAGES {
        race = after(race, now, TRIGGER, &endless);
        let timeout = race.upcoming(now).into_iter().find(|it| it.reason == Reason::Timeout);
        now = timeout.map_or(now, |it| it.at);
        if timeout.is_none() {
            break;
        }
    }
    let held_off_ms = MEMBER_WAITS * HOUR + u64::from(MEMBER_PAGES) * MEMBER_PAGE_WAIT_MS;
    assert_eq!(race.status(), Status::Aborted { at: led_at + held_off_ms });
}
