//! A user whose contract and oracles are already deployed needs only the choice. `create` checks a
//! scenario against those oracles, and then creates it.

use super::{
    connection::Target,
    order::Order,
    signer::{Finality, Signer},
    verify::WarningPolicy,
};
use crate::output;
use anyhow::Result;
use clap::Args;
use deferred_choice_client::Chain;

#[derive(Args)]
pub struct Create {
    #[command(flatten)]
    order: Order,
    #[command(flatten)]
    warning_policy: WarningPolicy,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    signer: Signer,
    #[command(flatten)]
    finality: Finality,
}

impl Create {
    pub fn run(self) -> Result<()> {
        let Self { order, warning_policy, target, signer, finality } = self;
        let (race, _, mut warnings) = order.load()?;
        order.require_senders(&race)?;
        let addresses = race.variables.iter().map(|variable| {
            let name = &variable.name;
            let cause = format!(
                "`{name}` has no valid `address`; add one, or pass --oracle {name}=ADDRESS"
            );
            order.address(variable).ok_or_else(|| order.error(variable.line, cause))
        });
        let addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        signer.sign(&target.connection, finality.until(), |chain, creator| {
            warnings.extend(order.examine(chain, &race, &|_| None)?);
            warnings.extend(order.examine_contract(chain, target.contract)?);
            let prepared = order.prepare(chain, race, &addresses)?;
            warning_policy.settle(&warnings)?;
            let id = order.create(chain, creator, target.contract, &prepared)?;
            let contract = chain.address_format().show(target.contract);
            output::either(
                target.connection.json,
                &serde_json::json!({ "choice": id, "contract": contract }),
                id,
            )
        })
    }
}
