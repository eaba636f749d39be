//! The config may state an amount in tokens, or leave it to a default that depends on the chain's
//! prices. These functions turn `min_balance` and `max_fee` into the smallest unit once a node is
//! there to ask.

use crate::config::FullConfig;
use anyhow::{Context, Result};
use deferred_choice_client::{Node, Weight, node::Token};
use deferred_choice_interfaces::Balance;

/// What some thirty triggers weigh. Some chains charge for its ref_time, and others for its proof size.
pub const USUAL_WEIGHT: Weight = Weight::from_parts(100_000_000_000, 5_000_000);

/// The stated `min_balance`, or the price of ten storage items or of some thirty triggers.
pub async fn min_balance(config: &FullConfig, node: &Node, token: &Token) -> Result<Balance> {
    if let Some(amount) = &config.min_balance_in_tokens {
        return amount.resolve(token).context("`min_balance`");
    }
    Ok(match config.stated_min_balance {
        Some(stated) => stated,
        None => {
            node.weight_fee(USUAL_WEIGHT).await?.max(node.rules().item_deposit.saturating_mul(10))
        }
    })
}

/// The most that the keeper sends with a trigger.
pub fn max_fee(config: &FullConfig, token: &Token) -> Result<Balance> {
    let Some(keeper) = &config.keeper else { return Ok(0) };
    let resolved = keeper.max_fee_in_tokens.as_ref().map(|amount| amount.resolve(token));
    resolved.unwrap_or(Ok(keeper.max_fee)).context("`max_fee`")
}
