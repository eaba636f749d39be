//! On the chain clock, a dead provider looks like a value that stands still. So a value holds only
//! for a greatest age, and this keeps the spans in which it was older than that.

use deferred_choice_interfaces::{
    oracle::{Freshness, Result, Silence, MAX_SILENCES},
    ReportError, Timestamp,
};
use deferred_choice_support::{now, require, Stored};
use ink::{prelude::vec::Vec, storage::Lazy};

#[ink::storage_item]
#[derive(Debug)]
pub struct Age {
    max_ms: Option<u64>,
    /// The end of the newest silence, so that a read from a later time need not look at them.
    unbroken_since: Timestamp,
    silences: Lazy<Stored<Vec<Silence>>>,
    /// The last millisecond for which the value holds, once a provider has suspended it.
    suspended_after: Option<Timestamp>,
}

impl Age {
    pub fn new(max_ms: Option<u64>) -> Self {
        Self { max_ms, unbroken_since: 0, silences: Lazy::new(), suspended_after: None }
    }

    /// The last millisecond for which a value holds that was sent `as_of`.
    pub fn holds_through(&self, as_of: Timestamp) -> Timestamp {
        let too_old_after = as_of.saturating_add(self.max_ms.unwrap_or(u64::MAX));
        too_old_after.min(self.suspended_after.unwrap_or(u64::MAX))
    }

    /// Makes the value run out at `after`, until the next one comes.
    pub fn suspend(&mut self, after: Timestamp) {
        self.suspended_after.get_or_insert(after);
    }

    pub fn is_suspended(&self) -> bool {
        self.suspended_after.is_some()
    }

    fn silences(&self) -> Vec<Silence> {
        self.silences.get().unwrap_or_default().0
    }

    /// The first silence that is not over by `from`.
    pub fn silence_from(&self, from: Timestamp) -> Option<Silence> {
        let silences = (from < self.unbroken_since).then(|| self.silences())?;
        silences.into_iter().find(|silence| from < silence.before)
    }

    /// Takes a value sent `as_of`, and notes the silence if the last one ran out before it came.
    pub fn renew(&mut self, last_as_of: Option<Timestamp>, as_of: Timestamp) -> Result<()> {
        let now = now();
        let ran_out = last_as_of.map(|last| self.holds_through(last));
        self.suspended_after = None;
        require(now <= self.holds_through(as_of), ReportError::Stale)?;
        if let Some(after) = ran_out.filter(|after| after.saturating_add(1) < now) {
            let mut silences = self.silences();
            if let (MAX_SILENCES, [oldest, next, ..]) = (silences.len(), &mut silences[..]) {
                next.after = oldest.after;
                silences.remove(0);
            }
            silences.push(Silence::between(after, now));
            self.silences.set(&Stored(silences));
            self.unbroken_since = now;
        }
        Ok(())
    }

    /// Forgets the silences, and counts them.
    pub fn accept(&mut self) -> u32 {
        let count = self.silences().len();
        if count > 0 {
            self.silences.set(&Stored(Vec::new()));
        }
        self.unbroken_since = 0;
        u32::try_from(count).unwrap_or(u32::MAX)
    }

    pub fn freshness(&self) -> Freshness {
        Freshness::new(self.max_ms, self.silences())
    }
}
