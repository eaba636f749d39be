//! Every command on an agreement needs a node and an Agreement contract, and most need an id and a
//! signer. This has the flags that name them.

use crate::live::{connection::Connection, signer::Signer};
use anyhow::Result;
use clap::Args;
use deferred_choice_agreement::instance::AgreementId;
use deferred_choice_client::{Live, node::Until, parse_address};
use deferred_choice_interfaces::AccountId;

#[derive(Args)]
pub struct Contract {
    /// The Agreement contract's address
    #[arg(long = "contract", env = "DEFERRED_CHOICE_AGREEMENTS", value_name = "ADDRESS", value_parser = parse_address)]
    pub address: AccountId,
    #[command(flatten)]
    pub connection: Connection,
}

/// One agreement.
#[derive(Args)]
pub struct Target {
    /// The agreement's id
    pub id: AgreementId,
    #[command(flatten)]
    pub contract: Contract,
}

/// One agreement, and who signs for it.
#[derive(Args)]
pub struct SignedTarget {
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    signer: Signer,
}

impl Target {
    pub fn wants_json(&self) -> bool {
        self.contract.connection.json
    }
}

impl SignedTarget {
    /// Runs `work` with the signer's account. Each transaction returns once it is in a block.
    pub fn sign(&self, work: impl FnOnce(&mut Live, AccountId) -> Result<()>) -> Result<()> {
        self.signer.sign(&self.target.contract.connection, Until::InBlock, work)
    }
}
