//! No run of the core may do what the review of its terms rules out.

use super::{
    adversary::Adversary,
    building::{LAUNCH, whole},
    random::Dice,
};
use crate::{
    AbortCause, Concern, Place, Precision, Review, Warning,
    setting::{Keeper, WORK_BUDGET},
};
use deferred_choice_agreement::{
    Entry, Number, Occasion, Outline, Transaction,
    instance::{Instance, Outcome, Phase, Step},
    messages::{AdvanceOption, Advanced, SendOption},
    terms::Terms,
};
use deferred_choice_interfaces::AccountId;

/// So few that amounts are often cut.
const TOKEN_DECIMALS: u8 = 1;

const YEAR_MS: u64 = 365 * 86_400_000;

struct Run {
    instance: Instance,
    steps: Vec<Step>,
    greatest_lag_ms: u64,
}

fn account(party: u8) -> AccountId {
    [party; 32].into()
}

fn advance(instance: &mut Instance, host: &mut Adversary, options: &[AdvanceOption]) {
    let now = host.now;
    while Transaction::new(instance, host, now).advance(options).unwrap() == Advanced::More {}
}

/// Sends a message that fits the state that the chain knows, if that has one.
fn send(terms: &Terms, instance: &mut Instance, host: &mut Adversary) {
    let state = terms.states[usize::from(instance.state)].clone();
    let Ok(entry) = Entry::new(instance, state) else { return };
    let index = host.dice.below(entry.occasions.len() as u64) as usize;
    let Occasion::Message { from, due, bounds } = entry.occasions[index] else { return };
    let (min, max) = bounds.unwrap_or_default();
    let number = host.dice.pick(&[min, max, Number::ZERO, Number(1), whole(1), whole(5)]);
    let (name, now) = (entry.state.events[index].name.clone(), host.now);
    // A refused call changes nothing.
    let mut changed = instance.clone();
    let sent = Transaction::new(&mut changed, host, now).send(
        (account(from), due.unwrap_or(0)),
        name,
        &[SendOption::Number(number)],
    );
    if sent.is_ok() {
        *instance = changed;
    }
}

fn run(terms: &Terms, keeper: Keeper, seed: u64) -> Run {
    let accounts = Vec::from_iter((0..terms.head.parties.len() as u8).map(|it| Some(account(it))));
    let (outline, launch) = (Outline::of(terms).unwrap(), (account(7), LAUNCH));
    let instance =
        outline.instance(([0; 32], &terms.head), launch, TOKEN_DECIMALS, &accounts, None);
    let (mut instance, mut host) =
        (instance.unwrap(), Adversary::new(terms, Dice::new(seed), LAUNCH));
    Transaction::new(&mut instance, &mut host, LAUNCH).start().unwrap();
    let wait_ms = terms.head.timeout.map_or(0, |it| it.wait_ms);
    while instance.phase != Phase::Ended {
        let due_at = match instance.phase {
            Phase::Racing | Phase::Reading(_) => host.race_ends_at().max(host.now),
            Phase::Entered | Phase::Ended => instance.due_at.unwrap(),
        };
        if due_at > host.now && !host.dice.one_in(4) {
            host.now = host.dice.between(host.now, due_at - 1);
            // Then the send finds no step due, which a refusal would have to undo in the host.
            advance(&mut instance, &mut host, &[AdvanceOption::CallNoOracle]);
            send(terms, &mut instance, &mut host);
            continue;
        }
        let is_late = keeper == Keeper::Late && due_at < LAUNCH + 90 * YEAR_MS;
        host.now = due_at + host.dice.between(0, if is_late { YEAR_MS } else { wait_ms });
        advance(&mut instance, &mut host, &[]);
    }
    Run { instance, steps: host.steps, greatest_lag_ms: host.greatest_lag_ms }
}

/// Each party's result, as what it has lost and gained.
fn results(run: &Run) -> impl Iterator<Item = [Number; 2]> {
    run.instance.parties.iter().map(|party| {
        let (out, back) = (party.deposited, party.received);
        let tokens = |amount| Number::from_balance(amount, TOKEN_DECIMALS).unwrap_or(Number::MAX);
        [out.saturating_sub(back), back.saturating_sub(out)].map(tokens)
    })
}

fn check(review: &Review, run: &Run, keeper: Keeper) -> Result<(), String> {
    let require = |holds: bool, what: &str| holds.then_some(()).ok_or(what.to_owned());
    for ([lost, gained], bounds) in results(run).zip(&review.parties) {
        require(
            lost <= bounds.most_lost && gained <= bounds.most_gained,
            "a result is out of bounds",
        )?;
    }
    let denies = |place, concern| review.warnings.contains(&Warning { place, concern });
    for &Step { state, outcome, .. } in &run.steps {
        require(!denies(Place::State(state), Concern::UnreachableState), "a state was reached")?;
        let cause = match outcome {
            Outcome::Won(event) => {
                let place = Place::Event(state, event);
                require(!denies(place, Concern::TimerNeverWins), "a timer won")?;
                require(!denies(place, Concern::AlwaysFails), "an expression had a value")?;
                continue;
            }
            Outcome::Failed(event) => event.map_or(AbortCause::EntryFails, AbortCause::ActionFails),
            Outcome::TimedOut(it) => {
                it.map_or(AbortCause::RaceTimesOut, AbortCause::ReadingTimesOut)
            }
        };
        let is_listed = review.aborts.iter().any(|it| (it.state, it.cause) == (state, cause));
        require(is_listed, &format!("{cause:?} in state {state} is not listed"))?;
    }
    if let (Keeper::Prompt, Ok(within_ms)) = (keeper, review.ends_within_ms) {
        require(run.instance.noticed_at - LAUNCH <= within_ms, "it ended too late")?;
        // Without the wait and the hour that it has to spare.
        let lag_ms = review.retention_ms.iter().flatten().max().map_or(0, |it| it - 3_601_000);
        require(run.greatest_lag_ms <= lag_ms, "an oracle was asked about too early a time")?;
    }
    Ok(())
}

/// `REVIEW_CASES` sets how many terms it tries.
#[test]
fn no_run_of_random_terms_exceeds_their_review() {
    let count = std::env::var("REVIEW_CASES").map_or(1000, |it| it.parse().unwrap());
    let (mut losses, mut losses_at_bound, mut ends_at_bound, mut timeouts) = (0, 0, 0, 0);
    for seed in 0..count {
        let terms = Dice::new(seed).terms();
        // With less work allowed, it joins every world, or gives up at once for coarse bounds.
        let reviews = [WORK_BUDGET, 20_000, 0]
            .map(|budget| Review::within(budget, &terms, &[], LAUNCH, TOKEN_DECIMALS).unwrap());
        assert_eq!(reviews[2].precision, Precision::Coarse);
        for attempt in 0..12 {
            let keeper = if attempt % 3 == 0 { Keeper::Late } else { Keeper::Prompt };
            let run = run(&terms, keeper, !(seed * 12 + attempt));
            for review in &reviews {
                if let Err(fault) = check(review, &run, keeper) {
                    let words = crate::words::terms(&terms, &[], &|_| None);
                    panic!("seed {seed}: {fault}\n{words:#?}\n{review:?}\n{:#?}", run.steps);
                }
            }
            for ([lost, _], bounds) in results(&run).zip(&reviews[0].parties) {
                losses += u64::from(lost > Number::ZERO);
                losses_at_bound += u64::from(lost > Number::ZERO && lost == bounds.most_lost);
            }
            ends_at_bound +=
                u64::from(reviews[0].ends_within_ms == Ok(run.instance.noticed_at - LAUNCH));
            timeouts +=
                run.steps.iter().filter(|it| matches!(it.outcome, Outcome::TimedOut(_))).count()
                    as u64;
        }
    }
    // Bounds that no run comes near would be safe and useless, and runs that do nothing prove nothing.
    let counts = [losses, losses_at_bound, ends_at_bound, timeouts];
    println!("{counts:?}");
    assert!(counts.iter().all(|it| *it > count / 2), "{counts:?}");
}
