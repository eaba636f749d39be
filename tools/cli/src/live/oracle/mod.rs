//! The commands of an oracle's owner and providers.

mod show;
mod values;

use super::{Connection, Signer, custody, money};
use crate::{BadArgument, output};
use anyhow::{Result, bail};
use clap::{Args, Subcommand};
use deferred_choice_client::{Amount, Chain, Error, Live, node::Until, parse_address};
use deferred_choice_formats::time::parse_duration;
use deferred_choice_interfaces::{
    AccountId, Call,
    oracle::{self, Architecture, Description, QueryId, RoleChange, Terms},
};
use scale::Decode;
use serde_json::{Value, json};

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
pub struct Role {
    #[command(flatten)]
    signed: Signed,
    /// The account's address
    #[arg(value_parser = parse_address)]
    account: AccountId,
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

#[derive(Subcommand)]
pub enum Command {
    /// Shows its roles, terms, newest value, open queries and earnings
    Show {
        /// The oracle's address
        #[arg(value_parser = parse_address)]
        oracle: AccountId,
        #[command(flatten)]
        connection: Connection,
    },
    /// Lets an account publish and answer
    AddProvider(Role),
    /// Takes that right away; its earnings stay its own
    RemoveProvider(Role),
    /// Puts an account, such as a Choice contract, on the list of consumers
    AddConsumer(Role),
    /// Takes an account off that list
    RemoveConsumer(Role),
    /// Serves only the listed consumers
    Restrict(Signed),
    /// Serves anyone
    Unrestrict(Signed),
    /// Offers the oracle to a new owner, who then runs accept-ownership
    ProposeOwner(Role),
    /// Takes that offer back
    CancelProposal(Signed),
    /// Takes an oracle that was offered to you
    AcceptOwnership(Signed),
    /// Changes the given terms of an asynchronous oracle, and keeps the others
    SetTerms {
        #[command(flatten)]
        signed: Signed,
        #[command(flatten)]
        terms: NewTerms,
    },
    /// Pays a provider its fees
    Withdraw(Signed),
    /// Closes a query that has had no report in time
    Expire {
        #[command(flatten)]
        signed: Signed,
        query: QueryId,
    },
    /// Frees a history's pages that are past its retention, for their deposit
    Prune(Signed),
    /// Takes a history's old value to have held across each silence past its greatest age
    AcceptGaps(Signed),
    /// Publishes a value by hand on a storage oracle or an on-chain history
    Publish(values::Publish),
}

/// An oracle, and the account that signs for it.
struct Desk<'a> {
    chain: &'a mut Live,
    signer: AccountId,
    oracle: AccountId,
    description: Description,
}

/// What a command did, as JSON and in words.
type Done = (Value, String);

impl Signed {
    fn run(&self, work: impl FnOnce(&mut Desk) -> Result<Done>) -> Result<()> {
        self.signer.sign(&self.connection, Until::InBlock, |chain, signer| {
            let description = chain.read(signer, self.oracle, oracle::describe())?;
            let (value, text) =
                work(&mut Desk { chain, signer, oracle: self.oracle, description })?;
            output::either(self.connection.json, &value, text)
        })
    }

    /// Makes a change, and shows the oracle after it.
    fn change(&self, work: impl FnOnce(&mut Desk) -> Result<()>) -> Result<()> {
        self.run(|desk| work(desk).and_then(|()| show::read(desk.chain, desk.oracle)))
    }

    fn administer(&self, change: RoleChange) -> Result<()> {
        self.change(|desk| desk.send(oracle::administer(change)))
    }
}

impl Desk<'_> {
    fn send<T: Decode>(&mut self, call: Call<oracle::Result<T>>) -> Result<T> {
        Ok(self.chain.send(self.signer, self.oracle, call)?.output.map_err(Error::from)?)
    }

    fn misfit(&self, lack: &str) -> anyhow::Error {
        BadArgument(format!(
            "this is a {} oracle, which {lack}",
            self.description.architecture.name()
        ))
        .into()
    }

    fn terms(&self) -> Result<Terms> {
        self.description.terms.ok_or_else(|| self.misfit("has no queries, fees or terms"))
    }

    fn require_history(&self) -> Result<()> {
        if self.description.architecture != Architecture::OnchainHistory {
            bail!(self.misfit("keeps no history on the chain"));
        }
        Ok(())
    }

    fn set_terms(&mut self, new: &NewTerms) -> Result<()> {
        let (old, token) = (self.terms()?, money::token(self.chain)?);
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

    fn withdraw(&mut self) -> Result<Done> {
        self.terms()?;
        let (token, amount) = (money::token(self.chain)?, self.send(oracle::withdraw())?);
        let text = format!("Withdrew {}.", token.show(amount));
        Ok((json!({ "withdrawn": amount.to_string(), "token": token }), text))
    }
}

impl Command {
    pub fn run(self) -> Result<()> {
        use RoleChange::*;
        match self {
            Self::Show { oracle, connection } => {
                let (value, text) = show::read(&mut connection.open()?, oracle)?;
                output::either(connection.json, &value, text)
            }
            Self::AddProvider(it) => it.signed.administer(AddProvider(it.account)),
            Self::RemoveProvider(it) => it.signed.administer(RemoveProvider(it.account)),
            Self::AddConsumer(it) => it.signed.administer(AddConsumer(it.account)),
            Self::RemoveConsumer(it) => it.signed.administer(RemoveConsumer(it.account)),
            Self::Restrict(it) => it.administer(RestrictConsumers(true)),
            Self::Unrestrict(it) => it.administer(RestrictConsumers(false)),
            Self::ProposeOwner(it) => it.signed.administer(ProposeOwner(Some(it.account))),
            Self::CancelProposal(it) => it.administer(ProposeOwner(None)),
            Self::AcceptOwnership(it) => it.administer(AcceptOwnership),
            Self::SetTerms { signed, terms } => signed.change(|desk| desk.set_terms(&terms)),
            Self::Withdraw(it) => it.run(|desk| desk.withdraw()),
            Self::Expire { signed, query } => {
                signed.change(|desk| desk.terms().and_then(|_| desk.send(oracle::expire(query))))
            }
            Self::Prune(it) => it.run(values::prune),
            Self::AcceptGaps(it) => it.run(values::accept_gaps),
            Self::Publish(command) => command.run(),
        }
    }
}
