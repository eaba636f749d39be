//! An oracle's owner and providers must manage its roles, terms, fees and values. This declares the
//! `oracle` subcommands and runs each of them.

mod session;
mod show;
mod values;

use super::connection::Connection;
use crate::output;
use anyhow::Result;
use clap::{Args, Subcommand};
use deferred_choice_client::parse_address;
use deferred_choice_interfaces::{
    AccountId,
    oracle::{self, QueryId, RoleChange},
};
use session::{NewTerms, Signed};

#[derive(Args)]
pub struct Role {
    #[command(flatten)]
    signed: Signed,
    /// The account's address
    #[arg(value_parser = parse_address)]
    account: AccountId,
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
    /// Takes a history's old value to have held across each of its gaps
    AcceptGaps(Signed),
    /// Publishes a value by hand on a storage oracle or an on-chain history
    Publish(values::Publish),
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
            Self::SetTerms { signed, terms } => signed.change(|session| session.set_terms(&terms)),
            Self::Withdraw(it) => it.run(|session| session.withdraw()),
            Self::Expire { signed, query } => signed.change(|session| {
                session.terms().and_then(|_| session.send(oracle::expire(query)))
            }),
            Self::Prune(it) => it.run(values::prune),
            Self::AcceptGaps(it) => it.run(values::accept_gaps),
            Self::Publish(command) => command.run(),
        }
    }
}
