//! The user adds money to the imported states by hand. This writes each as a table with an event on
//! each line, under a comment for each guess that shaped it.

use super::{clocks::Clocks, naming::LAUNCH_STATE};
use crate::{
    bpmn::{
        process::{
            flatten::{Change, Effect, Exit, Machine, Runs, StateId, Step, Test, exits},
            graph::{Cause, Graph, Kind, NodeId, TriggerId},
        },
        spelling::{key, string},
    },
    error::quote,
};
use std::collections::BTreeMap;

/// All the names and limits that the states are written with.
pub struct Plan<'a> {
    pub graph: &'a Graph,
    pub machine: &'a Machine,
    pub states: BTreeMap<StateId, String>,
    pub events: BTreeMap<TriggerId, String>,
    pub clocks: Clocks,
    /// For each counted side branch, the name that holds how many runs it has to do.
    pub runs: BTreeMap<NodeId, String>,
    pub max_visits: BTreeMap<StateId, u32>,
}

fn set(name: &str, to: &str) -> String {
    format!("set = {}, to = {}", string(name), string(to))
}

impl Plan<'_> {
    pub fn target(&self, exit: &Exit) -> String {
        string(exit.target.map_or("end", |state| &self.states[&state]))
    }

    /// Only an event's actions can read a variable, so conditions before the first task need one.
    pub fn launch_state(&self) -> String {
        let event = self.event_line("start", "after = 0", Vec::new(), &self.machine.launch);
        format!(
            "\n# The model tests a condition before its first task. Send the first message after the launch's block.\n\
             [states.{LAUNCH_STATE}]\nevents = [\n{event}]\n"
        )
    }

    pub fn state(&self, state: StateId, comments: &str) -> String {
        let mut out = format!("\n{comments}[states.{}]\n", key(&self.states[&state]));
        if let Some(count) = self.max_visits.get(&state) {
            out += &format!("max_visits = {count} # a guess; one visit more ends the agreement\n");
        }
        let events: String =
            self.machine.states[state].steps.iter().map(|it| self.event(it)).collect();
        out + &if events.is_empty() {
            "events = []\n".into()
        } else {
            format!("events = [\n{events}]\n")
        }
    }

    fn event(&self, step: &Step) -> String {
        let clock = self.clocks.get(&step.trigger);
        let cause = match (&self.graph.triggers[step.trigger].cause, clock) {
            (Cause::Message { from, .. }, _) => {
                format!("message = true, from = {}", string(&self.graph.parties[*from]))
            }
            (Cause::Condition(when), _) => format!("when = {}", string(when)),
            (Cause::Timer(_), Some(clock)) => format!("{} = {}", clock.due.0, string(&clock.due.1)),
            (Cause::Timer(_), None) | (Cause::Receipt(_), _) => {
                unreachable!("each timer has a clock, and a receipt is no step")
            }
        };
        let tick =
            clock.and_then(|it| it.ticks.as_ref()).map(|name| set(name, &format!("{name} + 1")));
        self.event_line(
            &self.events[&step.trigger],
            &cause,
            tick.into_iter().collect(),
            &step.effects,
        )
    }

    /// `actions` are those that come before the `effects`, each without its braces.
    fn event_line(
        &self,
        name: &str,
        cause: &str,
        mut actions: Vec<String>,
        effects: &[Effect],
    ) -> String {
        let mut goto = String::new();
        for Effect { guard, change } in effects {
            let only_if = self.only_if(guard);
            match change {
                Change::Count(event, runs) => {
                    let name = &self.runs[event];
                    let to = match runs {
                        Runs::First => "1".to_owned(),
                        Runs::OneMore => format!("{name} + 1"),
                        Runs::OneLess => format!("{name} - 1"),
                    };
                    actions.push(set(name, &to) + &only_if);
                }
                Change::Leave(exit) => {
                    actions.extend(self.clock_starts(exit).map(|action| action + &only_if));
                    match guard.is_empty() {
                        true => goto = self.target(exit),
                        false => actions.push(format!("goto = {}{only_if}", self.target(exit))),
                    }
                }
            }
        }
        let actions: String =
            actions.iter().map(|action| format!("    {{ {action} }},\n")).collect();
        let then = if actions.is_empty() { actions } else { format!(", then = [\n{actions}  ]") };
        format!(
            "  {{ name = {}, {cause}, goto = {goto}{then} }},{}\n",
            string(name),
            self.milestones(effects)
        )
    }

    fn clock_starts(&self, exit: &Exit) -> impl Iterator<Item = String> {
        let counts = |timer: &&TriggerId| {
            exit.target.is_some_and(|it| self.machine.states[it].step(**timer).is_some())
        };
        let started = exit.trail.started.iter().filter(counts);
        started.flat_map(|timer| self.clocks[timer].start()).map(|(name, to)| set(name, to))
    }

    fn only_if(&self, guard: &[Test]) -> String {
        let tests = guard.iter().map(|test| match test {
            Test::Holds(condition) if guard.len() > 1 && condition.contains("||") => {
                format!("({condition})")
            }
            Test::Holds(condition) => condition.clone(),
            Test::MoreRuns(event) => format!("{} > 0", self.runs[event]),
        });
        let all = tests.collect::<Vec<_>>().join(" && ");
        if all.is_empty() { all } else { format!(", if = {}", string(&all)) }
    }

    /// An end such as "Fare refunded" is no event of the agreement, but it says where money belongs.
    fn milestones(&self, effects: &[Effect]) -> String {
        let mut labels = Vec::new();
        for flow in exits(effects).flat_map(|exit| &exit.trail.flows) {
            let node = &self.graph.nodes[self.graph.flows[*flow].target];
            let is_passed = matches!(node.kind, Kind::Pass | Kind::Terminate(_) | Kind::Throw(_));
            let label = node.label.as_deref().filter(|_| is_passed).map(quote);
            labels.extend(label.filter(|it| !labels.contains(it)));
        }
        if labels.is_empty() { String::new() } else { format!(" # leads to {}", labels.join(", ")) }
    }
}
