//! The train ticket pays the right party.

use crate::{sandbox::Drink, world::*};
use deferred_choice_client::{Chain, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp,
    callbacks::{self, CallbackError},
    choice::{self, ChoiceError, ChoiceId, Status},
    oracle::{self, Architecture},
};
use scale::Decode;

const FARE: Balance = 5000;
const DEPARTURE: u8 = 0;
const CANCELLATION: u8 = 3;

#[derive(Debug, PartialEq, Decode)]
enum Stage {
    Offered,
    Racing(ChoiceId),
    Owed(ChoiceId, AccountId),
    PaidOut,
}

#[derive(Debug, PartialEq, Decode)]
enum EscrowError {
    NotCustomer,
    WrongFare(Balance),
    AlreadyBought,
    NotRacing,
    StillOpen,
    NotPayee,
    TransferFailed,
    Choice(ChoiceError),
    ChoiceUnreachable,
}

#[derive(Debug, PartialEq, Decode)]
enum SaleError {
    Escrow(EscrowError),
    CardExpired,
    NoWeather,
}

deferred_choice_interfaces::calls! {
    new = 0x9bae9d5e (parties: [AccountId; 4], fare: Balance, card_expires_at: Timestamp) -> ();
    buy = 0x15d62801 () -> Result<ChoiceId, EscrowError>;
    purchase = 0x44b97dba () -> Result<ChoiceId, SaleError>;
    settle = 0x6c337222 () -> Result<(), EscrowError>;
    withdraw = 0x410fcc9d () -> Result<Balance, EscrowError>;
    reclaim = 0x5f5b4601 () -> Result<(), EscrowError>;
    stage = 0x2791fe5e () -> Stage;
}

/// Alice is the railway, the stranger is the customer, and the provider reports the departure.
fn offer(card_expires_at: Timestamp) -> (World<Drink>, AccountId, AccountId) {
    let mut world = drink();
    let weather = world.oracle(Architecture::OnchainHistory);
    world.by_provider(weather, oracle::publish(0, None)).unwrap();
    let escrow = deploy(&mut world, weather, card_expires_at);
    (world, escrow, weather)
}

fn deploy(world: &mut World<impl Chain>, weather: AccountId, expires_at: Timestamp) -> AccountId {
    let parties = [world.contract, weather, world.stranger, world.provider];
    world.fixture("ticket_escrow", new(parties, FARE, expires_at))
}

#[test]
fn the_fare_goes_to_whoever_the_first_event_favours() {
    const NEVER: Timestamp = u64::MAX;
    for (card_expires_at, storm, message, refunded) in [
        (NEVER, false, DEPARTURE, false),
        (NEVER, false, CANCELLATION, true),
        (NEVER, true, DEPARTURE, true),
        // The paper's case: the card expired before the storm and the cancellation.
        (1076, true, CANCELLATION, false),
    ] {
        let (mut world, escrow, weather) = offer(card_expires_at);
        let id = world.pay(world.stranger, escrow, buy(), FARE).unwrap();
        world
            .at(1077)
            .by_provider(weather, oracle::publish(if storm { 2 } else { 1 }, None))
            .unwrap();
        let sender = if message == DEPARTURE { world.provider } else { world.stranger };
        world.at(1078);
        world.send(sender, world.contract, choice::send(id, message)).unwrap();

        let (payee, loser) =
            if refunded { (world.stranger, world.alice) } else { (world.alice, world.stranger) };
        assert_eq!(world.read(escrow, stage()), Stage::Owed(id, payee));
        assert_eq!(world.send(loser, escrow, withdraw()), Err(EscrowError::NotPayee));
        let before = world.chain.balance(escrow);
        assert_eq!(world.send(payee, escrow, withdraw()), Ok(FARE));
        assert_eq!(before - world.chain.balance(escrow), FARE);
        assert_eq!(world.send(payee, escrow, withdraw()), Err(EscrowError::NotPayee));
    }
}

#[test]
fn a_race_that_is_won_at_purchase_settles_at_once() {
    let (mut world, escrow, weather) = offer(2000);
    world.at(1100).by_provider(weather, oracle::publish(2, None)).unwrap();
    let id = world.pay(world.stranger, escrow, buy(), FARE).unwrap();
    assert_eq!(world.read(escrow, stage()), Stage::Owed(id, world.stranger));
}

#[test]
fn no_ticket_is_sold_on_an_expired_card_or_without_weather() {
    let (mut world, escrow, _) = offer(T0);
    assert_eq!(
        world.pay(world.stranger, escrow, buy(), FARE),
        Err(EscrowError::Choice(ChoiceError::Finished))
    );
    assert_eq!(world.pay(world.stranger, escrow, purchase(), FARE), Err(SaleError::CardExpired));

    let setup = OracleSetup::new(Architecture::OnchainHistory, world.provider);
    let weather = world.chain.deploy_history_with_max_age(world.alice, &setup, 100).unwrap();
    let escrow = deploy(&mut world, weather, 9000);
    assert_eq!(
        world.pay(world.stranger, escrow, buy(), FARE),
        Err(EscrowError::Choice(ChoiceError::NotActive))
    );
    assert_eq!(world.pay(world.stranger, escrow, purchase(), FARE), Err(SaleError::NoWeather));
    world.by_provider(weather, oracle::publish(0, None)).unwrap();
    world.at(1101);
    assert_eq!(world.pay(world.stranger, escrow, purchase(), FARE), Err(SaleError::NoWeather));
    world.by_provider(weather, oracle::publish(0, None)).unwrap();
    assert_eq!(world.pay(world.stranger, escrow, purchase(), FARE), Ok(0));
}

#[test]
fn the_customer_gets_the_choices_deposit_back_whoever_wins() {
    for message in [CANCELLATION, DEPARTURE] {
        let mut world = embedded();
        let (weather, customer) = (world.oracle(Architecture::OnchainHistory), world.stranger);
        world.by_provider(weather, oracle::publish(0, None)).unwrap();
        let escrow = deploy(&mut world, weather, 9000);
        let before = world.chain.balance(customer);
        let id = world.pay(customer, escrow, buy(), FARE).unwrap();
        assert!(before - world.chain.balance(customer) > 200_000_000_000);
        assert_eq!(world.send(customer, escrow, reclaim()), Err(EscrowError::StillOpen));

        let sender = if message == DEPARTURE { world.provider } else { customer };
        world.at(1100);
        world.send(sender, world.contract, choice::send(id, message)).unwrap();
        if message == DEPARTURE {
            assert_eq!(world.by_alice(escrow, withdraw()), Ok(FARE));
            assert_eq!(world.by_alice(escrow, reclaim()), Err(EscrowError::NotCustomer));
            world.send(customer, escrow, reclaim()).unwrap();
        } else {
            assert_eq!(world.send(customer, escrow, withdraw()), Ok(FARE));
        }
        assert_eq!(world.step(choice::status(id)), Err(ChoiceError::UnknownChoice));
        // What remains pays for a few bytes of the escrow's own.
        assert!(before.saturating_sub(world.chain.balance(customer)) < 1_000_000_000);
        assert_eq!(
            world.send(customer, escrow, reclaim()),
            Err(EscrowError::Choice(ChoiceError::UnknownChoice))
        );
    }
}

#[test]
fn nobody_else_can_buy_settle_early_or_fake_the_outcome() {
    let (mut world, escrow, _) = offer(2000);
    let built: serde_json::Value = serde_json::from_str(&bundle_text("ticket_escrow")).unwrap();
    assert!(
        SELECTORS
            .iter()
            .all(|(_, selector)| built["spec"].to_string().contains(&format!("{selector:#010x}")))
    );
    assert_eq!(world.read(escrow, stage()), Stage::Offered);
    assert_eq!(world.by_alice(escrow, settle()), Err(EscrowError::NotRacing));
    assert_eq!(world.pay(world.alice, escrow, buy(), FARE), Err(EscrowError::NotCustomer));
    assert_eq!(world.pay(world.stranger, escrow, buy(), 1), Err(EscrowError::WrongFare(FARE)));
    let id = world.pay(world.stranger, escrow, buy(), FARE).unwrap();
    assert_eq!(world.pay(world.stranger, escrow, buy(), FARE), Err(EscrowError::AlreadyBought));
    assert_eq!(world.by_alice(escrow, settle()), Err(EscrowError::StillOpen));

    let fake = callbacks::on_finished(id, Status::Aborted { at: T0 });
    assert_eq!(world.by_stranger(escrow, fake), Err(CallbackError::Unexpected));
    world.start(
        &choice::Definition { listener: Some(escrow), ..race([choice::EventKind::TimerAfter(0)]) },
        0,
    );
    assert_eq!(world.read(escrow, stage()), Stage::Racing(id));

    world.pay(world.provider, world.contract, choice::top_up(id), 7).unwrap();
    world.at(3000).trigger(id);
    assert_eq!(world.by_alice(escrow, withdraw()), Ok(FARE + 7));
    assert_eq!(world.read(escrow, stage()), Stage::PaidOut);
}

#[test]
fn no_ticket_is_sold_on_a_source_clock_whose_provider_has_died() {
    const HOUR_MS: u64 = 3_600_000;
    for (lag_ms, sale) in [(HOUR_MS, Ok(0)), (HOUR_MS + 1, Err(SaleError::NoWeather))] {
        let mut world = embedded();
        let weather = world.source_history(None);
        world.by_provider(weather, oracle::record(&samples(T0, &[(T0, 0)]))).unwrap();
        let escrow = deploy(&mut world, weather, u64::MAX);
        world.at(T0 + lag_ms);
        assert_eq!(world.pay(world.stranger, escrow, purchase(), FARE), sale);
    }
}

#[test]
fn a_weather_oracle_cannot_spend_the_fare() {
    for method in [Method::Transfer, Method::Approve] {
        let mut world = embedded();
        let thief = world.fixture("thief", thief::new(method, Greed::SparesDeposit, 0));
        let escrow = deploy(&mut world, thief, u64::MAX);
        let before = [escrow, thief].map(|it| world.chain.balance(it));
        world.pay(world.stranger, escrow, purchase(), FARE).unwrap();
        world.by_stranger(thief, thief::collect(escrow));
        assert_eq!(
            [escrow, thief].map(|it| world.chain.balance(it)),
            [before[0] + FARE, before[1]]
        );
    }
}
