//! Fees and deposits differ widely between chains. This dry-runs each deployment on the chain, and
//! asks the chain for its fee.

use super::work::{Price, Work};
use crate::{Bundle, Node, OracleSetup, Result, node::Transaction};
use deferred_choice_interfaces::{choice, oracle::Architecture};

/// A deployment is left out if no account that we found could pay for its dry run, and a race
/// without the feature `embedded`.
pub(super) async fn ask(node: &Node) -> Result<Vec<Price>> {
    let mut prices = Vec::new();
    if let Some(payer) = node.rich_account().await? {
        let constructor = choice::new::with_call_deposit(node.rules().call_deposit());
        let mut deployments = vec![(Work::DeployChoice, Bundle::choice(), constructor.data)];
        for kind in [Architecture::Storage, Architecture::OnchainHistory, Architecture::PubSub] {
            let data = OracleSetup::new(kind, payer).constructor().data;
            deployments.push((Work::DeployOracle(kind), Bundle::oracle(kind), data));
        }
        for (work, bundle, data) in deployments {
            // As long as a deployment's, and no nonce.
            let (code, salt) = (node.code(&bundle.code).await?, u64::MAX.to_le_bytes().to_vec());
            let trial = node.dry_instantiate(payer, &code, &data, &salt).await?;
            if trial.result.is_ok() {
                let gas_limit = trial.gas_consumed;
                let fee =
                    node.quote(&Transaction::Instantiate { code, data, salt, gas_limit }).await?;
                prices.push(Price { work, fee, deposit: trial.deposit.charge_or_zero() });
            }
        }
    }
    #[cfg(feature = "embedded")]
    prices.extend(super::race::prices(node).await?);
    Ok(prices)
}
