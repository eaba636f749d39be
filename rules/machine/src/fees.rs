//! Who pays for a query, and how much one oracle may take.

use crate::{Storage, Transfer, Wake};
use deferred_choice_interfaces::{
    race::{Reach, Refined},
    Balance, EventIndex,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payer {
    /// The race cannot end without the query, so the budget pays, whoever woke the choice.
    Budget,
    /// Whoever woke the choice.
    Waker,
}

impl Wake {
    /// The money that the caller brought for this very oracle. No cap holds that back.
    fn gift(&self, event: EventIndex) -> Balance {
        if self.reach == Reach::Oracle(event) {
            self.purse.brought
        } else {
            0
        }
    }

    fn is_strangers_bill(&self, payer: Payer) -> bool {
        payer == Payer::Waker && !self.purse.for_creator
    }

    /// The most that `payer` can give for one query on `event`.
    pub(crate) fn means(&self, event: EventIndex, payer: Payer) -> Balance {
        let mut allowance = self.race.allowance(event);
        if payer == Payer::Waker {
            // A look leaves a fee under the cap, for the query that the race cannot end without.
            allowance = (allowance / 2).max(allowance.min(self.purse.brought));
        }
        let most = self.race.state.course.budget.min(allowance.max(self.gift(event)));
        if self.is_strangers_bill(payer) {
            most.min(self.purse.brought)
        } else {
            most
        }
    }

    /// The last known price, if `payer` can afford it. An offer of nothing still finds out today's.
    pub(crate) fn offer(&self, event: EventIndex, payer: Payer) -> Balance {
        Some(self.link(event).price).filter(|price| *price <= self.means(event, payer)).unwrap_or(0)
    }

    /// Books the money that moved in a call to the oracle of `event`.
    pub(crate) fn settle(&mut self, event: EventIndex, payer: Option<Payer>, transfer: Transfer) {
        let (mut paid, mut received) = (0, 0);
        match transfer {
            Transfer::None => return,
            Transfer::Paid(amount) => paid = amount,
            Transfer::Received(amount) => received = amount,
        }
        let is_brought =
            paid <= self.gift(event) || (payer == Some(Payer::Waker) && paid <= self.purse.brought);
        if is_brought || payer == Some(Payer::Waker) {
            self.purse.brought = self.purse.brought.saturating_sub(paid);
        }
        let budget = &mut self.race.state.course.budget;
        *budget = budget.saturating_add(received).saturating_sub(paid);
        if let Some(Refined { charged, .. }) = self.race.refined_mut(event) {
            let taken = if is_brought { 0 } else { paid };
            *charged = charged.saturating_add(taken).saturating_sub(received);
            self.storage = Storage::Changed;
        }
    }
}
