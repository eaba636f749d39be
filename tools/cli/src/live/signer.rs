//! After a failure, a user must know whether the transaction can still land before sending it
//! again. [`Signer`] runs a command with the user's key, and adds to an error what may still land
//! or how much money is missing.

use super::connection::{self, Connection};
use crate::key::Key;
use anyhow::Result;
use clap::Args;
use deferred_choice_client::{
    Chain, Error, Failure, Live, Shortage,
    node::{Patience, Stage, Unsettled, Until},
};
use deferred_choice_formats::time::{format_time, parse_duration};
use deferred_choice_interfaces::AccountId;
use std::time::Duration;

#[derive(Args)]
pub struct Signer {
    #[command(flatten)]
    key: Key,
    /// How long to wait for each transaction
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = parse_duration)]
    timeout: u64,
}

/// For commands that print an id or an address.
#[derive(Args)]
pub struct Finality {
    /// Prints the result once it is in a block, though a re-org may still change it
    #[arg(long)]
    no_wait: bool,
}

impl Finality {
    pub fn until(&self) -> Until {
        if self.no_wait {
            eprintln!("warning: with --no-wait, a re-org may still undo or change the result");
            return Until::InBlock;
        }
        Until::Final
    }
}

fn show_progress(stage: Stage) {
    match stage {
        Stage::InPool(hash) => eprintln!("Transaction {hash:?} waits for a block"),
        Stage::InBlock(number) => {
            eprintln!("It is in the chain by block {number}, and not final yet")
        }
        _ => {}
    }
}

fn warning(Unsettled { hashes, last_block, expires_at, .. }: &Unsettled) -> String {
    let hashes: Vec<_> = hashes.iter().map(|hash| format!("{hash:?}")).collect();
    format!(
        "transaction {} may have landed, or may still land until block {last_block}, at about {}; \
         send it again only if that block is final and the chain does not have it",
        hashes.join(" or "),
        format_time(expires_at / 1000 * 1000)
    )
}

impl Signer {
    /// Sets what each later transaction waits for.
    pub fn wait(&self, chain: &mut Live, until: Until) {
        let progress = if until == Until::Final { show_progress } else { drop };
        chain.set_patience(Patience::new(until, Duration::from_millis(self.timeout)), progress);
    }

    /// Runs `work` with the signer's account. An error says what may still land.
    pub fn sign<T>(
        &self,
        connection: &Connection,
        until: Until,
        work: impl FnOnce(&mut Live, AccountId) -> Result<T>,
    ) -> Result<T> {
        let key = self.key.load()?;
        let mut chain = connection.open()?;
        let account = chain.add_key(key);
        self.wait(&mut chain, until);
        work(&mut chain, account).map_err(|error| match chain.unsettled() {
            Some(unsettled) => error.context(warning(unsettled)),
            None => match shortage(&chain, account, &error) {
                Some(shortage) => error.context(shortage),
                None => error,
            },
        })
    }
}

/// Who lacks how much, if `error` is for want of money and the node can tell.
fn shortage(chain: &Live, signer: AccountId, error: &anyhow::Error) -> Option<String> {
    let (account, free, needed) = match error.downcast_ref()? {
        Error::Failed(Failure::NoFunds) => {
            let Shortage { account, free, needed, .. } = chain.shortage().ok()??;
            (account, free, needed)
        }
        Error::Rejected(cause) if cause.contains("Inability to pay") => {
            (signer, chain.balance(signer).ok()?, None)
        }
        _ => return None,
    };
    let (token, account) = (connection::token(chain).ok()?, chain.address_format().show(account));
    Some(match needed {
        Some(needed) => {
            format!(
                "{account} has {}, and needs {} plus the fee",
                token.show(free),
                token.show(needed)
            )
        }
        None => format!("{account} has only {}", token.show(free)),
    })
}
