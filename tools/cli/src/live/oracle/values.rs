//! An operator sometimes has to change an on-chain oracle's values without a provider. These
//! commands publish a value, prune a history, and accept its gaps.

use super::{
    session::{OracleSession, Signed},
    show::CommandOutput,
};
use crate::{error::BadArgument, live::connection};
use anyhow::{Result, bail};
use clap::Args;
use deferred_choice_client::{Chain, Error, freshness_or_none, wall_time};
use deferred_choice_formats::{
    number::Decimal,
    time::{format_time, parse_time},
};
use deferred_choice_interfaces::{
    Balance, Finding, Report, Sample, Timestamp, Value,
    oracle::{self, Clock, Head},
};
use serde_json::json;

#[derive(Args)]
pub struct Publish {
    #[command(flatten)]
    signed: Signed,
    /// As it is read, such as -0.5; it may have as many decimals as the oracle
    #[arg(allow_negative_numbers = true, value_parser = Decimal::parse)]
    value: Decimal,
    /// On the source clock, when it was observed; the old value held until then [default: now]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    at: Option<Timestamp>,
}

impl Publish {
    pub fn run(self) -> Result<()> {
        self.signed.change(|session| {
            if session.description.architecture.is_asynchronous() {
                bail!(session.unsupported("holds no value; push one to its provider"));
            }
            let value = self.value.to_fixed(session.description.decimals).map_err(BadArgument)?;
            match (session.description.clock, self.at) {
                (Clock::Source, at) => record(session, value, at),
                (Clock::Chain, None) => {
                    // A block takes one value, and a dry run sees the last block.
                    if head(session)?.is_some_and(|head| head.latest.at >= session.chain.time()) {
                        session.chain.advance_to(session.chain.time() + 1)?;
                    }
                    session.send(oracle::publish(value, None))
                }
                (Clock::Chain, Some(_)) => bail!(BadArgument(
                    "on the chain clock a value counts from its block, so it has no --at".into()
                )),
            }
        })
    }
}

fn head(session: &mut OracleSession) -> Result<Option<Head>> {
    Ok(session.chain.read(session.signer, session.oracle, oracle::head())?.map_err(Error::from)?)
}

fn record(session: &mut OracleSession, value: Value, at: Option<Timestamp>) -> Result<()> {
    let (at, head) = (at.unwrap_or_else(wall_time), head(session)?);
    if at > wall_time() {
        bail!(BadArgument("--at is in the future".into()));
    } else if let Some(head) = head.filter(|head| at <= head.through) {
        bail!(BadArgument(format!("the history is final through {}", format_time(head.through))));
    }
    session.chain.advance_to(at)?;
    let old = head.map(|head| Sample { at: head.through, value: head.latest.value });
    let new = Some(Sample { at, value }).filter(|_| old.is_none_or(|old| old.value != value));
    let (from, samples) = (old.map_or(at, |old| old.at), old.into_iter().chain(new).collect());
    session.send(oracle::record(&Report {
        from,
        through: at,
        finding: Finding::Samples(samples),
        more: false,
    }))
}

pub(super) fn prune(session: &mut OracleSession) -> Result<CommandOutput> {
    session.require_history()?;
    if session.description.retention_ms.is_none() {
        bail!(session.unsupported("was deployed with no retention, and keeps all"));
    }
    let (token, mut deposit): (_, Balance) = (connection::token(session.chain)?, 0);
    loop {
        let receipt = session.chain.send(session.signer, session.oracle, oracle::prune())?;
        deposit += receipt.cost.deposit.min(0).unsigned_abs();
        if !receipt.output.map_err(Error::from)? {
            let text = format!("Pruned, for a deposit of {}.", token.show(deposit));
            return Ok((json!({ "deposit": deposit.to_string(), "token": token }), text));
        }
    }
}

pub(super) fn accept_gaps(session: &mut OracleSession) -> Result<CommandOutput> {
    session.require_history()?;
    let freshness =
        freshness_or_none(session.chain.read(session.signer, session.oracle, oracle::freshness()))?;
    // A suspended value leaves a gap in a history without a greatest age too.
    if freshness.max_age_ms.is_none() && freshness.silences.is_empty() {
        bail!(session.unsupported("has no greatest age and no gaps"));
    }
    let count = session.send(oracle::accept_gaps())?;
    Ok((json!({ "accepted": count }), format!("Accepted {count} gaps.")))
}
