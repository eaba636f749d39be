//! The reports that one callback brings, for one choice or for many.

use crate::{call::untag, require, wake::Cause, Storage, Wake};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    callbacks::{CallbackError, Delivery, Recipient},
    choice::ChoiceId,
    oracle::{QueryId, MAX_BATCH_QUERIES},
    race::{Race, Reach},
    AccountId, Timestamp,
};

/// The oracle has closed some of these queries already, and a call to it would find them gone.
/// So every report is absorbed before any of the wake-ups makes a call.
pub struct Parcel<'a> {
    deliveries: &'a [Delivery],
    /// One for each choice that got a report, in order.
    pub wakes: Vec<Wake>,
}

impl<'a> Parcel<'a> {
    /// Gives each choice its reports from `oracle`. `load` finds a choice, and is asked once for each.
    pub fn open(
        oracle: AccountId,
        deliveries: &'a [Delivery],
        now: Timestamp,
        reach: Reach,
        load: &dyn Fn(ChoiceId) -> Option<Race>,
    ) -> Result<Self, CallbackError> {
        let count: usize = deliveries.iter().map(|each| each.recipients.len()).sum();
        require(count <= MAX_BATCH_QUERIES, CallbackError::BatchTooLarge)?;
        let mut wakes: Vec<Wake> = Vec::with_capacity(count);
        for Delivery { report, recipients } in deliveries {
            for recipient in recipients {
                let (choice, event) = untag(recipient.tag);
                let asked = |race: &Race| {
                    let watch = race.state.events.get(usize::from(event)).and_then(|it| it.watch());
                    watch.is_some_and(|watch| watch.oracle == oracle)
                };
                if wakes.iter().all(|wake| wake.choice != choice) {
                    if let Some(race) = load(choice).filter(asked) {
                        wakes.push(Wake::new(choice, race, now, Cause::Reports, reach));
                    }
                }
                let wake = wakes.iter_mut().find(|wake| wake.choice == choice && asked(&wake.race));
                if let Some(wake) = wake {
                    wake.take_report(event, report, *recipient);
                }
            }
        }
        require(!wakes.is_empty(), CallbackError::Unexpected)?;
        Ok(Self { deliveries, wakes })
    }

    /// The queries that the oracle should close, once the wake-ups are over.
    pub fn unwanted(&self) -> Vec<QueryId> {
        let mut unwanted = Vec::new();
        for Delivery { recipients, .. } in self.deliveries {
            for &Recipient { query, tag, last } in recipients {
                let (choice, event) = untag(tag);
                let holds = |wake: &Wake| wake.choice == choice && wake.holds_query(event, query);
                if !last && !self.wakes.iter().any(holds) {
                    unwanted.push(query);
                }
            }
        }
        unwanted
    }
}

impl Wake {
    /// How many reports woke it. Each brought its own share of gas.
    pub fn reports(&self) -> u8 {
        self.reports
    }

    pub(crate) fn count_report(&mut self) {
        self.reports = self.reports.saturating_add(1);
        self.storage = Storage::Changed;
    }
}
