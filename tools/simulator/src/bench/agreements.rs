//! An insurer must know what a step costs, what an instance locks, and that neither grows with the
//! number of instances. This measures those on the real contracts.

use anyhow::{Context, Result, ensure};
use deferred_choice_agreement::{
    instance::Phase,
    messages::{AdvanceOption, LaunchOption, Settings},
    terms::Terms,
};
use deferred_choice_client::{
    Bundle, Chain, Cost, Embedded, OracleSetup,
    agreements::{Agreements, terms_hash},
};
use deferred_choice_formats::agreement::{Agreement, Purpose};
use deferred_choice_interfaces::{
    AccountId, Balance, Call, Finding, Report, Sample,
    oracle::{self, Architecture, Clock},
};
use serde::Serialize;
use std::time::Instant;

const TOKEN: Balance = 10u128.pow(Embedded::TOKEN_DECIMALS as u32);

const SALE: &str = r#"
    parties = ["payer", "payee"]
    start = "empty"
    ends_after = "30d"
    states.empty.events = [{ name = "fund", deposit = 100, from = "payer", goto = "funded" }]
    states.funded.events = [
      { name = "release", message = true, from = "payer", then = [{ pay = 100, from = "payer", to = "payee" }], goto = "end" },
    ]
"#;

const COVER: &str = r#"
    parties = ["payer", "payee"]
    start = "empty"
    ends_after = "30d"
    timeout = { after = "1d", then = "abort" }
    variables.level = {}
    states.empty.events = [{ name = "fund", deposit = 100, from = "payer", goto = "covered" }]
    states.covered.events = [
      { name = "flood", when = "level > 5", then = [{ pay = "10 * level", from = "payer", to = "payee" }], goto = "end" },
    ]
"#;

/// What some work cost in all.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measured {
    pub work: String,
    pub transactions: usize,
    #[serde(flatten)]
    pub cost: Cost,
    /// Only for the covers. Every other figure is the same on each machine.
    pub seconds: Option<f64>,
}

fn measured(work: impl Into<String>, costs: &[Cost]) -> Measured {
    let (transactions, cost) = (costs.len(), costs.iter().copied().sum());
    Measured { work: work.into(), transactions, cost, seconds: None }
}

struct Bench {
    chain: Embedded,
    agreements: Agreements,
    payer: AccountId,
    history: AccountId,
    terms: Terms,
}

impl Bench {
    fn new(toml: &str) -> Result<Self> {
        let mut chain = Embedded::default();
        chain.advance_to(1000)?;
        let payer = chain.account("payer")?;
        let settings = Settings {
            choice: chain.deploy_choice(payer)?,
            token_decimals: Embedded::TOKEN_DECIMALS,
        };
        let agreements = Agreements::deploy(&mut chain, payer, settings)?;
        let setup = OracleSetup::new(Architecture::OnchainHistory, payer);
        let history = chain.deploy_oracle(payer, &OracleSetup { clock: Clock::Source, ..setup })?;
        let mut terms = Agreement::parse("bench.toml".as_ref(), toml, Purpose::Terms)?.terms;
        terms.variables.iter_mut().for_each(|variable| variable.oracle = history);
        agreements.upload(&mut chain, payer, &terms)?;
        Ok(Self { chain, agreements, payer, history, terms })
    }

    /// Launches an instance under a key, as `launch` does, and funds it.
    fn open(&mut self, number: u32, payee: &str) -> Result<[Cost; 2]> {
        let parties = [Some(self.payer), Some(self.chain.account(payee)?)];
        let mut key = [0; 32];
        key[..4].copy_from_slice(&number.to_le_bytes());
        let (chain, hash, key) =
            (&mut self.chain, terms_hash(&self.terms), [LaunchOption::Key(key)]);
        let launched = self.agreements.launch(chain, (self.payer, 0), hash, &parties, &key)?;
        let funded =
            self.agreements.send(chain, (self.payer, 100 * TOKEN), launched.output, "fund", &[])?;
        Ok([launched.cost, funded.cost])
    }
}

/// The bare transaction, and one launch and one step without an oracle.
pub fn steps() -> Result<Vec<Measured>> {
    let mut bench = Bench::new(SALE)?;
    let made =
        bench.chain.instantiate(bench.payer, Bundle::floor(), &0x9bae9d5e_u32.to_be_bytes())?;
    let (floor, _) = made.ok().context("the yardstick's constructor refused")?;
    let bare = bench.chain.send(bench.payer, floor, Call::<()>::new(0xe8c45eb6, 1i128))?.cost;
    let ([first, _], [second, _]) = (bench.open(0, "payee")?, bench.open(1, "payee")?);
    let step = bench.agreements.send(&mut bench.chain, (bench.payer, 0), 1, "release", &[])?;
    ensure!(bench.agreements.instance(&mut bench.chain, 1)?.parties[1].owed == 100 * TOKEN);
    Ok(vec![
        measured("a bare transaction", &[bare]),
        measured("a step with one message and one payment", &[step.cost]),
        measured("a launch for two accounts that are new to the contract", &[first]),
        measured("a launch for two that are not", &[second]),
    ])
}

/// That many covers, each with a payee of its own, from their launch to a payout by the level.
pub fn covers(count: u32) -> Result<Measured> {
    let (mut bench, mut costs) = (Bench::new(COVER)?, Vec::new());
    let started_at = Instant::now();
    for number in 0..count {
        costs.extend(bench.open(number, &format!("payee {number}"))?);
    }
    let Bench { chain, agreements, payer, history, .. } = &mut bench;
    chain.advance_to(9000)?;
    let finding =
        Finding::Samples([(1000, 1), (5000, 7)].map(|(at, value)| Sample { at, value }).into());
    let report = Report { from: 1000, through: 9000, finding, more: false };
    chain.send(*payer, *history, oracle::record(&report))?.output?;
    for id in 0..count.into() {
        let receipts = agreements.advance(chain, (*payer, 0), id, &[AdvanceOption::PayOut])?;
        costs.extend(receipts.iter().map(|receipt| receipt.cost));
    }
    let seconds = Some(started_at.elapsed().as_secs_f64());
    ensure!(agreements.list(chain)?.iter().all(|it| it.phase == Phase::Ended && !it.owes));
    let payee = chain.account("payee 0")?;
    ensure!(chain.balance(payee) == Embedded::ENDOWMENT + 70 * TOKEN, "the cover did not pay");
    Ok(Measured { seconds, ..measured(format!("{count} covers, from launch to payout"), &costs) })
}
