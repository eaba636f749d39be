//! The series of an agreement has no event names. This gives its present race the names from the
//! terms, so that it can be explained as any choice is.

use crate::{Forecast, Snapshot, uses_series};
use deferred_choice_agreement::instance::Phase;
use deferred_choice_client::{Briefing, Reader, Result};
use deferred_choice_interfaces::{
    Balance, Timestamp,
    choice::{Status, Trouble},
};
use deferred_choice_review::{Span::Amount, Text, text};

/// The race or reading that an agreement waits for.
pub struct Waits {
    pub briefing: Briefing,
    pub unpaid: Vec<Unpaid>,
}

/// An event whose oracle waits for its fee.
pub struct Unpaid {
    event: String,
    pub price: Balance,
}

impl Unpaid {
    pub fn sentence(&self) -> Text {
        text!("The oracle of {} asks {} for a query.", &self.event, Amount(self.price))
    }
}

fn event_names(snapshot: &Snapshot) -> Vec<String> {
    let state = snapshot.instance.state;
    let Phase::Reading(win) = snapshot.instance.phase else {
        let events = snapshot.state(state).into_iter().flat_map(|state| &state.events);
        return events.map(|event| event.name.clone()).collect();
    };
    let read = snapshot.event(state, win.event).map(|it| it.read_variables()).unwrap_or_default();
    let variables = read.iter().filter_map(|it| snapshot.terms.variables.get(usize::from(*it)));
    let values = variables.map(|variable| format!("the value of {}", variable.name));
    values.chain(["all values", "the time of the reading"].map(str::to_owned)).collect()
}

impl Waits {
    /// `None` if the series runs nothing for the state that `forecast` has reached.
    pub fn read(
        chain: &mut impl Reader,
        snapshot: &Snapshot,
        forecast: &Forecast,
        now: Timestamp,
    ) -> Result<Option<Self>> {
        let is_running = uses_series(forecast.instance.phase) && !forecast.restarts_series;
        let Some(series) = snapshot.instance.series.filter(|_| is_running) else { return Ok(None) };
        let choice = snapshot.settings.choice;
        let (race, names) = (chain.get_race(choice, choice, series)?, event_names(snapshot));
        let mut briefing = Briefing::new(series, &race, &names, now, chain.addresses());
        if !briefing.clocks.is_empty() {
            // Only `read` brings a clock up to date from its history.
            let current = Briefing::read(chain, choice, series, now)?.clocks;
            for (clock, current) in briefing.clocks.iter_mut().zip(current) {
                (clock.held_ms, clock.counted_through) = (current.held_ms, current.counted_through);
            }
        }
        let is_open = race.state.course.status == Status::Open;
        let events = race.state.events.iter().zip(&briefing.explanation.events);
        let unpaid = events.filter(|(event, report)| {
            is_open && event.link.trouble == Some(Trouble::Unpaid) && report.occurred_at.is_none()
        });
        let unpaid = unpaid
            .map(|(event, report)| Unpaid { event: report.name.clone(), price: event.link.price });
        Ok(Some(Self { unpaid: unpaid.collect(), briefing }))
    }
}
