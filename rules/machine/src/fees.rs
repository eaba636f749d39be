//! Anyone may trigger a race, and an oracle may name any price, so either could drain the budget.
//!
//! The budget therefore pays only for queries that the race cannot end without, or that its creator
//! wants. Whoever else triggers it pays with the money that they bring. A cap bounds each oracle.

use crate::Transfer;
use deferred_choice_interfaces::{Balance, EventIndex};
use scale::{Decode, Encode};

/// Whose money pays for a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Payer {
    /// The race cannot end without the query, so the budget pays, whoever sent the transaction.
    Budget,
    /// The query only checks whether anything has happened, so whoever wants to know pays.
    Caller,
}

/// Whether an oracle gave anything for its last fee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) enum LastFee {
    #[default]
    Earned,
    /// Asking again would bring the same useless reply, so the budget no longer pays by itself.
    Wasted,
}

/// What one condition's oracle asks, and what it has had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub(crate) struct OracleFees {
    /// Its price when it was last asked.
    pub price: Balance,
    /// What it has taken from the budget, less refunds.
    pub charged: Balance,
    pub last: LastFee,
}

/// The money that one transition may spend on queries that the race can do without.
#[derive(Clone, Copy, Default)]
pub(crate) struct Funds {
    /// What is left of the money that its caller sent along. That is in the budget already.
    pub brought: Balance,
    /// The one condition that the caller brought it for. No cap holds such money back.
    pub earmarked_for: Option<EventIndex>,
    /// Whether it does the creator's work, and so may spend the whole budget.
    pub for_creator: bool,
}

impl Funds {
    fn earmarked(&self, event: EventIndex) -> Balance {
        if self.earmarked_for == Some(event) {
            self.brought
        } else {
            0
        }
    }

    /// The most that `payer` can give for one query, if the oracle's cap leaves it `allowance`.
    pub fn spending_limit(
        &self,
        event: EventIndex,
        payer: Payer,
        budget: Balance,
        allowance: Balance,
    ) -> Balance {
        let (allowance, available) = match payer {
            Payer::Budget => (allowance, budget),
            // Such a query must leave one fee under the cap, for the query that decides the race.
            Payer::Caller => (
                (allowance / 2).max(allowance.min(self.brought)),
                if self.for_creator { budget } else { budget.min(self.brought) },
            ),
        };
        available.min(allowance.max(self.earmarked(event)))
    }

    /// Books the money that moved in a call. `payer` is `None` unless the call was a new query.
    pub fn book(
        &mut self,
        event: EventIndex,
        payer: Option<Payer>,
        transfer: Transfer,
        (budget, charged): (&mut Balance, &mut Balance),
    ) {
        match transfer {
            Transfer::None => {}
            Transfer::Received(refund) => {
                *budget = budget.saturating_add(refund);
                *charged = charged.saturating_sub(refund);
            }
            Transfer::Paid(fee) => {
                let is_callers = payer == Some(Payer::Caller) || fee <= self.earmarked(event);
                // Only what the caller's own money did not cover counts against the cap.
                if !is_callers || fee > self.brought {
                    *charged = charged.saturating_add(fee);
                }
                if is_callers {
                    self.brought = self.brought.saturating_sub(fee);
                }
                *budget = budget.saturating_sub(fee);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Payer::*, *};

    const CREATOR: Funds = Funds { brought: 0, earmarked_for: None, for_creator: true };

    fn stranger(brought: Balance) -> Funds {
        Funds { brought, ..Funds::default() }
    }

    #[test]
    fn a_stranger_spends_the_budget_only_on_a_query_that_the_race_needs() {
        let limit = |payer| stranger(7).spending_limit(0, payer, 100, Balance::MAX);
        assert_eq!([limit(Budget), limit(Caller)], [100, 7]);
    }

    #[test]
    fn a_query_that_the_race_can_do_without_leaves_one_fee_under_the_cap() {
        let limit = |payer| CREATOR.spending_limit(0, payer, 1000, 200);
        assert_eq!([limit(Budget), limit(Caller)], [200, 100]);
    }

    #[test]
    fn earmarked_money_passes_the_cap_of_its_own_oracle_only_and_is_not_charged_to_it() {
        let mut funds = Funds { earmarked_for: Some(1), ..stranger(50) };
        assert_eq!([0, 1].map(|event| funds.spending_limit(event, Budget, 1000, 10)), [10, 50]);
        let (mut budget, mut charged) = (1000, 0);
        funds.book(1, Some(Budget), Transfer::Paid(50), (&mut budget, &mut charged));
        assert_eq!((budget, charged, funds.brought), (950, 0, 0));
    }

    #[test]
    fn a_fee_from_the_budget_counts_against_the_cap_until_it_is_refunded() {
        let (mut funds, mut budget, mut charged) = (stranger(30), 100, 0);
        funds.book(0, Some(Budget), Transfer::Paid(20), (&mut budget, &mut charged));
        assert_eq!((budget, charged, funds.brought), (80, 20, 30));
        funds.book(0, None, Transfer::Received(20), (&mut budget, &mut charged));
        assert_eq!((budget, charged), (100, 0));
    }
}
