//! The series of an agreement has no event names, and its remedies are not a choice's. This gives
//! its present race the names from the terms, so that it can be explained as any choice is.

use super::{
    forecast::Forecast,
    snapshot::{Snapshot, uses_series},
};
use crate::{live::status, output};
use anyhow::Result;
use deferred_choice_agreement::instance::Phase;
use deferred_choice_client::{Briefing, Chain, Live, NextTrigger, node::Token, wall_time};
use deferred_choice_formats::time::format_time;
use deferred_choice_interfaces::{
    Timestamp,
    choice::{Status, Trouble},
};
use serde::Serialize;

/// The race or reading that an agreement waits for.
#[derive(Serialize)]
pub struct Waits {
    #[serde(flatten)]
    briefing: Briefing,
    remedies: Vec<String>,
    #[serde(skip)]
    now: Timestamp,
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
        chain: &mut Live,
        snapshot: &Snapshot,
        forecast: &Forecast,
        token: &Token,
    ) -> Result<Option<Self>> {
        let is_running = uses_series(forecast.instance.phase) && !forecast.restarts_series;
        let Some(series) = snapshot.instance.series.filter(|_| is_running) else { return Ok(None) };
        let (choice, now) = (snapshot.settings.choice, wall_time());
        let (race, names) = (chain.race(choice, choice, series)?, event_names(snapshot));
        let mut briefing = Briefing::new(series, &race, &names, now, chain.address_format());
        if !briefing.clocks.is_empty() {
            // Only `read` brings a clock up to date from its history.
            let current = Briefing::read(chain, choice, series, now)?.clocks;
            for (clock, current) in briefing.clocks.iter_mut().zip(current) {
                (clock.held_ms, clock.counted_through) = (current.held_ms, current.counted_through);
            }
        }
        let (id, is_open) = (snapshot.id, race.state.course.status == Status::Open);
        let events = race.state.events.iter().zip(&briefing.explanation.events);
        let unpaid = events.filter(|(event, report)| {
            is_open && event.link.trouble == Some(Trouble::Unpaid) && report.occurred_at.is_none()
        });
        let remedies = unpaid.map(|(event, report)| {
            format!(
                "The oracle of {} asks {} for a query. Anyone can pay that with `agreement advance \
                 {id} --value {}`, or add to the budget with `agreement top-up {id} AMOUNT`.",
                report.name,
                token.show(event.link.price),
                event.link.price
            )
        });
        let remedies = remedies.collect();
        Ok(Some(Self { briefing, remedies, now }))
    }

    pub fn print(&self) -> Result<()> {
        let Self { briefing, remedies, now } = self;
        let explanation = &briefing.explanation;
        let timeout =
            explanation.gives_up_at.map(|at| format!(" It gives up at {}.", format_time(at)));
        let (status, reason) = (explanation.status, &explanation.reason);
        output::notes([format!("Its race is {status}. {reason}{}", timeout.unwrap_or_default())])?;
        output::line("")?;
        status::print_evidence(explanation)?;
        let next = briefing.next_trigger.as_ref().map(|NextTrigger { at, why, .. }| {
            let when = if at > now { format!("at {}", format_time(*at)) } else { "now".to_owned() };
            format!("It needs `agreement advance` {when}, {why}.")
        });
        output::notes(status::votes_and_clocks(briefing, *now).chain(next).chain(remedies.clone()))
    }
}
