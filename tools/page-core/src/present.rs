//! What the page shows, what its buttons send and how its list is sorted must all agree. So all of
//! them start from one [`Present`]: an agreement as it stands now.

use crate::{problem::Result, replay::Replay};
use deferred_choice_agreement::{Entry, Occasion, instance::Phase};
use deferred_choice_interfaces::Timestamp;
use deferred_choice_view::{Forecast, Snapshot, Waits, report::Report};

pub struct Present {
    pub now: Timestamp,
    pub snapshot: Snapshot,
    pub forecast: Forecast,
    pub report: Report,
    pub waits: Option<Waits>,
}

impl Present {
    pub fn read(chain: &mut Replay, snapshot: Snapshot, now: Timestamp) -> Result<Self> {
        let forecast = Forecast::at(&snapshot, now)?;
        let waits = Waits::read(chain, &snapshot, &forecast, now)?;
        let writer = &chain.writer;
        let mut report = Report::new(&snapshot, &forecast, writer.addresses, writer.token.clone());
        if forecast.entry(&snapshot).is_some_and(|entry| is_over(&entry, now)) {
            report.parties.iter_mut().for_each(|party| party.can_send.clear());
        }
        Ok(Self { now, snapshot, forecast, report, waits })
    }

    pub fn has_ended(&self) -> bool {
        self.forecast.instance.phase == Phase::Ended
    }

    /// Whether something stands still until somebody advances the agreement.
    pub fn needs_advance(&self) -> bool {
        let trigger = self.waits.as_ref().and_then(|it| it.briefing.next_trigger.as_ref());
        self.forecast.is_ahead_of(&self.snapshot) || trigger.is_some_and(|it| it.at <= self.now)
    }
}

/// Whether a timer has ended this visit, though the oracles have yet to say what won.
fn is_over(entry: &Entry, now: Timestamp) -> bool {
    entry.state.events.iter().zip(&entry.occasions).any(|(event, occasion)| {
        event.goto.is_some() && matches!(occasion, Occasion::Timer(at) if *at < now)
    })
}
