//! The released escrow pays the right party, whatever the age of its Choice and history.

use crate::{
    Release,
    contracts::{Age, mixes},
};
use deferred_choice_client::{Chain, Embedded, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Balance, Call, Timestamp,
    choice::{self, ChoiceId},
    oracle::{self, Architecture},
};
use scale::Decode;

const FARE: Balance = 5000;
const DEPARTURE: u8 = 0;
const CANCELLATION: u8 = 3;
const NEVER: Timestamp = u64::MAX;

/// The released error of that name. These calls meet none that has fields.
const NOT_PAYEE: u8 = 5;

fn new(parties: [AccountId; 4], card_expires_at: Timestamp) -> Call<()> {
    Call::new(0x9bae9d5e, (parties, FARE, card_expires_at))
}

fn buy() -> Call<Result<ChoiceId, u8>> {
    Call::new(0x15d62801, ())
}

fn withdraw() -> Call<Result<Balance, u8>> {
    Call::new(0x410fcc9d, ())
}

fn send<T: Decode>(chain: &mut Embedded, origin: AccountId, to: AccountId, call: Call<T>) -> T {
    chain.send(origin, to, call).unwrap().output
}

#[test]
fn the_fare_goes_to_whoever_the_first_event_favours() {
    for (card_expires_at, warning, message, refunded) in [
        (NEVER, 1, DEPARTURE, false),
        (NEVER, 1, CANCELLATION, true),
        // The storm is over by the departure.
        (NEVER, 2, DEPARTURE, true),
        (2999, 2, CANCELLATION, false),
        (3001, 2, DEPARTURE, true),
    ] {
        for ((choice_age, history_age), release) in
            mixes().flat_map(|it| Release::ALL.map(|age| (it, age)))
        {
            println!("{card_expires_at}, {warning}, {message}: {choice_age:?}, {history_age:?}");
            let chain = &mut Embedded::default();
            let [railway, customer, dispatcher] =
                ["railway", "customer", "dispatcher"].map(|name| chain.account(name).unwrap());
            let choices = choice_age.choice(chain, railway);
            let setup = OracleSetup::new(Architecture::OnchainHistory, dispatcher);
            let weather = history_age.oracle(chain, &setup);
            let offer = new([choices, weather, customer, dispatcher], card_expires_at);
            let escrow =
                Age::Released(release).deploy(chain, railway, "ticket_escrow", &offer.data);
            let publish = |chain: &mut Embedded, at, level| {
                chain.advance_to(at).unwrap();
                send(chain, dispatcher, weather, oracle::publish(level, None)).unwrap();
            };

            publish(chain, 1000, 0);
            chain.advance_to(2000).unwrap();
            let id = chain.pay(customer, escrow, buy(), FARE).unwrap().output.unwrap();
            publish(chain, 3000, warning);
            publish(chain, 4000, 0);
            chain.advance_to(5000).unwrap();
            let sender = if message == DEPARTURE { dispatcher } else { customer };
            send(chain, sender, choices, choice::send(id, message)).unwrap();

            // Nobody calls `settle`, so the callback must have arrived.
            let (payee, loser) = if refunded { (customer, railway) } else { (railway, customer) };
            assert_eq!(send(chain, loser, escrow, withdraw()), Err(NOT_PAYEE));
            let held = chain.balance(escrow);
            assert_eq!(send(chain, payee, escrow, withdraw()), Ok(FARE));
            assert_eq!(held - chain.balance(escrow), FARE);
        }
    }
}
