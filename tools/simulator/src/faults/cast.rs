//! Each race of the campaign needs a chain of its own. This deploys its contracts and parties, on
//! a chain that shows the audit every transaction.

use super::{
    operator::Operator,
    plan::{Hostility, Listener, Plan, Staff, Vice},
};
use anyhow::{Context, Result};
use deferred_choice_client::{
    self as client, Bundle, Chain, Cost, Embedded, Execution, OracleSetup, Request,
};
use deferred_choice_interfaces::{
    AccountId, Call, Rule, Timestamp,
    choice::{self, ChoiceId},
    oracle,
};
use scale::Encode;
use std::sync::LazyLock;

/// The embedded chain, which also keeps each transaction's outcome for the audit.
#[derive(Default)]
pub struct Witnessed {
    pub chain: Embedded,
    pub unseen: Vec<Execution>,
}

impl Chain for Witnessed {
    fn account(&mut self, name: &str) -> client::Result<AccountId> {
        self.chain.account(name)
    }

    fn time(&self) -> Timestamp {
        self.chain.time()
    }

    fn advance_to(&mut self, time: Timestamp) -> client::Result<()> {
        self.chain.advance_to(time)
    }

    fn instantiate(
        &mut self,
        origin: AccountId,
        bundle: &Bundle,
        data: &[u8],
    ) -> client::Result<Result<(AccountId, Cost), Vec<u8>>> {
        self.chain.instantiate(origin, bundle, data)
    }

    fn dry_run(&mut self, request: &Request) -> client::Result<Execution> {
        self.chain.dry_run(request)
    }

    fn execute(&mut self, request: &Request) -> client::Result<Execution> {
        self.chain.execute(request).inspect(|execution| self.unseen.push(execution.clone()))
    }
}

/// Those of the hostile fixture's modes that a listener or a member is given.
#[derive(Encode)]
enum Mode {
    #[codec(index = 1)]
    Trap,
    #[codec(index = 2)]
    BurnRefTime,
    #[codec(index = 5)]
    Return(bool, Vec<u8>),
    #[codec(index = 6)]
    Reenter(Vec<u8>),
    #[codec(index = 7)]
    Sink(AccountId, Option<Vec<u8>>),
}

const SET_MODE: u32 = 0xfb468f90;

fn deploy_hostile(chain: &mut Embedded, owner: AccountId, mode: Mode) -> Result<AccountId> {
    static BUNDLE: LazyLock<Bundle> = LazyLock::new(|| {
        Bundle::parse(include_str!("../../../../contracts/bundles/hostile.contract"))
            .expect("cargo-contract wrote this bundle")
    });
    let made = chain.instantiate(owner, &BUNDLE, &Call::<()>::new(0x9bae9d5e, mode).data)?;
    Ok(made.ok().context("the hostile fixture refused its mode")?.0)
}

/// Deploys a contract that passes for an oracle, since it answers everything with `description`.
pub fn deploy_impostor(
    chain: &mut Embedded,
    owner: AccountId,
    description: impl Encode,
) -> Result<AccountId> {
    deploy_hostile(chain, owner, Mode::Return(false, (0u8, description).encode()))
}

/// Has such a contract drop its disguise.
pub fn turn_hostile(
    chain: &mut Embedded,
    owner: AccountId,
    impostor: AccountId,
    hostility: Hostility,
) -> Result<()> {
    let mode = match hostility {
        Hostility::Traps => Mode::Trap,
        Hostility::BurnsGas => Mode::BurnRefTime,
        Hostility::ReturnsGarbage => Mode::Return(false, vec![0, 0, 0xff, 0xff, 0xff]),
        Hostility::Sinks => Mode::Sink(deploy_hostile(chain, owner, Mode::Trap)?, Some(Vec::new())),
    };
    chain.send(owner, impostor, Call::<()>::new(SET_MODE, mode))?;
    Ok(())
}

pub struct Cast {
    pub creator: AccountId,
    pub stranger: AccountId,
    pub contract: AccountId,
    pub choice: ChoiceId,
    /// Those of one variable are neighbours.
    pub operators: Vec<Operator>,
}

impl Cast {
    pub fn deploy(chain: &mut Embedded, plan: &Plan) -> Result<Self> {
        let (creator, stranger) = (chain.account("creator")?, chain.account("stranger")?);
        let accounts = [chain.account("provider")?, chain.account("standby")?];
        let contract = chain.deploy_choice(creator)?;

        let (mut operators, mut oracles, mut hostile) = (Vec::new(), Vec::new(), Vec::new());
        let variables = plan.scenario.race.variables.iter().zip(&plan.services);
        for (index, (variable, service)) in variables.enumerate() {
            if let Some(Vice::Hostile(hostility)) = service.vice {
                let oracle = deploy_impostor(chain, creator, variable.variant().architecture)?;
                hostile.push((oracle, hostility));
                oracles.push((oracle, variable.variant()));
                continue;
            }
            let setup = OracleSetup {
                providers: accounts[..if service.staff == Staff::One { 1 } else { 2 }].to_vec(),
                clock: variable.clock,
                retention_ms: service.retention_ms,
                ..OracleSetup::new(variable.variant().architecture, creator)
            };
            let oracle = chain.deploy_oracle(creator, &setup)?;
            if let Some(terms) = service.terms {
                chain.send(creator, oracle, oracle::set_terms(terms))?.output?;
            }
            let description = chain.read(creator, oracle, oracle::describe())?;
            for account in setup.providers {
                operators.push(Operator::new(
                    account,
                    oracle,
                    index,
                    description.clone(),
                    service,
                )?);
            }
            oracles.push((oracle, variable.variant()));
        }

        let (race, rule) = (&plan.scenario.race, Rule::TransactionDriven);
        let mut race = crate::plan(race, rule, &oracles, |_, name| chain.account(name))?;
        if let Some(listener) = plan.listener {
            let mode = match listener {
                Listener::Traps => Mode::Trap,
                Listener::TriggersAgain => Mode::Reenter(choice::trigger(0, None).data),
                Listener::Sinks => Mode::Sink(deploy_hostile(chain, creator, Mode::Trap)?, None),
            };
            race.listener = Some(deploy_hostile(chain, creator, mode)?);
        }
        let choice = chain.create_race(creator, contract, &race, plan.budget)?;
        for (oracle, hostility) in hostile {
            turn_hostile(chain, creator, oracle, hostility)?;
        }
        Ok(Self { creator, stranger, contract, choice, operators })
    }
}
