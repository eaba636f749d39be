//! An agreement takes no step and pays nobody until it is advanced. This tracks the agreements of
//! the configured contracts, and lists those that need an advance.
//!
//! The series that runs an agreement's races is a choice, and the keeper triggers it like any
//! other. It reports here how far each has come.

mod advancing;
mod tracked;

use super::{duty::Duty, precedents::Precedents};
use crate::daemon::{
    link::Link,
    outbox::{AgreementKey, ChoiceKey},
    served::Signer,
    shared::Shared,
    turn::{Deadline, Rank},
};
use anyhow::Result;
use deferred_choice_agreement::{
    instance::AgreementId,
    messages::{self, AgreementChanged, Change, IDS_PER_PAGE, Page, Summary},
};
use deferred_choice_client::{Error, Event, Weight, node::Hash};
use deferred_choice_interfaces::{AccountId, choice::ChoiceState};
use std::{
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    time::Duration,
};
use tracked::{Shape, Stage, Takeover, TrackedAgreement, uses_series};

pub struct Agreements<'a> {
    shared: &'a Shared,
    /// The longest wait between two tries.
    interval: Duration,
    /// The Choice contract of each Agreement contract whose settings we have read.
    choices: BTreeMap<AccountId, AccountId>,
    /// Each contract that is not fully listed yet, with the id to go on from.
    unlisted: Vec<AgreementKey>,
    /// Listings that failed, each with its block. A new contract is not final at once.
    unreadable: Vec<(Hash, AgreementKey)>,
    /// Agreements whose summary must be read.
    stale: BTreeSet<AgreementKey>,
    /// Those that have not ended, or still owe money.
    tracked: BTreeMap<AgreementKey, TrackedAgreement>,
    /// The agreement of each series. An end can leave queries to cancel, so only a removal forgets it.
    owners: BTreeMap<ChoiceKey, AgreementKey>,
    due: BTreeSet<AgreementKey>,
    /// The gas that recent advances required.
    precedents: Precedents<Shape, Weight>,
}

/// What an agreement's summary tells of its series, beyond the Choice contract's events.
#[derive(Clone, Copy)]
pub enum SeriesNews {
    /// We see the series for the first time, and the agreement waits for it.
    FoundRunning,
    /// We see it for the first time, and it can at most have queries left to cancel.
    FoundIdle,
    /// The agreement no longer waits for it, and may have dropped its race.
    Left,
}

type News = Vec<(ChoiceKey, SeriesNews)>;

impl<'a> Agreements<'a> {
    pub fn new(shared: &'a Shared, interval: Duration) -> Self {
        let unlisted =
            shared.config.agreements.contracts.iter().map(|contract| (*contract, 0)).collect();
        let (choices, unreadable, stale, tracked, owners, due, precedents) = Default::default();
        Self {
            shared,
            interval,
            choices,
            unlisted,
            unreadable,
            stale,
            tracked,
            owners,
            due,
            precedents,
        }
    }

    pub fn apply(&mut self, event: &Event, signer: Signer, duty: &mut Duty) {
        // Until its settings are read, a contract's whole listing is still to come.
        let is_ours = self.choices.contains_key(&event.contract);
        let Some(AgreementChanged { agreement, party, change }) =
            event.decode().filter(|_| is_ours)
        else {
            return;
        };
        let key = (event.contract, agreement);
        match change {
            Change::Launched { .. } if party.is_some_and(|it| !self.serves(it)) => return,
            Change::Removed => {
                self.owners.retain(|_, owner| *owner != key);
                self.tracked.remove(&key);
                self.stale.remove(&key);
                return;
            }
            _ => _ = self.stale.insert(key),
        }
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        tracked.note_change(&change);
        // Someone else has done what we sent too, so we let them go first next time.
        let is_keepers_work = matches!(change, Change::Stepped(_) | Change::PaidOut { .. });
        if is_keepers_work && matches!(signer, Signer::Other) && tracked.in_flight.is_some() {
            *duty = Duty::StandingBy;
        }
    }

    fn serves(&self, launcher: AccountId) -> bool {
        self.shared.config.agreements.launchers.as_ref().is_none_or(|it| it.contains(&launcher))
    }

    /// Whether this choice is the series of an agreement that we keep.
    pub fn owns(&self, series: ChoiceKey) -> bool {
        self.owners.contains_key(&series)
    }

    fn owner_mut(&mut self, series: ChoiceKey) -> Option<&mut TrackedAgreement> {
        self.tracked.get_mut(self.owners.get(&series)?)
    }

    pub fn note_restart(&mut self, series: ChoiceKey) {
        self.owner_mut(series).into_iter().for_each(TrackedAgreement::note_restart);
    }

    pub fn note_end(&mut self, series: ChoiceKey) {
        self.owner_mut(series).into_iter().for_each(|tracked| tracked.note_stage(Stage::Ended));
    }

    pub fn note_state(&mut self, series: ChoiceKey, state: &ChoiceState) {
        self.owner_mut(series).into_iter().for_each(|tracked| tracked.note_series(state));
    }

    /// Whether an advance that triggers this series is on its way, or about to be.
    pub fn is_busy_with(&self, series: ChoiceKey) -> bool {
        let Some(key) = self.owners.get(&series) else { return false };
        let is_sending = |it: &TrackedAgreement| {
            it.uses_series()
                && (it.in_flight.is_some()
                    || it.takeover == Takeover::Due
                    || self.due.contains(key))
        };
        self.tracked.get(key).is_some_and(is_sending)
    }

    /// Sends an advance in place of the trigger that would end this series' race, once for each
    /// race. Returns whether it will.
    pub fn take_over(&mut self, series: ChoiceKey) -> bool {
        let may = |it: &&mut TrackedAgreement| it.uses_series() && it.takeover == Takeover::NotYet;
        let Some(tracked) = self.owner_mut(series).filter(may) else { return false };
        tracked.takeover = Takeover::Due;
        self.due.extend(self.owners.get(&series));
        true
    }

    /// Makes one read, and returns what it tells of series. `None` if there is nothing to read.
    pub async fn read_some(&mut self, link: &Link<'_>, at: Hash) -> Result<Option<News>> {
        self.unlisted.extend(self.unreadable.extract_if(.., |it| it.0 != at).map(|it| it.1));
        let listing = self.unlisted.last().copied().filter(|_| self.stale.is_empty());
        let Some(key @ (contract, from)) = self.stale.first().copied().or(listing) else {
            return Ok(None);
        };
        let page = match self.read_page(link, key, at).await {
            Err(error) if error.is_of_connection() => return Err(error.into()),
            page => page,
        };
        self.unlisted.pop_if(|_| listing.is_some());
        let problem = page.as_ref().err().map(Error::to_string);
        self.shared.health.set(&format!("keeper of {}", link.show(contract)), problem);
        let ids = from..from.saturating_add(IDS_PER_PAGE);
        ids.for_each(|id| _ = self.stale.remove(&(contract, id)));
        let Ok(Page { agreements, next }) = page else {
            // A listing from here on also reads again whatever was stale.
            if self.unreadable.iter().all(|it| it.1 != key) {
                self.unreadable.push((at, key));
            }
            return Ok(Some(News::new()));
        };
        self.unlisted.extend(listing.and(next).map(|next| (contract, next)));
        Ok(Some(agreements.into_iter().filter_map(|it| self.update(contract, it)).collect()))
    }

    async fn read_page(
        &mut self,
        link: &Link<'_>,
        (contract, from): (AccountId, AgreementId),
        at: Hash,
    ) -> Result<Page, Error> {
        let (node, reader) = (&link.node, link.account());
        if let Entry::Vacant(unknown) = self.choices.entry(contract) {
            let settings = node.read(reader, contract, messages::settings(), Some(at)).await?;
            unknown.insert(settings.choice);
        }
        node.read(reader, contract, messages::list(from), Some(at)).await
    }

    fn update(&mut self, contract: AccountId, summary: Summary) -> Option<(ChoiceKey, SeriesNews)> {
        if !self.serves(summary.launcher) {
            return None;
        }
        let (key, interval) = ((contract, summary.agreement), self.interval);
        let used_series = self.tracked.get(&key).is_some_and(TrackedAgreement::uses_series);
        let tracked = self.tracked.entry(key);
        let tracked = tracked.or_insert_with(|| TrackedAgreement::new(summary, interval));
        tracked.update(summary, interval);
        if tracked.is_over() {
            self.tracked.remove(&key);
        }
        let series = (*self.choices.get(&contract)?, summary.series?);
        let news = match (self.owners.insert(series, key), uses_series(&summary)) {
            (None, true) => SeriesNews::FoundRunning,
            (None, false) => SeriesNews::FoundIdle,
            (Some(_), false) if used_series => SeriesNews::Left,
            (Some(_), _) => return None,
        };
        Some((series, news))
    }

    /// Lists the agreements that are due an advance. With a `waiting_rank`, we stand by.
    pub fn list_due(&mut self, link: &Link, finalized: u64, waiting_rank: Option<Rank>) {
        self.precedents.expire(finalized);
        for (key, tracked) in &mut self.tracked {
            // Not every change has an event, so we read what became of it.
            if tracked.held_until_block.take_if(|block| *block <= finalized).is_some() {
                self.stale.insert(*key);
            }
            let is_settled = tracked.in_flight.is_none()
                && tracked.held_until_block.is_none()
                && !self.stale.contains(key);
            if !is_settled {
                continue;
            }
            let is_due = tracked.need(link.now()).is_some();
            // The trigger that it takes over has already waited its turn.
            let waits = waiting_rank.filter(|_| is_due && tracked.takeover != Takeover::Due);
            tracked.our_turn =
                waits.map(|rank| tracked.our_turn.unwrap_or_else(|| Deadline::of(rank, link)));
            if is_due && tracked.our_turn.is_none_or(|it| it.has_passed(finalized)) {
                self.due.insert(*key);
            } else {
                self.due.remove(key);
            }
        }
    }

    /// Shows in the metrics and in `/health` which agreements it cannot advance.
    pub fn report(&self, link: &Link) {
        let health = &self.shared.health;
        let troubled =
            || self.tracked.iter().filter_map(|(key, it)| Some((key, it.trouble.as_ref()?)));
        health.tracked_agreements.set(self.tracked.len() as i64);
        health.blocked_agreements.set(troubled().count() as i64);
        let unpayable = self.tracked.values().filter(|it| it.is_unpayable);
        health.unpaid_agreements.set(unpayable.count() as i64);
        let problem = troubled().next().map(|(&(contract, id), cause)| {
            let (contract, others) = (link.show(contract), troubled().count() - 1);
            format!("it cannot advance agreement {id} of {contract}, nor {others} others: {cause}")
        });
        health.set("keeper's agreements", problem);
    }
}
