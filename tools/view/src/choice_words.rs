//! A user wants to know who has won a race, or what it still waits for. This says in sentences what
//! the client's `Briefing` holds.

use deferred_choice_client::{
    Briefing, ClockReport, EventReport, Explanation, GroupReport, NextTrigger,
};
use deferred_choice_interfaces::Timestamp;
use deferred_choice_review::{Span::Time, Text, text};

pub fn headline(explanation: &Explanation) -> Text {
    let Explanation { choice, status, .. } = explanation;
    let outcome = explanation.winner.as_ref().zip(explanation.occurred_at);
    let outcome = outcome.map(|(winner, at)| text!(": {}, which occurred at {}", winner, Time(at)));
    text!("Choice {} is {}{}. {}", choice.to_string(), *status, outcome, reason(explanation))
}

/// Why the race stands as it does, and when its timeout ends the wait.
pub fn reason(explanation: &Explanation) -> Text {
    let timeout = explanation.gives_up_at.map(|at| text!(" It gives up at {}.", Time(at)));
    text!("{}{}", &explanation.reason, timeout)
}

/// What is known of an event, if anything, in a phrase.
pub fn evidence(event: &EventReport) -> Option<Text> {
    let occurred = event.occurred_at.map(|at| text!("occurred at {}", Time(at)));
    occurred.or_else(|| event.not_through.map(|at| text!("not through {}", Time(at))))
}

/// How each group has voted, and how long each condition has held.
pub fn votes_and_clocks(report: &Briefing, now: Timestamp) -> Vec<Text> {
    let clocks = report.clocks.iter().filter(|_| report.explanation.status == "open");
    let votes = report.groups.iter().map(|group| votes(group).into());
    votes.chain(clocks.filter_map(|it| clock(it, now))).collect()
}

pub fn votes(GroupReport { event, need, of, voted, needed, .. }: &GroupReport) -> String {
    let listed = |label, names: &[String]| match names {
        [] => String::new(),
        _ => format!(" {label}: {}.", names.join(", ")),
    };
    let (voters, awaited) = (listed("Voted", voted), listed("Yet to hear from", needed));
    format!("{event} needs {need} of {} votes and has {}.{voters}{awaited}", of.len(), voted.len())
}

fn clock(clock: &ClockReport, now: Timestamp) -> Option<Text> {
    let event = &clock.event;
    Some(match (clock.starts_at?, clock.counted_through) {
        (start, _) if now < start => text!("{} is watched from {}.", event, Time(start)),
        (_, Some(at)) => text!("{} {}, as of {}.", event, clock.progress()?, Time(at)),
        (_, None) => text!("{} {}.", event, clock.progress()?),
    })
}

/// When the race next needs a transaction, and why. `transaction` is the reader's word for that.
pub fn next_trigger(report: &Briefing, transaction: &str, now: Timestamp) -> Option<Text> {
    let NextTrigger { at, why, .. } = report.next_trigger.as_ref()?;
    let when = if *at > now { text!("at {}", Time(*at)) } else { "now".into() };
    Some(text!("It needs {} {}, {}.", transaction, when, why))
}
