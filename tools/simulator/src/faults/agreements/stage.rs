//! Deploying the contracts takes longer than a whole run. So they are deployed once, with an oracle
//! of each kind for each variable, and each run plays on a copy of that chain.

use super::{
    expressions::whole,
    plan::{self, MOST_VARIABLES, Plan},
    terms::MOST_PARTIES,
};
use crate::{
    faults::{
        cast,
        operator::Operator,
        plan::{PRICE, Vice},
    },
    random::START,
};
use anyhow::{Context, Result, bail};
use deferred_choice_agreement::{
    messages::{self, Settings},
    terms::{Cause, Event, Head, Since, State, Target, Terms},
};
use deferred_choice_client::{Chain, Embedded, OracleSetup, agreements::Agreements};
use deferred_choice_interfaces::{
    AccountId,
    custody::{self, Custody},
    oracle::{self, Architecture, Clock, Description},
    series,
};
use std::cell::RefCell;

/// Providers start at this time, so that the slowest clock has a value for the launch.
pub const WARM_UP_AT: u64 = START - 6;

/// Longer than any run, so that a value on the chain clock never grows too old.
const MAX_AGE_MS: u64 = 3_600_000;

/// The chain pays a transaction's refunds before its charges, and only out of what a contract
/// holds. Each call to a failing oracle frees and refills a reserve, so on a nearly empty Choice
/// contract the signer would get less back than it is charged. These series make it one in use.
const IDLE_SERIES: usize = 16;

const KINDS: [(Architecture, Clock); 4] = [
    (Architecture::OnchainHistory, Clock::Source),
    (Architecture::OnchainHistory, Clock::Chain),
    (Architecture::OffchainHistory, Clock::Source),
    (Architecture::PubSub, Clock::Source),
];

/// The accounts and contracts that are the same in every run.
#[derive(Clone)]
pub struct Stage {
    pub agreements: Agreements,
    pub choice: AccountId,
    pub choice_vault: AccountId,
    pub oracle_vaults: Vec<AccountId>,
    pub launcher: AccountId,
    pub keeper: AccountId,
    pub parties: Vec<AccountId>,
    pub strangers: [AccountId; 2],
    /// It owns and provides every oracle.
    pub provider: AccountId,
    /// What a launch locks for good in the index of each party that it names.
    pub index_deposit: i128,
    /// For each variable, one of each of the [`KINDS`].
    oracles: Vec<Vec<(AccountId, Description)>>,
}

fn vault_of(chain: &mut Embedded, contract: AccountId) -> Result<AccountId> {
    match chain.read(contract, contract, custody::custody())? {
        Custody::InVault { vault } => Ok(vault),
        other => bail!("a contract that takes money has the custody {other:?}"),
    }
}

impl Stage {
    /// A chain of its own for one run.
    pub fn copy() -> Result<(Embedded, Self)> {
        thread_local! {
            static ORIGINAL: RefCell<Option<(Embedded, Stage)>> = const { RefCell::new(None) };
        }
        ORIGINAL.with_borrow_mut(|original| match original {
            Some(original) => Ok(original.clone()),
            None => Ok(original.insert(Self::deploy()?).clone()),
        })
    }

    fn deploy() -> Result<(Embedded, Self)> {
        let mut chain = Embedded::default();
        let (launcher, provider) = (chain.account("launcher")?, chain.account("provider")?);
        let choice = chain.deploy_choice(launcher)?;
        let settings = Settings { choice, token_decimals: Embedded::TOKEN_DECIMALS };
        let parties = (0..MOST_PARTIES).map(|party| chain.account(&format!("party{party}")));
        let mut stage = Self {
            parties: parties.collect::<Result<_, _>>()?,
            agreements: Agreements::deploy(&mut chain, launcher, settings)?,
            choice,
            choice_vault: vault_of(&mut chain, choice)?,
            oracle_vaults: Vec::new(),
            launcher,
            keeper: chain.account("keeper")?,
            strangers: [chain.account("stranger")?, chain.account("rival")?],
            provider,
            index_deposit: 0,
            oracles: Vec::new(),
        };
        for variable in 0..MOST_VARIABLES {
            let oracles = KINDS.into_iter().map(|it| stage.deploy_oracle(&mut chain, variable, it));
            let oracles = oracles.collect::<Result<_>>()?;
            stage.oracles.push(oracles);
        }
        for _ in 0..IDLE_SERIES {
            chain.send(launcher, choice, series::create_series(0))?.output?;
        }
        // The first launch also makes each party's index, so the second shows what any other locks.
        stage.launch_and_remove(&mut chain)?;
        stage.index_deposit = stage.launch_and_remove(&mut chain)? / i128::from(MOST_PARTIES);
        chain.advance_to(WARM_UP_AT)?;
        Ok((chain, stage))
    }

    fn deploy_oracle(
        &mut self,
        chain: &mut Embedded,
        variable: usize,
        (architecture, clock): (Architecture, Clock),
    ) -> Result<(AccountId, Description)> {
        let (owner, decimals) = (self.provider, plan::decimals(variable));
        let setup = OracleSetup { clock, decimals, ..OracleSetup::new(architecture, owner) };
        let oracle = match clock {
            Clock::Chain => chain.deploy_history_with_max_age(owner, &setup, MAX_AGE_MS)?,
            Clock::Source => chain.deploy_oracle(owner, &setup)?,
        };
        if architecture.is_asynchronous() {
            // Its first price opens its vault.
            for price in [PRICE, 0] {
                let terms = oracle::Terms { price, ..oracle::Terms::default() };
                chain.send(owner, oracle, oracle::set_terms(terms))?.output?;
            }
            self.oracle_vaults.push(vault_of(chain, oracle)?);
        }
        Ok((oracle, chain.read(owner, oracle, oracle::describe())?))
    }

    /// Runs an agreement that does nothing, and returns the deposit that stays locked.
    fn launch_and_remove(&self, chain: &mut Embedded) -> Result<i128> {
        let Self { agreements, launcher, .. } = *self;
        let cause = Cause::Timer { since: Since::Entry, seconds: whole(0) };
        let event = Event { name: "over".into(), cause, actions: vec![], goto: Some(Target::End) };
        let state =
            State { name: "idle".into(), events: vec![event], limit: None, on_abort: Target::End };
        let head = Head {
            title: String::new(),
            parties: (0..MOST_PARTIES).map(|party| party.to_string()).collect(),
            parameters: Vec::new(),
            written: Vec::new(),
            variable_count: 0,
            state_count: 1,
            start: 0,
            timeout: None,
        };
        let terms = Terms { head, variables: Vec::new(), states: vec![state] };
        let hash = agreements.upload(chain, launcher, &terms)?;
        let parties: Vec<_> = self.parties.iter().copied().map(Some).collect();
        let launched =
            agreements.call(chain, launcher, messages::launch(hash, &parties, &[]), 0)?;
        chain.advance_to(chain.time() + 1)?;
        agreements.advance(chain, (launcher, 0), launched.output, &[])?;
        let removed = agreements.call(chain, launcher, messages::remove(launched.output), 0)?;
        Ok(launched.cost.deposit + removed.cost.deposit)
    }

    /// Gives each variable of `plan` its oracle, and returns the operators of the genuine ones.
    pub fn hire(&self, chain: &mut Embedded, plan: &mut Plan) -> Result<Vec<Operator>> {
        let mut operators = Vec::new();
        for (index, (variable, feed)) in
            plan.terms.variables.iter_mut().zip(&plan.feeds).enumerate()
        {
            let kind = (variable.variant.architecture, variable.clock);
            if let Some(Vice::Hostile(_)) = feed.service.vice {
                variable.oracle =
                    cast::deploy_impostor(chain, self.provider, (kind, variable.decimals))?;
                continue;
            }
            let position = KINDS.iter().position(|it| *it == kind).context("no such oracle")?;
            let (oracle, mut description) = self.oracles[index][position].clone();
            if let Some(terms) = feed.service.terms {
                chain.send(self.provider, oracle, oracle::set_terms(terms))?.output?;
                description.terms = Some(terms);
            }
            variable.oracle = oracle;
            operators.push(Operator::new(
                self.provider,
                oracle,
                index,
                description,
                &feed.service,
            )?);
        }
        Ok(operators)
    }
}
