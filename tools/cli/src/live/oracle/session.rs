//! Each command that changes an oracle first loads a key, connects, and reads what kind of oracle
//! it is. [`Signed`] does that, and gives the command a [`OracleSession`] to send its calls through.

use super::show::{self, CommandOutput};
use crate::{
    error::BadArgument,
    live::{
        connection::{self, Connection},
        custody,
        signer::Signer,
    },
    output,
};
use anyhow::{Result, bail};
use clap::Args;
use deferred_choice_client::{Amount, Chain, Error, Live, node::Until, parse_address};
use deferred_choice_formats::time::parse_duration;
use deferred_choice_interfaces::{
    AccountId, Call,
    oracle::{self, Architecture, Description, RoleChange, Terms},
};
use scale::Decode;
use serde_json::json;

#[derive(Args)]
pub struct Signed {
    /// The oracle's address
    #[arg(value_parser = parse_address)]
    oracle: AccountId,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    signer: Signer,
}

#[derive(Args)]
#[group(required = true, multiple = true)]
pub struct NewTerms {
    /// The fee for one query or subscription, as in 0.1TAO
    #[arg(long, value_name = "AMOUNT")]
    price: Option<Amount>,
    /// How long a query may go without a first report
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    expiry: Option<u64>,
    /// How many reports one fee buys
    #[arg(long, value_name = "COUNT")]
    reports_per_fee: Option<u32>,
    /// The deposit that a callback may cost a provider for each query
    #[arg(long, value_name = "AMOUNT")]
    callback_deposit: Option<Amount>,
}

/// An oracle, and the account that signs for it.
pub struct OracleSession<'a> {
    pub chain: &'a mut Live,
    pub signer: AccountId,
    pub oracle: AccountId,
    pub description: Description,
}

impl Signed {
    pub fn run(
        &self,
        work: impl FnOnce(&mut OracleSession) -> Result<CommandOutput>,
    ) -> Result<()> {
        self.signer.sign(&self.connection, Until::InBlock, |chain, signer| {
            let description = chain.read(signer, self.oracle, oracle::describe())?;
            let (value, text) =
                work(&mut OracleSession { chain, signer, oracle: self.oracle, description })?;
            output::either(self.connection.json, &value, text)
        })
    }

    /// Makes a change, and shows the oracle after it.
    pub fn change(&self, work: impl FnOnce(&mut OracleSession) -> Result<()>) -> Result<()> {
        self.run(|session| work(session).and_then(|()| show::read(session.chain, session.oracle)))
    }

    pub fn administer(&self, change: RoleChange) -> Result<()> {
        self.change(|session| session.send(oracle::administer(change)))
    }
}

impl OracleSession<'_> {
    pub fn send<T: Decode>(&mut self, call: Call<oracle::Result<T>>) -> Result<T> {
        Ok(self.chain.send(self.signer, self.oracle, call)?.output.map_err(Error::from)?)
    }

    pub fn unsupported(&self, lack: &str) -> anyhow::Error {
        BadArgument(format!(
            "this is a {} oracle, which {lack}",
            self.description.architecture.name()
        ))
        .into()
    }

    pub fn terms(&self) -> Result<Terms> {
        self.description.terms.ok_or_else(|| self.unsupported("has no queries, fees or terms"))
    }

    pub fn require_history(&self) -> Result<()> {
        if self.description.architecture != Architecture::OnchainHistory {
            bail!(self.unsupported("keeps no history on the chain"));
        }
        Ok(())
    }

    pub fn set_terms(&mut self, new: &NewTerms) -> Result<()> {
        let (old, token) = (self.terms()?, connection::token(self.chain)?);
        let amount =
            |new: &Option<Amount>, old| new.as_ref().map_or(Ok(old), |it| it.resolve(&token));
        let price = amount(&new.price, old.price)?;
        custody::warn_if_exposed(self.chain, self.oracle, price)?;
        self.send(oracle::set_terms(Terms {
            price,
            expiry_ms: new.expiry.unwrap_or(old.expiry_ms),
            reports_per_fee: new.reports_per_fee.unwrap_or(old.reports_per_fee),
            callback_deposit: amount(&new.callback_deposit, old.callback_deposit)?,
        }))
    }

    pub fn withdraw(&mut self) -> Result<CommandOutput> {
        self.terms()?;
        let (token, amount) = (connection::token(self.chain)?, self.send(oracle::withdraw())?);
        let text = format!("Withdrew {}.", token.show(amount));
        Ok((json!({ "withdrawn": amount.to_string(), "token": token }), text))
    }
}
