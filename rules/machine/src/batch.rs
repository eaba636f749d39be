//! One callback may bring several reports, for one race or for many.
//!
//! The oracle has closed some of their queries already, and a call to it would find them gone. So
//! every report is taken before any of the transitions makes a call.

use crate::{protocol::untag, replies, require, RaceState, Transition};
use alloc::vec::Vec;
use deferred_choice_interfaces::{
    callbacks::{CallbackError, Delivery, Recipient},
    choice::ChoiceId,
    oracle::{QueryId, MAX_BATCH_QUERIES},
    race::Reach,
    AccountId, Timestamp,
};

/// The reports of one callback, once their races have taken them.
pub struct ReportBatch<'a> {
    deliveries: &'a [Delivery],
    /// One for each race that got a report, in order, with the number of its reports. Each report
    /// brings its own share of gas.
    pub transitions: Vec<(Transition, u8)>,
}

impl<'a> ReportBatch<'a> {
    /// Gives each race its reports from `oracle`. `load` finds a race by its id.
    pub fn open(
        oracle: AccountId,
        deliveries: &'a [Delivery],
        now: Timestamp,
        scope: Reach,
        load: &mut dyn FnMut(ChoiceId) -> Option<RaceState>,
    ) -> Result<Self, CallbackError> {
        let count: usize = deliveries.iter().map(|each| each.recipients.len()).sum();
        require(count <= MAX_BATCH_QUERIES, CallbackError::BatchTooLarge)?;
        let mut transitions: Vec<(Transition, u8)> = Vec::with_capacity(count);
        for Delivery { report, recipients } in deliveries {
            for recipient in recipients {
                let (choice, event) = untag(recipient.tag);
                let asked = |race: &RaceState| {
                    race.condition(event).is_some_and(|it| it.watch.oracle == oracle)
                };
                if transitions.iter().all(|(it, _)| it.choice() != choice) {
                    if let Some(race) = load(choice).filter(asked) {
                        transitions.push((Transition::by_reports(choice, race, now, scope), 0));
                    }
                }
                let mut all = transitions.iter_mut();
                if let Some((transition, reports)) =
                    all.find(|(it, _)| it.choice() == choice && asked(&it.draft.race))
                {
                    replies::take_report(&mut transition.draft, event, report, *recipient);
                    *reports = reports.saturating_add(1);
                }
            }
        }
        require(!transitions.is_empty(), CallbackError::Unexpected)?;
        Ok(Self { deliveries, transitions })
    }

    /// The queries that the oracle should close, once the transitions are over.
    pub fn unwanted(&self) -> Vec<QueryId> {
        unwanted(self.deliveries, self.transitions.iter().map(|(transition, _)| transition))
    }
}

pub(crate) fn unwanted<'a>(
    deliveries: &[Delivery],
    transitions: impl Iterator<Item = &'a Transition> + Clone,
) -> Vec<QueryId> {
    let mut unwanted = Vec::new();
    for Delivery { recipients, .. } in deliveries {
        for &Recipient { query, tag, last } in recipients {
            let (choice, event) = untag(tag);
            let holds =
                |it: &Transition| it.choice() == choice && it.draft.holds_query(event, query);
            if !last && !transitions.clone().any(holds) {
                unwanted.push(query);
            }
        }
    }
    unwanted
}
