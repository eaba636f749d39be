//! Today's client and provider engine run races on each mix of released and today's contracts.

use crate::{
    Release::First,
    contracts::{Age, mixes},
};
use deferred_choice_client::{Chain, Embedded, Error, Event, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Call, Condition, EventIndex, Lasting, Sample, Timestamp, Value,
    choice::{self, Definition, EventDefinition, EventKind, Progress, Watch},
    oracle::{self, Architecture, Clock, Variant},
    race::{Cause, Options, Plan, PlannedEvent, RaceError, Start},
};
use deferred_choice_simulator::run::snapshot;
use oracle_provider::engine::{Ending, Engine, Series, Settings};

const SPIKE: EventIndex = 0;
const DEADLINE: EventIndex = 1;

/// More transactions than this in one block would be a provider that is stuck.
const MAX_SUBMISSIONS: usize = 8;

struct Race {
    chain: Embedded,
    creator: AccountId,
    provider: AccountId,
    contract: AccountId,
    oracle: AccountId,
    engine: Engine,
    series: Series,
}

impl Race {
    fn deploy((choice_age, oracle_age): (Age, Age), variant: Variant, clock: Clock) -> Self {
        let mut chain = Embedded::default();
        let [creator, provider] = ["creator", "provider"].map(|name| chain.account(name).unwrap());
        let contract = choice_age.choice(&mut chain, creator);
        let setup = OracleSetup { clock, ..OracleSetup::new(variant.architecture, provider) };
        let oracle = oracle_age.oracle(&mut chain, &setup);
        let description = chain.read(provider, oracle, oracle::describe()).unwrap();
        let snapshot = snapshot(&mut chain, provider, oracle, &description).unwrap();
        let engine = Engine::new(&description, snapshot, Settings::default());
        Self { chain, creator, provider, contract, oracle, engine, series: Series::default() }
    }

    /// Starts a block, in which the provider sees `value`.
    fn observe(&mut self, at: Timestamp, value: Value) {
        self.chain.advance_to(at).unwrap();
        self.series.apply(self.series.observe(&[Sample { at, value }], u64::MAX).unwrap());
        self.serve();
    }

    fn wake(&mut self, call: Call<choice::Result<Progress>>) {
        let receipt = self.chain.send(self.creator, self.contract, call).unwrap();
        // A subscription may have decided it already.
        assert!(matches!(receipt.output, Ok(_) | Err(choice::ChoiceError::Finished)));
        self.follow(&receipt.events);
        self.serve();
    }

    fn follow(&mut self, events: &[Event]) {
        for event in events.iter().filter(|event| event.contract == self.oracle) {
            self.engine.apply(event);
        }
    }

    fn serve(&mut self) {
        for _ in 0..MAX_SUBMISSIONS {
            let Some(submission) = self.engine.next(&self.series, self.chain.time()) else {
                return;
            };
            let request = submission.request(self.provider, self.oracle);
            let execution = self.chain.execute(&request).unwrap();
            assert!(execution.succeeded(), "{submission:?}: {:?}", execution.output);
            self.follow(&execution.events);
            self.engine.settled(&submission, Ending::Over);
        }
        panic!("the provider never comes to rest");
    }
}

/// The condition holds from 3 s to 4 s, the deadline is at 5 s, and the last trigger is at 6 s.
///
/// Checks the winner, its time and whether it is exact, on every variant, clock and mix.
fn assert_outcomes(
    trigger_during_spike: bool,
    expected: impl Fn(Variant) -> (EventIndex, Timestamp, bool),
) {
    let recorded = Variant::all().filter(|it| it.architecture == Architecture::OnchainHistory);
    let lanes = Variant::all().map(|it| (it, Clock::Chain));
    for (variant, clock) in lanes.chain(recorded.map(|it| (it, Clock::Source))) {
        for mix in mixes() {
            println!("{variant}, {clock:?} clock, Choice and oracle {mix:?}");
            let mut race = Race::deploy(mix, variant, clock);
            let watch = Watch { oracle: race.oracle, variant, condition: Condition::at_least(5) };
            let kinds = [EventKind::Condition(watch), EventKind::TimerAt(5000)];
            let events = kinds.map(|kind| EventDefinition { name: String::new(), kind }).into();
            let rule = variant.architecture.rule();
            let definition = Definition { events, rule, listener: None, timeout: None };
            let id = race.chain.create_choice(race.creator, race.contract, &definition, 0).unwrap();

            race.observe(1000, 0);
            race.observe(2000, 0);
            race.wake(choice::activate(id, None));
            race.observe(3000, 9);
            race.observe(3500, 9);
            if trigger_during_spike {
                race.wake(choice::trigger(id, None));
            }
            race.observe(4000, 0);
            race.observe(6000, 0);
            race.wake(choice::trigger(id, None));

            let status = race.chain.read(race.creator, race.contract, choice::status(id)).unwrap();
            let outcome =
                status.unwrap().decision().map(|it| (it.winner, it.occurred_at, it.exact));
            assert_eq!(outcome, Some(expected(variant)));
        }
    }
}

#[test]
fn a_brief_condition_wins_on_every_variant_if_a_trigger_meets_it() {
    assert_outcomes(true, |variant| {
        if variant.architecture.is_exact() { (SPIKE, 3000, true) } else { (SPIKE, 3500, false) }
    });
}

#[test]
fn a_brief_condition_between_wake_ups_wins_on_the_exact_variants_only() {
    assert_outcomes(false, |variant| {
        if variant.architecture.is_exact() { (SPIKE, 3000, true) } else { (DEADLINE, 5000, false) }
    });
}

#[test]
fn a_released_contract_serves_a_spell_rightly_or_is_refused_by_name() {
    let mut served = 0;
    for variant in Variant::all().filter(|it| it.architecture.is_exact()) {
        for mix in mixes() {
            let mut race = Race::deploy(mix, variant, Clock::Chain);
            let watch = Watch { oracle: race.oracle, variant, condition: Condition::at_least(5) };
            let lasting = Lasting::For { duration_ms: 600, reset: None };
            let options = Options::new(Start::Activation, Some(lasting), None);
            let causes = [Cause::Condition { watch, options }, Cause::TimerAt(5000)];
            let plan =
                Plan::new(causes.map(|cause| PlannedEvent { name: String::new(), cause }).into());
            let sees_values = !variant.conditional && variant.architecture != Architecture::PubSub;
            let id = match (mix, race.chain.create_race(race.creator, race.contract, &plan, 0)) {
                ((Age::Released(First), _), Err(Error::ChoiceTooOld)) => continue,
                (
                    (_, Age::Released(First)),
                    Err(Error::Race(RaceError::OracleTooOld { event: 0 })),
                ) if !sees_values => {
                    continue;
                }
                (_, created) => created.unwrap(),
            };
            race.observe(1000, 0);
            race.wake(choice::activate(id, None));
            for (at, value) in [(2000, 9), (2599, 0), (3000, 9), (4000, 0), (6000, 0)] {
                race.observe(at, value);
            }
            race.wake(choice::trigger(id, None));
            let status = race.chain.read(race.creator, race.contract, choice::status(id)).unwrap();
            let outcome =
                status.unwrap().decision().map(|it| (it.winner, it.occurred_at, it.exact));
            assert_eq!(outcome, Some((SPIKE, 3600, true)), "{variant} {mix:?}");
            served += 1;
        }
    }
    // For each of two Choices: all six on two ages of oracles, and the first release's two regular histories.
    assert_eq!(served, 2 * (2 * 6 + 2));
}
