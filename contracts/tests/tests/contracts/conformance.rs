//! One suite for all ten variants, each served by the real engine.

use crate::{sandbox::Drink, world::*};
use deferred_choice_client::{Chain, Error, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Condition, Finding, Sample, Timestamp, Value,
    callbacks::Delivery,
    choice::{self, ChoiceId, Definition, EventKind, Status, Trouble},
    oracle::{
        self, Architecture, OracleError::*, Question, RoleChange::*, Variant, events::RolesChanged,
    },
};
use oracle_provider::engine::{Engine, Series, Settings, Snapshot};
use scale::Decode;

struct Case {
    world: World<Drink>,
    variant: Variant,
    oracle: AccountId,
    series: Series,
}

fn each_variant(test: impl Fn(&mut Case)) {
    for variant in Variant::all() {
        println!("{variant}");
        let mut world = drink();
        let oracle = world.oracle(variant.architecture);
        let mut case = Case { world, variant, oracle, series: Series::default() };
        case.set(T0, 0);
        test(&mut case);
    }
}

impl Case {
    fn set(&mut self, at: Timestamp, value: Value) {
        self.world.at(at);
        self.series.apply(self.series.observe(&[Sample { at, value }], u64::MAX).unwrap());
        self.serve();
    }

    /// A provider that knows only its series and the chain's state sends all that is due.
    fn serve(&mut self) {
        let (world, oracle) = (&mut self.world, self.oracle);
        let snapshot = match self.variant.architecture.is_asynchronous() {
            true => Snapshot::Queries(world.queries(oracle)),
            false => Snapshot::Head(world.by_provider(oracle, oracle::head()).unwrap()),
        };
        let mut engine =
            Engine::new(&world.read(oracle, oracle::describe()), snapshot, Settings::default());
        while let Some(submission) = engine.next(&self.series, world.chain.time()) {
            let execution =
                world.chain.execute(&submission.request(world.provider, oracle)).unwrap();
            assert!(execution.succeeded(), "{execution:?}");
            execution.events.iter().for_each(|event| engine.apply(event));
        }
    }

    /// Starts a race of the condition, event 0, against `rival`.
    fn start(&mut self, rival: EventKind) -> ChoiceId {
        let rule = self.variant.architecture.rule();
        let id = self
            .world
            .start(&Definition { rule, ..race([watch(self.oracle, self.variant), rival]) }, 0);
        self.serve();
        id
    }

    fn wake(&mut self, id: ChoiceId, at: Timestamp, value: Value) {
        self.set(at, value);
        _ = self.world.intrude(choice::trigger(id, None));
        self.serve();
    }
}

#[test]
fn a_condition_that_never_holds_leaves_the_choice_open() {
    each_variant(|case| {
        let id = case.start(MESSAGE);
        case.wake(id, 1100, 4);
        assert_eq!(case.world.status(id), Status::Open);
    });
}

#[test]
fn a_condition_that_holds_at_activation_wins_at_once() {
    each_variant(|case| {
        case.set(1050, 5);
        let id = case.start(MESSAGE);
        assert_eq!(case.world.winner(id), Some((0, 1050)));
    });
}

#[test]
fn only_an_exact_variant_knows_when_the_condition_began_to_hold() {
    each_variant(|case| {
        let id = case.start(MESSAGE);
        case.set(1050, 9);
        case.wake(id, 1100, 9);
        let exact = case.variant.architecture.is_exact();
        let decision = case.world.status(id).decision().unwrap();
        assert_eq!(
            (decision.occurred_at, decision.exact),
            (if exact { 1050 } else { 1100 }, exact)
        );
    });
}

#[test]
fn only_an_exact_variant_sees_a_spike_between_transactions() {
    each_variant(|case| {
        let id = case.start(EventKind::TimerAt(1080));
        case.set(1050, 9);
        case.set(1051, 0);
        case.wake(id, 1100, 0);
        let expected = if case.variant.architecture.is_exact() { (0, 1050) } else { (1, 1080) };
        assert_eq!(case.world.winner(id), Some(expected));
    });
}

#[test]
fn a_decided_choice_leaves_no_query_open() {
    each_variant(|case| {
        let id = case.start(MESSAGE);
        case.set(1100, 1);
        case.world.intrude(choice::send(id, 1)).unwrap();
        case.serve();
        assert_eq!(case.world.winner(id), Some((1, 1100)));
        assert!(
            !case.variant.architecture.is_asynchronous()
                || case.world.queries(case.oracle).is_empty()
        );
    });
}

#[test]
fn only_a_conditional_oracle_is_shown_the_condition() {
    each_variant(|case| {
        if case.variant.architecture.is_asynchronous() {
            case.world.start(&race([watch(case.oracle, case.variant)]), 0);
            let expected = case.variant.conditional.then(|| Condition::at_least(5));
            assert_eq!(case.world.queries(case.oracle)[0].condition, expected);
        }
    });
}

#[test]
fn any_contract_gets_the_results_of_the_papers_table_2() {
    each_variant(|case| {
        let (Variant { architecture, conditional }, oracle) = (case.variant, case.oracle);
        let (consumer, condition) = (case.world.hostile(&Mode::Behave), Condition::at_least(5));
        case.set(1050, 9);
        let world = &mut case.world;
        let finding = match (architecture, conditional) {
            (Architecture::Storage, false) => {
                Finding::Value(world.through(consumer, oracle, oracle::value(), 0).unwrap())
            }
            (Architecture::Storage, true) => Finding::Holds(
                world.through(consumer, oracle, oracle::holds(&condition), 0).unwrap(),
            ),
            (Architecture::OnchainHistory, false) => {
                world.through(consumer, oracle, oracle::samples(T0), 0).unwrap().finding
            }
            (Architecture::OnchainHistory, true) => {
                world
                    .through(consumer, oracle, oracle::first_match(T0, &condition), 0)
                    .unwrap()
                    .finding
            }
            _ => {
                let question = Question {
                    through: 1050,
                    condition: conditional.then_some(condition),
                    ..question(architecture)
                };
                world.through(consumer, oracle, oracle::ask(&question), 0).unwrap();
                case.serve();
                let (calls, arguments) = case.world.read(consumer, hostile::received());
                let delivery = Vec::<Delivery>::decode(&mut &arguments[..]).unwrap().remove(0);
                assert_eq!((calls, delivery.recipients[0].tag), (1, 7));
                delivery.report.finding
            }
        };
        let expected = match (architecture.is_exact(), conditional) {
            (false, false) => Finding::Value(9),
            (false, true) => Finding::Holds(true),
            (true, false) => samples(1050, &[(T0, 0), (1050, 9)]).finding,
            (true, true) => Finding::FirstMatch(Some(1050)),
        };
        assert_eq!(finding, expected);
    });
}

#[test]
fn only_a_current_provider_can_publish_or_answer() {
    each_variant(|Case { world, variant, oracle, .. }| {
        let feed = |world: &mut World<Drink>, origin| match variant.architecture.is_asynchronous() {
            true => world.send(origin, *oracle, oracle::answer(&[])).map(drop),
            false => world.send(origin, *oracle, oracle::publish(0, None)),
        };
        let (alice, provider, stranger) = (world.alice, world.provider, world.stranger);
        assert_eq!(
            [alice, stranger, provider].map(|it| feed(world, it)),
            [Err(NotProvider), Err(NotProvider), Ok(())]
        );
        world.by_alice(*oracle, oracle::administer(AddProvider(stranger))).unwrap();
        world.by_alice(*oracle, oracle::administer(RemoveProvider(provider))).unwrap();
        assert_eq!(
            world.emitted::<RolesChanged>(),
            [RolesChanged { change: RemoveProvider(provider) }]
        );
        assert_eq!([stranger, provider].map(|it| feed(world, it)), [Ok(()), Err(NotProvider)]);
    });
}

#[test]
fn only_the_owner_changes_roles_and_ownership_moves_in_two_steps() {
    each_variant(|Case { world, oracle, .. }| {
        let (oracle, heir) = (*oracle, world.stranger);
        for change in [
            AddProvider(heir),
            RemoveProvider(heir),
            ProposeOwner(None),
            RestrictConsumers(true),
            AddConsumer(heir),
            RemoveConsumer(heir),
        ] {
            assert_eq!(world.by_provider(oracle, oracle::administer(change)), Err(NotOwner));
        }
        assert_eq!(
            world.by_stranger(oracle, oracle::administer(AcceptOwnership)),
            Err(NotProposedOwner)
        );
        world.by_alice(oracle, oracle::administer(ProposeOwner(Some(heir)))).unwrap();
        assert_eq!(
            world.by_provider(oracle, oracle::administer(AcceptOwnership)),
            Err(NotProposedOwner)
        );
        assert_eq!(world.read(oracle, oracle::describe()).roles.owner, world.alice);
        world.by_stranger(oracle, oracle::administer(AcceptOwnership)).unwrap();
        let roles = world.read(oracle, oracle::describe()).roles;
        assert_eq!((roles.owner, roles.proposed_owner), (heir, None));
        assert_eq!(world.by_alice(oracle, oracle::administer(ProposeOwner(None))), Err(NotOwner));
    });
}

#[test]
fn a_restricted_oracle_serves_only_listed_consumers() {
    each_variant(|case| {
        let (oracle, contract) = (case.oracle, case.world.contract);
        let trouble = |case: &mut Case, change| {
            case.world.by_alice(oracle, oracle::administer(change)).unwrap();
            let id = case.start(MESSAGE);
            case.world.state(id).events[0].link.trouble
        };
        assert_eq!(trouble(case, RestrictConsumers(true)), Some(Trouble::Refused(NotConsumer)));
        assert_eq!(trouble(case, AddConsumer(contract)), None);
        assert_eq!(trouble(case, RemoveConsumer(contract)), Some(Trouble::Refused(NotConsumer)));
    });
}

#[test]
fn providers_and_decimals_have_limits() {
    each_variant(|Case { world, variant, .. }| {
        let crowd = |count| (0..count).map(|byte| AccountId([byte; 32])).collect();
        let setup = OracleSetup {
            providers: crowd(8),
            decimals: 38,
            ..OracleSetup::new(variant.architecture, world.alice)
        };
        let full = world.oracle_with(&setup);
        assert_eq!(
            world.by_alice(full, oracle::administer(AddProvider(world.alice))),
            Err(TooManyProviders)
        );
        let mut refusal = |setup| match world.chain.deploy_oracle(world.alice, &setup) {
            Err(Error::Oracle(error)) => error,
            other => panic!("{other:?}"),
        };
        assert_eq!(refusal(OracleSetup { providers: crowd(9), ..setup.clone() }), TooManyProviders);
        assert_eq!(refusal(OracleSetup { decimals: 39, ..setup }), TooManyDecimals);
    });
}
