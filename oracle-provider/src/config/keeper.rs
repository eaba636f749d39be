//! A keeper pays for whatever it sends, so its config says which contracts it serves, and for whom.

use super::values::{MINUTE_MS, address, duration, list, money};
use deferred_choice_client::Amount;
use deferred_choice_formats::{Result, toml::Item};
use deferred_choice_interfaces::{AccountId, Balance};
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Keeper {
    pub contracts: Vec<AccountId>,
    /// `None` serves anyone's choices.
    pub creators: Option<Vec<AccountId>>,
    pub interval: Duration,
    pub max_fee: Balance,
    /// Replaces `max_fee` if the config states it in the chain's token.
    pub max_fee_in_tokens: Option<Amount>,
}

/// The agreements that the keeper advances.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KeptAgreements {
    /// Agreement contracts.
    pub contracts: Vec<AccountId>,
    /// `None` serves anyone's agreements.
    pub launchers: Option<Vec<AccountId>>,
}

/// A list of accounts, or `None` for anyone.
fn accounts(item: &Item) -> Result<Option<Vec<AccountId>>> {
    let anyone = item.string().is_ok_and(|it| it == "anyone");
    (!anyone).then(|| list(item, address)).transpose()
}

pub(super) fn parse(item: &Item) -> Result<(Keeper, KeptAgreements)> {
    let keys = ["contracts", "creators", "agreements", "launchers", "interval", "max_fee"];
    let table = item.table(&keys)?;
    let mut agreements = KeptAgreements::default();
    match table.get("agreements") {
        Some(contracts) => {
            agreements.contracts = list(&contracts, address)?;
            agreements.launchers = table.optional("launchers", accounts)?.flatten();
        }
        None => table.forbid("launchers", "`agreements`")?,
    }
    let (contracts, creators) = if table.get("contracts").or(table.get("agreements")).is_none() {
        return Err(item.error("the keeper has nothing to do; add `contracts` or `agreements`"));
    } else if let Some(contracts) = table.get("contracts") {
        // Not a default, because the keeper pays for whatever it triggers.
        let creators = table.require("creators")?;
        (list(&contracts, address)?, accounts(&creators)?)
    } else {
        table.forbid("creators", "`contracts`")?;
        (Vec::new(), Some(Vec::new()))
    };
    let (max_fee, max_fee_in_tokens) = money(&table, "max_fee")?;
    let keeper = Keeper {
        contracts,
        creators,
        interval: duration(&table, "interval", 60 * MINUTE_MS)?,
        max_fee: max_fee.unwrap_or(0),
        max_fee_in_tokens,
    };
    Ok((keeper, agreements))
}
