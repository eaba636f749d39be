//! A history on the chain clock whose value has a greatest age.

use crate::{sandbox::Drink, world::*};
use deferred_choice_client::{Chain, Error, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Condition,
    Evidence::*,
    ReportError,
    choice::{EventKind::TimerAt, Status, Trouble},
    oracle::{self, Architecture::*, Clock, MAX_SILENCES, OracleError::*, Silence, Variant},
};

const VARIANTS: [Variant; 2] = [Variant::regular(OnchainHistory), Variant::DEFAULT];

/// The value is 0 at `T0`, and holds for 100 ms.
fn history() -> (World<Drink>, AccountId) {
    let mut world = drink();
    let setup = OracleSetup::new(OnchainHistory, world.provider);
    let oracle = world.chain.deploy_history_with_max_age(world.alice, &setup, 100).unwrap();
    world.by_provider(oracle, oracle::publish(0, None)).unwrap();
    (world, oracle)
}

#[test]
fn a_dead_provider_leaves_the_choice_open_only_if_there_is_a_greatest_age() {
    for variant in VARIANTS {
        let (mut world, bounded) = history();
        let unbounded = world.oracle(OnchainHistory);
        world.by_provider(unbounded, oracle::publish(0, None)).unwrap();
        let [careful, trusting] = [bounded, unbounded]
            .map(|it| world.start(&race([watch(it, variant), TimerAt(1500)]), 0));
        assert_eq!([2000, 2001].map(|at| world.at(at).trigger(careful)), [Status::Open; 2]);
        assert_eq!(world.evidence(careful)[0], NotThrough(1100));
        assert_eq!(world.trouble(careful, 0), Some(Trouble::Refused(Empty)));
        assert_eq!(
            world.trigger(trusting).decision().map(|it| (it.winner, it.exact)),
            Some((1, true))
        );
    }
}

#[test]
fn a_value_that_is_published_again_in_time_leaves_no_gap() {
    for variant in VARIANTS {
        let (mut world, oracle) = history();
        let id = world.start(&race([watch(oracle, variant), TimerAt(1250)]), 0);
        for at in [1101, 1202] {
            world.at(at).by_provider(oracle, oracle::publish(0, None)).unwrap();
        }
        world.at(9000).trigger(id);
        assert_eq!(world.winner(id), Some((1, 1250)));
        assert_eq!(world.read(oracle, oracle::freshness()).silences, []);
    }
}

#[test]
fn no_report_crosses_a_gap_until_a_provider_accepts_it_and_later_choices_are_served() {
    for variant in VARIANTS {
        let (mut world, oracle) = history();
        let definition = race([watch(oracle, variant)]);
        let early = world.start(&definition, 0);
        world.at(1102).by_provider(oracle, oracle::publish(1, None)).unwrap();
        let late = world.start(&definition, 0);
        world.at(1150).by_provider(oracle, oracle::publish(9, None)).unwrap();
        assert_eq!(
            world.read(oracle, oracle::freshness()).silences,
            [Silence::between(1100, 1102)]
        );

        assert_eq!([early; 2].map(|id| world.at(1200).trigger(id)), [Status::Open; 2]);
        let unavailable = ReportError::Unavailable { known_from: 1102 };
        assert_eq!(world.trouble(early, 0), Some(Trouble::BadReport(unavailable)));
        world.trigger(late);
        assert_eq!(world.winner(late), Some((0, 1150)));

        assert_eq!(world.by_alice(oracle, oracle::accept_gaps()), Err(NotProvider));
        assert_eq!(world.by_provider(oracle, oracle::accept_gaps()), Ok(1));
        world.trigger(early);
        assert_eq!(world.winner(early), Some((0, 1150)));
    }
}

#[test]
fn a_late_transaction_is_as_old_as_when_it_was_sent() {
    let (mut world, oracle) = history();
    let late = world.at(1151).by_provider(oracle, oracle::publish(1, Some(1050)));
    assert_eq!(late, Err(BadReport(ReportError::Stale)));
    world.by_provider(oracle, oracle::publish(1, Some(1060))).unwrap();
    let report = world.at(5000).read(oracle, oracle::first_match(1151, &Condition::at_least(5)));
    assert_eq!(report, Ok(first_match(1151, 1160, None)));
}

#[test]
fn past_the_limit_the_oldest_gaps_become_one() {
    let (mut world, oracle) = history();
    for round in 1..=MAX_SILENCES as u64 + 1 {
        world.at(T0 + 200 * round).by_provider(oracle, oracle::publish(0, None)).unwrap();
    }
    let silences = world.read(oracle, oracle::freshness()).silences;
    assert_eq!(silences.len(), MAX_SILENCES);
    assert_eq!(silences[..2], [Silence::between(1100, 1400), Silence::between(1500, 1600)]);
}

#[test]
fn only_a_history_on_the_chain_clock_has_a_greatest_age_and_not_of_zero() {
    let (mut world, oracle) = history();
    let plain = OracleSetup::new(OnchainHistory, world.provider);
    for (setup, max_age_ms, expected) in [
        (plain.clone(), 0, BadTerms),
        (OracleSetup { clock: Clock::Source, ..plain.clone() }, 1, WrongClock),
        (OracleSetup { architecture: Storage, ..plain }, 1, WrongArchitecture),
    ] {
        let refusal = world.chain.deploy_history_with_max_age(world.alice, &setup, max_age_ms);
        assert!(matches!(refusal, Err(Error::Oracle(error)) if error == expected));
    }
    let ages = [oracle, world.oracle(OnchainHistory), world.oracle(Storage)];
    let ages = ages.map(|it| world.chain.max_age_ms(world.alice, it).unwrap());
    assert_eq!(ages, [Some(100), None, None]);
}

#[test]
fn a_suspended_value_is_a_gap_even_if_the_same_value_follows() {
    for variant in VARIANTS {
        let (mut world, oracle) = history();
        let [before, across] =
            [1005, 1030].map(|at| world.start(&race([watch(oracle, variant), TimerAt(at)]), 0));
        assert_eq!(world.at(1010).by_stranger(oracle, oracle::suspend()), Err(NotProvider));
        world.by_provider(oracle, oracle::suspend()).unwrap();
        assert_eq!(world.read(oracle, oracle::head()), Ok(None));
        assert_eq!(world.at(1040).trigger(across), Status::Open);
        world.trigger(before);
        assert_eq!(world.winner(before), Some((1, 1005)));

        world.by_provider(oracle, oracle::publish(0, None)).unwrap();
        let silences = world.read(oracle, oracle::freshness()).silences;
        assert_eq!(silences, [Silence::between(1009, 1040)]);
        assert_eq!(world.at(1050).trigger(across), Status::Open);
        world.by_provider(oracle, oracle::accept_gaps()).unwrap();
        world.trigger(across);
        assert_eq!(world.winner(across), Some((1, 1030)));
    }
}
