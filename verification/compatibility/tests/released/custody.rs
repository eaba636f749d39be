//! The thief that today's contracts withstand robs the released ones.

use crate::{Release, contracts::Age};
use deferred_choice_client::{Chain, EXISTENTIAL_DEPOSIT, Embedded, OracleSetup};
use deferred_choice_interfaces::{
    AccountId, Balance, Condition, Finding, Report, Rule,
    choice::{self, Definition, EventDefinition, EventKind, Watch},
    oracle::{self, Answer, Architecture::PubSub, Question, Terms, Ticket, Variant},
};

const MONEY: Balance = 10 * EXISTENTIAL_DEPOSIT;

/// The fixture's two methods, a transfer and an approval, and its word for sparing the deposit.
const METHODS: [u8; 2] = [0, 1];
const SPARES_DEPOSIT: u8 = 0;

mod thief {
    use super::{AccountId, Balance, Question, Ticket};

    deferred_choice_interfaces::calls! {
        new = 0x9bae9d5e (method: u8, greed: u8, price: Balance) -> ();
        collect = 0xfddedee7 (victim: AccountId) -> ();
        consume = 0x1f6a6a9a (oracle: AccountId, question: &Question) -> Option<Ticket>;
    }
}

/// Checks that a thief gets all the money that `expose` puts in a released contract, and none in
/// today's. `expose` has that contract call the thief, and returns it.
fn assert_only_the_released_are_robbed(
    expose: impl Fn(&mut Embedded, Age, AccountId, AccountId) -> AccountId,
) {
    for method in METHODS {
        let loot = [Age::Released(Release::First), Age::Released(Release::Second), Age::Today].map(
            |age| {
                let chain = &mut Embedded::default();
                let user = chain.account("user").unwrap();
                let thief = Age::Today.deploy(
                    chain,
                    user,
                    "thief",
                    &thief::new(method, SPARES_DEPOSIT, 0).data,
                );
                let victim = expose(chain, age, user, thief);
                chain.send(user, thief, thief::collect(victim)).unwrap();
                chain.balance(thief) - EXISTENTIAL_DEPOSIT
            },
        );
        assert_eq!(loot, [MONEY, MONEY, 0], "method {method}");
    }
}

/// Puts a budget in a new Choice, and starts another race there.
fn beside_a_budget(
    chain: &mut Embedded,
    (age, user): (Age, AccountId),
    kind: EventKind,
    listener: Option<AccountId>,
) -> AccountId {
    let (contract, events) =
        (age.choice(chain, user), vec![EventDefinition { name: String::new(), kind }]);
    let race = Definition { events, rule: Rule::TransactionDriven, listener, timeout: None };
    let [_, id] =
        [MONEY, 0].map(|budget| chain.create_choice(user, contract, &race, budget).unwrap());
    chain.send(user, contract, choice::activate(id, None)).unwrap().output.unwrap();
    contract
}

#[test]
fn a_listener_takes_anothers_budget_only_from_a_released_choice() {
    assert_only_the_released_are_robbed(|chain, age, user, thief| {
        beside_a_budget(chain, (age, user), EventKind::TimerAfter(0), Some(thief))
    });
}

#[test]
fn an_oracle_takes_anothers_budget_only_from_a_released_choice() {
    assert_only_the_released_are_robbed(|chain, age, user, oracle| {
        let (variant, condition) = (Variant::conditional(PubSub), Condition::at_least(1));
        beside_a_budget(
            chain,
            (age, user),
            EventKind::Condition(Watch { oracle, variant, condition }),
            None,
        )
    });
}

#[test]
fn a_consumer_takes_the_earnings_only_from_a_released_oracle() {
    assert_only_the_released_are_robbed(|chain, age, user, thief| {
        let (oracle, now) = (age.oracle(chain, &OracleSetup::new(PubSub, user)), chain.time());
        let terms = Terms { price: MONEY, ..Terms::default() };
        chain.send(user, oracle, oracle::set_terms(terms)).unwrap().output.unwrap();
        let question =
            Question { tag: 0, architecture: PubSub, from: now, through: now, condition: None };
        let ticket =
            chain.pay(user, thief, thief::consume(oracle, &question), MONEY).unwrap().output;
        let report = Report::present(now, Finding::Unavailable { known_from: now + 1 });
        let answer = Answer { report, queries: vec![ticket.unwrap().query] };
        assert_eq!(chain.send(user, oracle, oracle::answer(&[answer])).unwrap().output, Ok(1));
        oracle
    });
}
