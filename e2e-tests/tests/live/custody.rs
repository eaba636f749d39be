//! On a chain where a callee can spend its caller's balance, a thief gets no money and stops nothing.

use crate::{foreign_code::start, user::*};
use deferred_choice_client::{Bundle, Chain, address};
use deferred_choice_interfaces::{
    AccountId, Balance, Call,
    choice::{self, EventKind},
    custody::{self, Custody},
    oracle::{self, Architecture::OffchainHistory, Question, Ticket, Variant},
};
use e2e_tests::{Network, Provider, Source, condition, until};
use std::fs;
use xtask::controlled::Runtime;

/// Below Pendulum's existential deposit, so that no fee can reach an emptied account by itself.
const PRICE: Balance = 1000;
const BUDGET: Balance = 10_000_000_000_000;

/// The fixture's `Method::Approve` and `Greed::TakesDeposit`.
const APPROVE: u8 = 1;
const TAKES_DEPOSIT: u8 = 1;

mod thief {
    use super::{AccountId, Balance, Question, Ticket};

    deferred_choice_interfaces::calls! {
        new = 0x9bae9d5e (method: u8, greed: u8, price: Balance) -> ();
        calls = 0x7febd7e6 () -> u32;
        collect = 0xfddedee7 (victim: AccountId) -> ();
        consume = 0x1f6a6a9a (oracle: AccountId, question: &Question) -> Option<Ticket>;
    }
}

pub fn instantiate<T>(network: &mut Network, path: &str, constructor: Call<T>) -> AccountId {
    let bundle =
        Bundle::parse(&fs::read_to_string(format!("../{path}.contract")).unwrap()).unwrap();
    network.chain.instantiate(network.alice, &bundle, &constructor.data).unwrap().unwrap().0
}

/// Takes all that `victims` have, and returns how much that was.
fn rob(network: &mut Network, thief: AccountId, victims: &[AccountId]) -> Balance {
    let before = network.chain.balance(thief).unwrap();
    network.batch_to(victims.iter().map(|victim| (thief, thief::collect(*victim))));
    network.chain.balance(thief).unwrap() - before
}

fn new_thief(network: &mut Network) -> AccountId {
    instantiate(network, "contracts/bundles/thief", thief::new(APPROVE, TAKES_DEPOSIT, 0))
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn the_keeper_and_the_provider_end_a_priced_race_whose_deposits_are_stolen() {
    let (mut network, source) = (Network::start_with(Runtime::Pendulum), Source::start());
    let (oracle, thief) =
        (network.oracle_for(OffchainHistory, &["//Bob"]), new_thief(&mut network));
    let Network { alice, contract, .. } = network;
    say(&network, &format!("oracle set-terms {} --price {PRICE}", address(oracle)));
    let tables = format!("{}{}\nmax_fee = {PRICE}", source.config(), network.keeper());
    let mut provider = Provider::configure(&network, "//Bob", &[oracle], "", &tables).started();
    start(&mut network, Some(thief), EventKind::TimerAfter(0));
    let now = network.chain.time();
    let question = Question {
        tag: 0,
        architecture: OffchainHistory,
        from: now,
        through: now,
        condition: None,
    };
    network
        .chain
        .pay(alice, thief, thief::consume(oracle, &question), PRICE)
        .unwrap()
        .output
        .unwrap();
    until("both have called the thief", || {
        network.chain.read(alice, thief, thief::calls()).unwrap() == 2
    });

    let race = crate::keeper::race(None, condition(oracle, Variant::conditional(OffchainHistory)));
    let id = network.chain.create_choice(alice, contract, &race, BUDGET).unwrap();
    let deposits = 2 * network.chain.existential_deposit();
    assert_eq!(rob(&mut network, thief, &[contract, oracle]), deposits);
    say(&network, &format!("activate {id}"));
    network.await_answers(oracle);
    assert_eq!(rob(&mut network, thief, &[contract, oracle]), deposits);

    let seen = source.hold(9);
    until("the keeper has asked", || provider.log().contains("triggering"));
    // Whenever there is something to take.
    until("it is decided", || {
        rob(&mut network, thief, &[contract, oracle]);
        network.await_blocks(6);
        network.decision(id).is_some()
    });
    let decision = network.await_decision(id);
    assert!(decision.exact && seen.contains(&decision.occurred_at), "{decision:?}");
    assert!(provider.stop());
    let budget = network.chain.send(alice, contract, choice::withdraw(id)).unwrap().output;
    assert!(budget.unwrap() >= BUDGET - PRICE);
    let earned = ask(&network, &format!("oracle withdraw {} --suri //Bob", address(oracle)));
    assert_eq!(earned["withdrawn"], (3 * PRICE).to_string());
}

#[test]
#[ignore = "needs a node; run `cargo xtask e2e`"]
fn money_goes_into_a_released_contract_only_after_a_warning_and_is_stolen_there() {
    let mut network = Network::start_with(Runtime::Bittensor);
    let (today, thief) = (network.contract, new_thief(&mut network));
    let constructor = choice::new::with_call_deposit(BUDGET);
    let released =
        instantiate(&mut network, "verification/compatibility/06eec71/bundles/choice", constructor);
    let constructor = network.setup(OffchainHistory).constructor();
    let oracle = instantiate(
        &mut network,
        "verification/compatibility/06eec71/bundles/async_oracle",
        constructor,
    );
    write(&network, "race.toml", "events = [{ name = 'late', after = '1d' }]");
    let warns = |network: &Network, arguments: &str| {
        let output = network.cli(arguments).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap().contains("has no vault")
    };
    assert!(warns(&network, &format!("oracle set-terms {} --price 5", address(oracle))));
    let terms = network.chain.read(oracle, oracle, oracle::describe()).unwrap().terms;
    assert_eq!(terms.map(|it| it.price), Some(5));

    let deposit = network.chain.existential_deposit();
    for (contract, is_exposed, loot) in [(released, true, 3_000_000_000), (today, false, 0)] {
        network.contract = contract;
        for arguments in ["create race.toml --budget 1TAO --no-wait", "top-up 0 2TAO"] {
            assert_eq!(warns(&network, arguments), is_exposed, "{arguments}");
        }
        start(&mut network, Some(thief), EventKind::TimerAfter(0));
        assert_eq!(rob(&mut network, thief, &[contract]), loot + deposit);
    }
    assert_eq!(say(&network, "top-up 0 1TAO"), "Added 1 TAO. The budget of choice 0 is 4 TAO.");
    assert_eq!(say(&network, "withdraw 0"), "Withdrew 4 TAO.");

    let Custody::InVault { vault } = network.chain.read(today, today, custody::custody()).unwrap()
    else {
        panic!("it has no vault")
    };
    network.contract = vault;
    assert_refused(
        &network,
        "create race.toml",
        2,
        &format!("only the vault of {}", address(today)),
    );
}
