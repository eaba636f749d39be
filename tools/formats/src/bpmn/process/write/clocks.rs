//! An `after` counts from when its state is entered, so a step in one branch would restart a timer in
//! another. For each timer that outlives a state, the agreement keeps the time at which it began.

use crate::bpmn::process::{
    flatten::{Exit, Machine, StateId, exits},
    graph::{Graph, TriggerId},
    names::Names,
    schedule::Schedule,
};
use std::collections::{BTreeMap, BTreeSet};

pub struct Clock {
    /// The key of its event, which is `after` or `at`, and the value.
    pub due: (&'static str, String),
    /// The name that holds when it began, if a step must set that.
    since: Option<String>,
    /// For a cycle, the name that holds how often it has occurred.
    pub ticks: Option<String>,
    /// Whether it can begin again after it has been counting.
    pub restarts: bool,
}

pub type Clocks = BTreeMap<TriggerId, Clock>;

pub fn clocks(
    graph: &Graph,
    machine: &Machine,
    events: &BTreeMap<TriggerId, String>,
    names: &mut Names,
) -> Clocks {
    let futures = machine.futures();
    let clock = |(timer, name): (&TriggerId, &String)| {
        let schedule = graph.triggers[*timer].schedule()?;
        Some((*timer, Clock::new(machine, &futures, (*timer, name, schedule), names)))
    };
    events.iter().filter_map(clock).collect()
}

impl Clock {
    fn new(
        machine: &Machine,
        futures: &[BTreeSet<StateId>],
        (timer, name, schedule): (TriggerId, &str, &Schedule),
        names: &mut Names,
    ) -> Self {
        let counts_in = |state: StateId| machine.states[state].step(timer).is_some();
        let leads_to_it = |exit: &Exit| exit.target.is_some_and(counts_in);
        let (mut starts, mut outlives_a_state) = (BTreeSet::new(), false);
        for (from, state) in machine.states.iter().enumerate() {
            for (_, exit) in state.exits().filter(|(_, exit)| leads_to_it(exit)) {
                match exit.trail.started.contains(&timer) {
                    true => _ = starts.insert(from),
                    false => outlives_a_state = true,
                }
            }
        }
        let counting = (0..machine.states.len()).filter(|state| counts_in(*state));
        let restarts = counting.into_iter().any(|state| !futures[state].is_disjoint(&starts));
        let ticks = schedule.repeat.map(|_| names.fresh_word(name, "ticks"));

        let starts_at_launch = exits(&machine.launch).any(leads_to_it);
        let is_kept = outlives_a_state && schedule.is_relative();
        let since = (is_kept && !starts.is_empty()).then(|| names.fresh_word(name, "since"));
        let start = match &since {
            Some(since) if starts_at_launch => format!("max({since}, launched_at)"),
            Some(since) => since.clone(),
            None if is_kept => "launched_at".to_owned(),
            None => "now".to_owned(),
        };
        let due = match (&ticks, schedule.duration()) {
            (Some(ticks), _) => ("at", schedule.next_due(&start, ticks)),
            (None, Some(duration)) if !is_kept => ("after", duration),
            (None, _) => ("at", schedule.first_due(&start)),
        };
        Self { due, since, ticks, restarts }
    }

    /// The names that a step sets as it starts this timer, and their values.
    pub fn start(&self) -> impl Iterator<Item = (&str, &'static str)> {
        let since = self.since.as_deref().map(|name| (name, "now"));
        since
            .into_iter()
            .chain(self.ticks.as_deref().filter(|_| self.restarts).map(|name| (name, "0")))
    }
}
