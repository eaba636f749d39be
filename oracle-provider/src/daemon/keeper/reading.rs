//! Events say only that a choice has changed, so the keeper must read it again. Each read is a
//! request to the node, so it reads no choice that has ended and left nothing to do.

use super::{
    Keeper,
    agreements::SeriesNews,
    duty::Duty,
    tracked_choice::{Priority, TrackedChoice},
};
use crate::daemon::{
    link::Link,
    outbox::{Activity, ChoiceKey},
    served::Signer,
};
use anyhow::Result;
use deferred_choice_client::{Error, Event, node::Hash};
use deferred_choice_interfaces::{
    Timestamp,
    choice::{self, ChoiceId, Status, events::*},
    oracle::events::Published,
    race::Race,
};

/// How many ids one call to `open_choices` looks at.
const IDS_PER_PAGE: ChoiceId = 32;

impl Keeper<'_> {
    pub fn apply(&mut self, event: &Event, signer: Signer) {
        self.agreements.apply(event, signer, &mut self.duty);
        if let Some(Published { head }) = event.decode() {
            self.tracked
                .values_mut()
                .for_each(|tracked| tracked.note_published(event.contract, head.latest));
            return;
        }
        let is_watched = self.config.contracts.contains(&event.contract);
        let kept = |id: ChoiceId| {
            Some((event.contract, id)).filter(|key| is_watched || self.agreements.owns(*key))
        };
        let began = event.decode().and_then(|it: Activated| kept(it.choice));
        let ended = (event.decode().map(|it: Decided| it.choice))
            .or(event.decode().map(|it: Aborted| it.choice))
            .and_then(kept);
        let triggered = event.decode().and_then(|it: Triggered| kept(it.choice));
        let one = (event.decode().map(|it: MessageReceived| it.choice))
            .or(event.decode().map(|it: ToppedUp| it.choice))
            .or(event.decode().map(|it: Removed| it.choice));
        let many = event.decode().map(|it: ReportsReceived| it.choices).unwrap_or_default();
        let changed = many.into_iter().chain(one).filter_map(kept).chain(triggered);
        self.stale.extend(changed.filter(|key| !self.ended.contains(key)));

        if let Some(key) = began {
            // A series runs one race after another under one id, and each starts with a clean slate.
            self.tracked.remove(&key);
            self.ended.remove(&key);
            self.stale.insert(key);
            self.agreements.note_restart(key);
        }
        if let Some(key) = ended {
            self.note_ended(key);
            self.agreements.note_end(key);
        }
        if let (Some(key), Signer::Other) = (triggered, signer) {
            self.yield_to_other_keeper(key);
        }
    }

    /// Stops tracking a choice whose end leaves nothing to clean up, without reading its state.
    /// With a thousand timers that saves a thousand reads.
    fn note_ended(&mut self, key: ChoiceKey) {
        self.stale.remove(&key);
        if self.tracked.get(&key).is_some_and(|tracked| !tracked.may_need_cleanup()) {
            self.tracked.remove(&key);
        } else {
            self.ended.insert(key);
        }
    }

    /// Someone else has triggered a choice. If we did so too, we let them go first next time.
    fn yield_to_other_keeper(&mut self, key: ChoiceKey) {
        let Some(tracked) = self.tracked.get_mut(&key) else { return };
        if tracked.in_flight > 0 {
            self.duty = Duty::StandingBy;
        } else if self.duty == Duty::StandingBy {
            // The wait goes on, or a stranger's narrow triggers could keep us from an oracle for ever.
            tracked.requested = tracked.requested.min(Priority::IfItHelps);
        }
    }

    /// Makes one read, so that answers never wait long for the keeper.
    pub async fn read_some(&mut self, link: &Link<'_>, at: Hash) -> Result<Activity> {
        self.unlisted.extend(self.unreadable.extract_if(.., |it| it.0 != at).map(|it| it.1));
        if let Some(news) = self.agreements.read_some(link, at).await? {
            news.into_iter().for_each(|(key, news)| self.note_series(key, news));
        } else if let Some(&key) = self.stale.first() {
            self.read_race(link, key, at).await?;
        } else if let Some(&key) = self.ended.first() {
            self.look_for_leftovers(link, key, at).await?;
        } else if let Some(&key) = self.unlisted.last() {
            self.list_page(link, key, at).await?;
        } else {
            return Ok(Activity::Idle);
        }
        Ok(Activity::Busy)
    }

    fn note_series(&mut self, key: ChoiceKey, news: SeriesNews) {
        match news {
            SeriesNews::FoundRunning => {
                self.ended.remove(&key);
                self.stale.insert(key);
            }
            SeriesNews::Left if !self.tracked.contains_key(&key) && !self.stale.contains(&key) => {}
            SeriesNews::FoundIdle | SeriesNews::Left => self.note_ended(key),
        }
    }

    async fn read_race(&mut self, link: &Link<'_>, key: ChoiceKey, at: Hash) -> Result<()> {
        match link.node.race(link.account(), key.0, key.1, Some(at)).await {
            Ok(race) => self.update(key, Some(race), link.now()),
            Err(Error::Choice(_)) => self.update(key, None, link.now()),
            Err(error) if error.is_of_connection() => return Err(error.into()),
            Err(error) => {
                self.note_failure(link, key, format!("its state cannot be read: {error}"))
            }
        }
        self.stale.remove(&key);
        Ok(())
    }

    /// Finds out in one read which of the ended choices from `first` on have work left.
    async fn look_for_leftovers(
        &mut self,
        link: &Link<'_>,
        first @ (contract, from): ChoiceKey,
        at: Hash,
    ) -> Result<()> {
        let last = (contract, from.saturating_add(IDS_PER_PAGE - 1));
        let keys: Vec<_> = self.ended.range(first..=last).copied().collect();
        let mut busy = None;
        // A single choice is as quickly read whole.
        if keys.len() > 1 {
            let call = choice::open_choices(from);
            match link.node.read(link.account(), contract, call, Some(at)).await {
                Err(error) if error.is_of_connection() => return Err(error.into()),
                page => busy = page.ok().map(|page| page.choices),
            }
        }
        for key in keys {
            self.ended.remove(&key);
            if busy.as_ref().is_none_or(|busy| busy.contains(&key.1)) {
                self.stale.insert(key);
            } else {
                self.tracked.remove(&key);
            }
        }
        Ok(())
    }

    async fn list_page(&mut self, link: &Link<'_>, key: ChoiceKey, at: Hash) -> Result<()> {
        let (contract, call) = (key.0, choice::open_choices(key.1));
        let page = match link.node.read(link.account(), contract, call, Some(at)).await {
            Err(error) if error.is_of_connection() => return Err(error.into()),
            page => page,
        };
        self.unlisted.pop();
        let problem = page.as_ref().err().map(Error::to_string);
        self.shared.health.set(&format!("keeper of {}", link.show(contract)), problem);
        match page {
            Ok(page) => {
                let listed = page.choices.into_iter().map(|id| (contract, id));
                self.stale.extend(listed.filter(|key| !self.tracked.contains_key(key)));
                self.unlisted.extend(page.next.map(|next| (contract, next)));
            }
            Err(_) => self.unreadable.push((at, key)),
        }
        Ok(())
    }

    fn update(&mut self, key: ChoiceKey, race: Option<Race>, now: Timestamp) {
        if let Some(race) = &race {
            self.agreements.note_state(key, &race.state);
        }
        let race = race.filter(|Race { state, .. }| {
            let is_served = self.agreements.owns(key)
                || self.config.creators.as_ref().is_none_or(|it| it.contains(&state.creator));
            is_served && (state.course.status == Status::Open || state.has_more())
        });
        match (race, self.tracked.get_mut(&key)) {
            (Some(race), Some(tracked)) => tracked.update(race),
            (Some(race), None) => _ = self.tracked.insert(key, TrackedChoice::new(race, now)),
            (None, _) => _ = self.tracked.remove(&key),
        }
    }
}
