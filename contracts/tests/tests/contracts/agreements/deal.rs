//! One agreement on the embedded chain, and short ways to act in it.

pub use crate::world::*;
pub use deferred_choice_agreement::{
    AgreementError::{self, *},
    Misfit, Number,
    instance::{Holder, Instance, Outcome, Phase, Visit},
    messages::{self, AdvanceOption, SendOption, Sent, Settings},
    terms::Terms,
};
pub use deferred_choice_client::{Chain, agreements::Agreements};
pub use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp, Value,
    oracle::{self, Architecture},
};

use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::Call;
use scale::Decode;

pub const TOKEN: Balance = 1_000_000_000_000;

/// Every test's `timeout`, in ms.
pub const WAIT: u64 = 100_000;

pub const TIMEOUT: &str = "timeout = { after = 100, then = \"abort\" }";

pub struct Deal {
    pub world: World<Embedded>,
    pub agreements: Agreements,
    pub terms: Terms,
    pub id: u64,
}

/// The terms of an agreement's file, on these oracles.
pub fn terms(toml: &str, oracles: &[AccountId]) -> Terms {
    let read = Agreement::parse("test.toml".as_ref(), toml, Purpose::Terms);
    let mut terms = read.unwrap_or_else(|error| panic!("{error}")).terms;
    assert_eq!(terms.variables.len(), oracles.len());
    terms.variables.iter_mut().zip(oracles).for_each(|(it, oracle)| it.oracle = *oracle);
    terms
}

pub fn number(whole: i128) -> SendOption {
    SendOption::Number(Number::from_fixed(whole, 0).unwrap())
}

impl World<Embedded> {
    pub fn agreements(&mut self) -> Agreements {
        let settings = Settings { choice: self.contract, token_decimals: 12 };
        Agreements::deploy(&mut self.chain, self.alice, settings).unwrap()
    }

    /// Has a history on the source clock record these values, and a watermark.
    pub fn record(&mut self, history: AccountId, through: Timestamp, pairs: &[(Timestamp, Value)]) {
        self.by_provider(history, oracle::record(&samples(through, pairs))).unwrap();
    }

    /// Alice launches `terms`. Each party is the account of its name, unless it is `open`.
    pub fn launch(mut self, terms: Terms, open: &[&str], budget: Balance) -> Deal {
        let agreements = self.agreements();
        let hash = agreements.upload(&mut self.chain, self.alice, &terms).unwrap();
        let account = |name: &String| {
            (!open.contains(&name.as_str())).then(|| self.chain.account(name).unwrap())
        };
        let parties: Vec<_> = terms.head.parties.iter().map(account).collect();
        let launched =
            agreements.launch(&mut self.chain, (self.alice, budget), hash, &parties, &[]);
        Deal { id: launched.unwrap().output, world: self, agreements, terms }
    }
}

impl Deal {
    pub fn at(&mut self, time: Timestamp) -> &mut Self {
        self.world.at(time);
        self
    }

    pub fn account(&mut self, name: &str) -> AccountId {
        self.world.chain.account(name).unwrap()
    }

    /// Any call, after which the contract must hold exactly what it accounts for.
    pub fn call<T: Decode>(&mut self, who: &str, call: Call<T>, value: Balance) -> T {
        let origin = self.account(who);
        let output = self.world.pay(origin, self.agreements.contract, call, value);
        if let Ok(instance) = self.agreements.instance(&mut self.world.chain, self.id) {
            let mut booked = deferred_choice_client::EXISTENTIAL_DEPOSIT;
            for party in instance.parties {
                let inbox = party.holder.account().map(|it| messages::waiting(self.id, it));
                let waiting = inbox.map(|call| self.world.read(self.agreements.contract, call));
                booked += waiting.unwrap_or_default().iter().map(|it| it.amount).sum::<Balance>();
                booked += party.stake + party.owed;
            }
            assert_eq!(self.world.chain.balance(self.agreements.contract), booked);
        }
        output
    }

    pub fn send_with(
        &mut self,
        who: &str,
        event: &str,
        tokens: Balance,
        options: &[SendOption],
    ) -> Result<Sent, AgreementError> {
        self.call(who, messages::send(self.id, event, options), tokens * TOKEN)
    }

    pub fn send(
        &mut self,
        who: &str,
        event: &str,
        tokens: Balance,
    ) -> Result<Sent, AgreementError> {
        self.send_with(who, event, tokens, &[])
    }

    /// A keeper advances it as far as it goes.
    pub fn advance_with(&mut self, options: &[AdvanceOption], value: Balance) {
        let keeper = (self.account("keeper"), value);
        self.agreements.advance(&mut self.world.chain, keeper, self.id, options).unwrap();
        self.call("keeper", messages::settings(), 0);
    }

    pub fn advance(&mut self) -> &mut Self {
        self.advance_with(&[], 0);
        self
    }

    pub fn instance(&mut self) -> Instance {
        self.agreements.instance(&mut self.world.chain, self.id).unwrap()
    }

    /// Each step as its event, or how it failed, and its time.
    pub fn path(&mut self) -> Vec<(String, Timestamp)> {
        let steps = self.instance().last_steps.into_iter().map(|step| {
            let events = &self.terms.states[usize::from(step.state)].events;
            let name = match step.outcome {
                Outcome::Won(event) => &events[usize::from(event)].name,
                Outcome::Failed(_) => "(failed)",
                Outcome::TimedOut(_) => "(timed out)",
            };
            (name.to_owned(), step.at)
        });
        steps.collect()
    }

    #[track_caller]
    pub fn assert_path(&mut self, expected: &[(&str, Timestamp)]) {
        let path = self.path();
        assert_eq!(path.iter().map(|(name, at)| (&name[..], *at)).collect::<Vec<_>>(), expected);
    }

    /// What each party can withdraw, in whole tokens.
    pub fn owed(&mut self) -> Vec<Balance> {
        self.instance().parties.iter().map(|party| party.owed / TOKEN).collect()
    }

    pub fn balance(&mut self, name: &str) -> Balance {
        let account = self.account(name);
        self.world.chain.balance(account)
    }
}

/// A loan whose margin call depends on the variable `price`, with more keys for that.
pub fn loan(price_keys: &str) -> String {
    format!(
        r#"
        parties = ["borrower", "lender"]
        start = "agreed"
        {TIMEOUT}
        [states.agreed]
        events = [
          {{ name = "pledge", deposit = 100, from = "borrower", goto = "running" }},
          {{ name = "lapsed", after = 60, goto = "end" }},
        ]
        [states.running]
        events = [
          {{ name = "call", when = "price < 70", goto = "called" }},
          {{ name = "repay", message = true, from = "borrower", goto = "end" }},
          {{ name = "matured", at = 2000, goto = "end" }},
        ]
        [states.called]
        events = [
          {{ name = "top-up", deposit = 30, from = "borrower", goto = "end" }},
          {{ name = "protest", message = true, from = "lender", goto = "end" }},
          {{ name = "sold", after = 100, then = [{{ pay = "price", from = "borrower", to = "lender" }}], goto = "end" }},
        ]
        [variables.price]
        {price_keys}
        "#
    )
}

/// That loan on a history with the source clock, pledged at `T0`.
pub fn running_loan() -> (Deal, AccountId) {
    let mut world = embedded();
    let history = world.source_history(None);
    world.record(history, T0, &[(T0, 100)]);
    let mut deal = world.launch(terms(&loan(""), &[history]), &[], 0);
    assert_eq!(deal.send("borrower", "pledge", 100), Ok(Sent::Settled));
    (deal, history)
}
