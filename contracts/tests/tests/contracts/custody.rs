//! A callee that can spend its caller's balance gets no budget, fee or earnings, and stops nothing.
//!
//! `verification/compatibility/` shows that the same thief robs the released contracts.

use crate::world::*;
use deferred_choice_client::{Chain, EXISTENTIAL_DEPOSIT, Request, steps::Move};
use deferred_choice_interfaces::{
    AccountId, Balance, Call,
    choice::{self, ChoiceError, ChoiceId, EventKind, Fallback, Status, Timeout},
    custody::{self, Custody},
    oracle::{self, Answer, Architecture::*, Callback, OracleError, Variant},
    race::{self as races, Cause, Options, Reach, Step},
};

const BUDGET: Balance = 1000 * EXISTENTIAL_DEPOSIT;

/// A transfer of the first to an emptied account fails, and the second fills it up and falls short.
const PRICES: [Balance; 2] = [100, 3 * EXISTENTIAL_DEPOSIT];

const METHODS: [Method; 2] = [Method::Transfer, Method::Approve];

fn release(to: AccountId, amount: Balance) -> Call<Result<(), u8>> {
    Call::new(0x3f2be152, (to, amount))
}

impl World<Embedded> {
    fn thief(&mut self, method: Method, greed: Greed, price: Balance) -> AccountId {
        self.fixture("thief", thief::new(method, greed, price))
    }

    /// Lets `thief` use any allowance on `victims`, and returns all that it has gained.
    fn loot(&mut self, thief: AccountId, victims: &[AccountId]) -> Balance {
        victims.iter().for_each(|victim| self.by_stranger(thief, thief::collect(*victim)));
        assert!(self.read(thief, thief::calls()) > 0, "the thief never had its chance");
        self.chain.balance(thief) - EXISTENTIAL_DEPOSIT
    }

    /// Has the Choice call `thief`, as the listener of a race that is won at once.
    fn tell(&mut self, thief: AccountId) {
        let definition =
            choice::Definition { listener: Some(thief), ..race([EventKind::TimerAfter(0)]) };
        self.start(&definition, 0);
    }

    /// Has `oracle` call `thief`, as the consumer of one query.
    fn serve(&mut self, thief: AccountId, oracle: AccountId, price: Balance) {
        let asking = thief::consume(oracle, &question(OffchainHistory));
        let queries = vec![self.pay(self.stranger, thief, asking, price).unwrap().query];
        let answer = Answer { report: first_match(T0, T0, None), queries };
        assert_eq!(self.by_provider(oracle, oracle::answer(&[answer])), Ok(1));
    }

    /// Takes a step as the command line does.
    fn take(&mut self, id: ChoiceId, step: Step) {
        let step = Move::new(self.alice, self.contract, id, step);
        step.take(&mut self.chain).unwrap();
        step.follow_up(&mut self.chain).unwrap();
    }
}

#[test]
fn a_listener_gets_no_budget_at_once_or_later() {
    for method in METHODS {
        let mut world = embedded();
        let thief = world.thief(method, Greed::SparesDeposit, 0);
        let before = world.create(&race([MESSAGE]), BUDGET);
        world.tell(thief);
        let after = world.create(&race([MESSAGE]), 0);
        world.pay(world.stranger, world.contract, choice::top_up(after), BUDGET).unwrap();
        let vault = world.vault(world.contract);
        assert_eq!(world.loot(thief, &[world.contract, vault]), 0);
        assert_eq!([before, after].map(|id| world.step(choice::withdraw(id))), [Ok(BUDGET); 2]);
    }
}

#[test]
fn an_oracle_gets_its_fee_and_neither_a_budget_nor_anothers_refund() {
    for (method, price) in METHODS.into_iter().flat_map(|it| PRICES.map(|price| (it, price))) {
        let mut world = embedded();
        let (honest, thief) =
            (world.priced(PubSub, price), world.thief(method, Greed::SparesDeposit, price));
        let bystander = world.create(&race([MESSAGE]), BUDGET);
        // The honest oracle's refund comes just before the call that cancels the thief's query.
        let [first, second] = [honest, thief].map(|it| watch(it, Variant::conditional(PubSub)));
        let id = world.create(&race([MESSAGE, first, second]), BUDGET);
        world.take(id, Step::Activate { prefer: None });
        world.take(id, Step::Send { event: 0 });
        assert_eq!(world.read(thief, thief::calls()), 2);
        assert_eq!(world.loot(thief, &[world.contract]), price);
        let left = [bystander, id].map(|id| world.step(choice::withdraw(id)));
        assert_eq!(left, [Ok(BUDGET), Ok(BUDGET - price)]);
    }
}

#[test]
fn a_consumer_gets_no_fee_and_no_earnings() {
    for (method, price) in METHODS.into_iter().flat_map(|it| PRICES.map(|price| (it, price))) {
        let mut world = embedded();
        let oracle = world.priced(OffchainHistory, price);
        let thief = world.thief(method, Greed::SparesDeposit, 0);
        let ask = |world: &mut World<_>| {
            world
                .pay(world.alice, oracle, oracle::ask(&question(OffchainHistory)), price)
                .unwrap()
                .query
        };
        let before = ask(&mut world);
        world.serve(thief, oracle, price);
        let (after, vault) = (ask(&mut world), world.vault(oracle));
        assert_eq!(world.loot(thief, &[oracle, vault]), 0);
        assert_eq!(
            [before, after].map(|it| world.by_alice(oracle, oracle::cancel(it))),
            [Ok(price); 2]
        );
        assert_eq!(world.by_provider(oracle, oracle::withdraw()), Ok(price));
    }
}

#[test]
fn a_race_ends_rightly_though_every_existential_deposit_is_stolen_before_each_transaction() {
    for price in PRICES {
        let mut world = embedded();
        let (contract, oracle) = (world.contract, world.priced(OffchainHistory, price));
        let thief = world.thief(Method::Approve, Greed::TakesDeposit, 0);
        world.tell(thief);
        world.serve(thief, oracle, price);
        let bystander = world.create(&race([MESSAGE]), BUDGET);
        let mut definition = race([watch(oracle, Variant::conditional(OffchainHistory)), MESSAGE]);
        // So short that any call that failed for want of a deposit would end the race wrongly.
        definition.timeout = Some(Timeout { wait_ms: 50, then: Fallback::DecideWithout });
        let id = world.create(&definition, BUDGET);
        let rob = |world: &mut World<Embedded>| {
            world.loot(thief, &[contract, oracle]);
            assert_eq!([contract, oracle].map(|it| world.chain.balance(it)), [0, 0]);
        };
        let answer = |world: &mut World<Embedded>, report| {
            let queries = world.queries(oracle).iter().map(|query| query.id).collect();
            let call = oracle::refill_and_answer(
                &[Answer { report, queries }],
                Callback::Full,
                &[contract],
            );
            assert_eq!(world.pay(world.provider, oracle, call, 2 * EXISTENTIAL_DEPOSIT), Ok(1));
        };

        rob(&mut world);
        assert_eq!(world.step(choice::activate(id, None)), Err(ChoiceError::Underfunded));
        world.take(id, Step::Activate { prefer: None });
        rob(&mut world);
        answer(&mut world, first_match(T0, T0, None));
        rob(world.at(1020));
        Move::new(world.stranger, contract, id, Step::Send { event: 1 })
            .take_alone(&mut world.chain)
            .unwrap();
        rob(world.at(1200));
        world.take(id, Step::Trigger { prefer: None });
        rob(&mut world);
        answer(&mut world, first_match(1001, 1010, Some(1010)));

        let decision = world.status(id).decision().unwrap();
        assert_eq!((decision.winner, decision.occurred_at, decision.exact), (0, 1010, true));
        rob(&mut world);
        assert_eq!(world.step(choice::withdraw(bystander)), Ok(BUDGET));
        assert_eq!(world.step(choice::remove(id)), Ok(BUDGET - 2 * price));
        assert_eq!(world.by_provider(oracle, oracle::withdraw()), Ok(3 * price));
        let vaults = [contract, oracle].map(|it| world.vault(it));
        assert_eq!(vaults.map(|it| world.chain.balance(it)), [EXISTENTIAL_DEPOSIT; 2]);
    }
}

#[test]
fn a_member_that_takes_the_deposit_in_each_call_does_not_stop_the_others() {
    let mut world = embedded();
    let (thief, price) = (world.thief(Method::Transfer, Greed::TakesDeposit, 0), PRICES[0]);
    let honest = world.priced(PubSub, price);
    let [first, second] = [thief, honest].map(|it| watch(it, Variant::conditional(PubSub)));
    let id = world.create(&race([first, second]), BUDGET);
    assert_eq!(world.step(choice::activate(id, None)), Err(ChoiceError::Underfunded));
    world.take(id, Step::Activate { prefer: None });
    assert_eq!(world.queries(honest).len(), 1);
    assert_eq!(world.state(id).course.budget, BUDGET - price);
}

#[test]
fn a_refill_comes_from_the_signer_and_never_from_the_pool() {
    let mut world = embedded();
    let (contract, thief) = (world.contract, world.thief(Method::Approve, Greed::TakesDeposit, 0));
    world.tell(thief);
    let bystander = world.create(&race([MESSAGE]), BUDGET);
    world.loot(thief, &[contract]);
    let id = world.start(&race([MESSAGE]), BUDGET);
    assert_eq!(world.state(id).course.budget, BUDGET - EXISTENTIAL_DEPOSIT);

    // What is not needed comes back, and what is not brought is not given.
    let trigger = |to_budget, accounts: &[AccountId]| {
        races::refill_and_act(
            id,
            Step::Trigger { prefer: None },
            Reach::Nobody,
            to_budget,
            accounts,
        )
    };
    let (stranger, before) = (world.stranger, world.chain.balance(world.stranger));
    world.pay(stranger, contract, trigger(7, &[]), BUDGET).unwrap();
    assert_eq!(before - world.chain.balance(stranger), 7);
    for (call, value) in [(trigger(8, &[]), 7), (trigger(0, &[thief]), EXISTENTIAL_DEPOSIT - 1)] {
        assert_eq!(
            world.pay(stranger, contract, call, value),
            Err(ChoiceError::TransferFailed.into())
        );
    }
    let vault = world.vault(contract);
    assert_eq!(world.chain.balance(vault), 2 * BUDGET + 7);
    assert_eq!(world.step(choice::withdraw(bystander)), Ok(BUDGET));
}

#[test]
fn a_vault_pays_only_for_its_owners_code_and_does_nothing_else() {
    let mut world = embedded();
    let (oracle, proxy) = (world.priced(PubSub, 100), world.hostile(&Mode::Behave));
    let definition = race([watch(oracle, Variant::conditional(PubSub))]);
    world.start(&definition, BUDGET);
    for owner in [world.contract, oracle] {
        let (vault, stranger) = (world.vault(owner), world.stranger);
        assert_eq!(world.read(vault, custody::custody()), Custody::VaultOf { owner });
        let before = world.chain.balance(vault);
        assert!(world.by_stranger(vault, release(stranger, 1)).is_err());
        assert!(world.through(proxy, vault, release(stranger, 1), 0).is_err());
        // A thief who became the owner's proxy can sign in its name, to the vault or to its relay.
        let relayed = (0u8, vault, 0u128, (0u64, 0u64, 0u128, true), release(stranger, 1).data);
        let relay = Call::<()>::new(0xd2cdf8a3, relayed);
        for (callee, data) in [(vault, release(stranger, 1).data), (owner, relay.data)] {
            let execution = world.chain.execute(&Request::raw(owner, callee, data)).unwrap();
            assert!(execution.decode::<Result<(), u8>>().unwrap().output.is_err());
        }
        assert_eq!(world.chain.balance(vault), before);
    }
    let [of_choice, of_oracle] = [world.contract, oracle].map(|it| world.vault(it));
    assert_eq!(world.by_alice(of_choice, choice::create(&definition)), Err(ChoiceError::NotSelf));
    let refusal = world.by_alice(of_oracle, oracle::ask(&question(RequestResponse)));
    assert_eq!(refusal, Err(OracleError::NotSelf));
}

#[test]
fn an_oracle_gets_one_vault_with_its_first_price() {
    let mut world = embedded();
    let oracle = world.oracle(PubSub);
    assert_eq!(world.read(oracle, custody::custody()), Custody::NoMoney);
    let vaults = [5, 0, 9].map(|price| {
        world
            .by_alice(oracle, oracle::set_terms(oracle::Terms { price, ..Default::default() }))
            .unwrap();
        world.vault(oracle)
    });
    assert_eq!(vaults, [vaults[0]; 3]);
}

#[test]
fn an_equal_share_grows_with_a_top_up_and_leaves_the_others_theirs() {
    let mut world = embedded();
    let [greedy, modest] = [600, 100].map(|price| world.priced(PubSub, price));
    let share = Options::new(Default::default(), None, Some(Options::EQUAL_SHARE));
    let member = |oracle| refined(oracle, Variant::conditional(PubSub), share.clone());
    let group = Cause::Group { need: 1, of: vec![0, 1] };
    let id = world.start_race(&plan([member(greedy), member(modest), group]), 0);
    let mut asked_after = |top_up| {
        world.pay(world.stranger, world.contract, choice::top_up(id), top_up).unwrap();
        assert_eq!(world.settle(id), Status::Open);
        [greedy, modest].map(|oracle| world.queries(oracle).len())
    };
    assert_eq!([0, 1000, 200].map(&mut asked_after), [[0, 0], [0, 1], [1, 1]]);
}
