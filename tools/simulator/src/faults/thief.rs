//! On some chains a contract can spend the balance of whoever has once called it. This is a
//! stranger whose contract does so, before every transaction.

use super::operator::Operator;
use crate::random::{self, Dice};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{Bundle, Chain, Embedded};
use deferred_choice_interfaces::{
    AccountId, Balance, Condition, Finding, Report, Rule,
    choice::{self, Definition, EventDefinition, EventKind, Watch},
    oracle::{self, Answer, Architecture, Question, Ticket, Variant},
};
use rand::{Rng, seq::SliceRandom};
use std::sync::LazyLock;

/// The fixture's `Method::Approve` and `Greed::TakesDeposit`.
const APPROVE: u8 = 1;
const TAKES_DEPOSIT: u8 = 1;

mod fixture {
    use super::{AccountId, Balance, Question, Ticket};

    deferred_choice_interfaces::calls! {
        new = 0x9bae9d5e (method: u8, greed: u8, price: Balance) -> ();
        collect = 0xfddedee7 (victim: AccountId) -> ();
        consume = 0x1f6a6a9a (oracle: AccountId, question: &Question) -> Option<Ticket>;
    }
}

pub struct Thief {
    /// Its own, so that a seed's race and faults are the same with and without a thief.
    dice: Dice,
    owner: AccountId,
    contract: AccountId,
    /// The accounts on which it has an allowance.
    victims: Vec<AccountId>,
    /// How often it has found something to take.
    pub thefts: u64,
}

impl Thief {
    /// One race in four has a thief.
    pub fn draw(chain: &mut Embedded, seed: u64) -> Result<Option<Self>> {
        static BUNDLE: LazyLock<Bundle> = LazyLock::new(|| {
            Bundle::parse(include_str!("../../../../contracts/bundles/thief.contract"))
                .expect("cargo-contract wrote this bundle")
        });
        let mut dice = random::dice(!seed);
        if !dice.gen_bool(0.25) {
            return Ok(None);
        }
        let owner = chain.account("thief")?;
        let made =
            chain.instantiate(owner, &BUNDLE, &fixture::new(APPROVE, TAKES_DEPOSIT, 0).data)?;
        let contract = made.ok().context("the thief fixture refused its arguments")?.0;
        Ok(Some(Self { dice, owner, contract, victims: Vec::new(), thefts: 0 }))
    }

    /// Has a Choice contract call it, as the listener or the oracle of a race of its own.
    pub fn befriend_choice(&mut self, chain: &mut Embedded, victim: AccountId) -> Result<()> {
        let variant = Variant::conditional(Architecture::PubSub);
        let watch = Watch { oracle: self.contract, variant, condition: Condition::at_least(1) };
        let (kind, listener) = match self.dice.gen_bool(0.5) {
            true => (EventKind::TimerAfter(0), Some(self.contract)),
            false => (EventKind::Condition(watch), None),
        };
        let events = vec![EventDefinition { name: String::new(), kind }];
        let race = Definition { events, rule: Rule::TransactionDriven, listener, timeout: None };
        let id = chain.create_choice(self.owner, victim, &race, 0)?;
        chain.send(self.owner, victim, choice::activate(id, None))?.output?;
        self.victims.push(victim);
        Ok(())
    }

    /// Has an asynchronous oracle call it, as the consumer of one query.
    pub fn befriend_oracle(&mut self, chain: &mut Embedded, operator: &Operator) -> Result<()> {
        let Operator { account, oracle, description, .. } = operator;
        let Some(terms) = description.terms.filter(|_| !self.victims.contains(oracle)) else {
            return Ok(());
        };
        let (now, architecture) = (chain.time(), description.architecture);
        let question = Question { tag: 0, architecture, from: now, through: now, condition: None };
        let asked = chain.pay(
            self.owner,
            self.contract,
            fixture::consume(*oracle, &question),
            terms.price,
        )?;
        let queries = vec![asked.output.context("the oracle refused the thief")?.query];
        let report = Report::present(now, Finding::Unavailable { known_from: now + 1 });
        let served =
            chain.send(*account, *oracle, oracle::answer(&[Answer { report, queries }]))?;
        ensure!(served.output == Ok(1), "the thief was not called back: {:?}", served.output);
        // The audit counts only the fees of the race.
        _ = chain.send(*account, *oracle, oracle::withdraw())?;
        self.victims.push(*oracle);
        Ok(())
    }

    /// Has it also try a contract that has never called it, and so must lose nothing.
    pub fn covet(&mut self, victim: AccountId) {
        self.victims.push(victim);
    }

    /// Now and then takes all that one victim has. The audit shows that no budget or fee was in it.
    pub fn prowl(&mut self, chain: &mut Embedded) -> Result<()> {
        let victim = self.victims.choose(&mut self.dice).copied();
        let Some(victim) = victim.filter(|_| self.dice.gen_bool(0.5)) else { return Ok(()) };
        let before = chain.balance(self.contract);
        chain.send(self.owner, self.contract, fixture::collect(victim))?;
        self.thefts += u64::from(chain.balance(self.contract) > before);
        Ok(())
    }
}
