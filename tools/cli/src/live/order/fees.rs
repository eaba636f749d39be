//! One member of a group could raise its price and take the budget that the others need. So each
//! member without `max_fees` is capped at an equal share.

use super::{Order, Prepared};
use crate::{
    live::{
        connection,
        custody::{self, FundsLocation},
    },
    output,
};
use anyhow::{Result, bail};
use deferred_choice_client::{Chain, Live};
use deferred_choice_formats::scenario::{Cause, Event};
use deferred_choice_interfaces::{AccountId, Balance, oracle, race::Options};

impl Order {
    /// Caps each member that has no `max_fees` at an equal share of the budget.
    pub(super) fn cap_members(
        &self,
        chain: &mut Live,
        contract: AccountId,
        budget: Balance,
        Prepared { race, oracles }: &Prepared,
    ) -> Result<Prepared> {
        let charges = |event: &Event| match event.cause {
            Cause::When { variable, .. } => {
                Some(oracles[variable]).filter(|it| it.1.architecture.is_asynchronous())
            }
            _ => None,
        };
        let charging: Vec<_> = race
            .events
            .iter()
            .enumerate()
            .filter_map(|(index, it)| Some((index, charges(it)?.0)))
            .collect();
        let mut capped = Prepared { race: race.clone(), oracles: oracles.clone() };
        if !charging.iter().any(|(index, _)| race.is_member(*index)) {
            return Ok(capped);
        }
        let (share, funds_location) =
            (budget / charging.len() as Balance, custody::funds_location(chain, contract)?);
        for (index, oracle) in charging {
            let Event { name, line, cause: Cause::When { options, .. } } =
                &mut capped.race.events[index]
            else {
                continue;
            };
            if !race.is_member(index) {
                // Only a capped condition's fees are counted, and the shares must not shrink by them.
                options.max_fees.get_or_insert(Balance::MAX);
                continue;
            }
            let price =
                chain.read(oracle, oracle, oracle::describe())?.terms.map_or(0, |it| it.price);
            let cap = options.max_fees.unwrap_or(share);
            if cap < price {
                let token = connection::token(chain)?;
                let [price, cap] = [price, cap].map(|amount| token.show(amount));
                bail!(self.error(*line, format!(
                    "the oracle of `{name}` asks {price} for a query, and may take {cap} in all; \
                     raise --budget, or set `max_fees`"
                )));
            }
            options.max_fees = options.max_fees.or(match (funds_location, share) {
                (FundsLocation::InVault, _) => Some(Options::EQUAL_SHARE),
                // An older contract's caps never grow, and one of zero would make a top-up useless.
                (FundsLocation::Exposed, 0) => None,
                (FundsLocation::Exposed, share) => Some(share),
            });
            if options.max_fees.is_none() {
                output::warn(format_args!(
                    "with no --budget or `max_fees`, the oracle of `{name}` could take all of a \
                     later top-up from this older contract"
                ));
            }
        }
        Ok(capped)
    }
}
