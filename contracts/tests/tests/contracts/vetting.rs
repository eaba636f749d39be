//! A race's oracles are vetted before it is created, within the limits of one transaction.

use crate::world::*;
use deferred_choice_client::{Chain, Error};
use deferred_choice_interfaces::{
    AccountId, Lasting,
    choice::MAX_EVENTS,
    oracle::{Architecture::*, Variant},
    race::{self, CreationError, MAX_VETTED_ORACLES, Options, Plan, RaceError, Setting, Start},
};

/// A little less than one transaction may have on Pendulum.
const MAX_PROOF_BYTES: u64 = 1_700_000;

/// Conditions that must last, so that each oracle takes two calls to vet.
fn plan_on(oracles: &[AccountId]) -> Plan {
    let options = Options::new(Start::Activation, Some(Lasting::Total { duration_ms: 9 }), None);
    plan(oracles.iter().map(|it| refined(*it, Variant::conditional(PubSub), options.clone())))
}

#[test]
fn the_client_vets_every_oracle_of_the_largest_race_and_creates_it_in_one_small_transaction() {
    let mut world = embedded();
    let mut oracles = [0; MAX_EVENTS].map(|_| world.oracle(PubSub));
    let history = world.oracle(OffchainHistory);
    let World { ref mut chain, alice, contract, .. } = world;
    chain.create_race(alice, contract, &plan_on(&oracles), 0).unwrap();
    assert!(chain.last_cost.proof_size < MAX_PROOF_BYTES, "{:?}", chain.last_cost);

    oracles[31] = history;
    let refusal = chain.create_race(alice, contract, &plan_on(&oracles), 0).unwrap_err();
    let expected = RaceError::WrongArchitecture { event: 31, is: OffchainHistory };
    assert!(matches!(refusal, Error::Race(error) if error == expected), "{refusal}");
}

#[test]
fn the_client_vets_the_oracles_of_a_plain_race_too() {
    let World { mut chain, alice, stranger, contract, .. } = drink();
    for address in [stranger, contract] {
        let plain = Plan::from(race([MESSAGE, watch(address, Variant::DEFAULT)]));
        let refusal = chain.create_race(alice, contract, &plain, 0).unwrap_err();
        assert!(matches!(refusal, Error::Race(RaceError::NotAnOracle { event: 1 })), "{refusal}");
    }
}

#[test]
fn the_contract_vets_as_many_oracles_as_fit_a_transaction_and_refuses_more() {
    let mut world = embedded();
    let mut oracles = [0; MAX_VETTED_ORACLES + 1].map(|_| world.oracle(PubSub));
    let create = |oracles: &[_], settings| race::create_with(&plan_on(oracles), settings);
    assert_eq!(world.step(create(&oracles[1..], &[])), Ok(0));
    assert!(world.chain.last_cost.proof_size < MAX_PROOF_BYTES, "{:?}", world.chain.last_cost);
    let too_many = CreationError::TooManyOraclesToVet { count: 5 };
    assert_eq!(world.step(create(&oracles, &[])), Err(too_many));

    oracles[4] = world.stranger;
    let unvetted = CreationError::Race(RaceError::NotAnOracle { event: 3 });
    assert_eq!(world.step(create(&oracles[1..], &[])), Err(unvetted));
    assert_eq!(world.step(create(&oracles, &[Setting::OraclesVetted])), Ok(1));
}
