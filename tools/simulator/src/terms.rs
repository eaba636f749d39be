//! A counterparty must be able to check what a race on a chain binds it to. [`Terms`] says that in
//! words.
//!
//! All of it is read from the chain. That keeps no variable's name or words, so a condition speaks
//! of "the value" of its oracle, in that oracle's decimals.

use deferred_choice_client::{AddressFormat, Chain, Result};
use deferred_choice_formats::{
    number::Decimal,
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::{
    AccountId, Condition, EventIndex, Lasting, Rule, Timestamp, Value,
    choice::{self, ChoiceId, EventKind, Fallback, Status, Timeout, Watch},
    oracle::{self, Architecture, Clock, Description, MAX_DECIMALS},
    race::{Race, Start},
};
use serde::Serialize;
use std::collections::{BTreeMap, btree_map::Entry};

/// As JSON, this is `terms` in the output of `deferred-choice status`.
#[derive(Clone, Debug, Serialize)]
pub struct Terms {
    creator: String,
    rule: &'static str,
    /// Whether its creator may prefer an event in a tie.
    allows_preferences: bool,
    events: Vec<EventTerms>,
    oracles: Vec<OracleTerms>,
    timeout: Option<TimeoutTerms>,
    listener: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct EventTerms {
    name: String,
    /// When it occurs, as the rest of a sentence that starts with its name.
    text: String,
    /// For a message. Without one, anyone may send it.
    sender: Option<String>,
    /// For a timer, unless it counts from a start that has not come.
    deadline: Option<Timestamp>,
    condition: Option<String>,
    oracle: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
struct OracleTerms {
    address: String,
    /// `None` if it does not describe itself.
    #[serde(flatten)]
    known: Option<KnownOracle>,
}

#[derive(Clone, Debug, Serialize)]
struct KnownOracle {
    architecture: &'static str,
    clock: &'static str,
    decimals: u8,
    owner: String,
    providers: Vec<String>,
    max_age_ms: Option<u64>,
    #[serde(skip)]
    ages: Ageing,
}

/// Whether an oracle's value can have a greatest age.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ageing {
    Can,
    Cannot,
}

#[derive(Clone, Debug, Serialize)]
struct TimeoutTerms {
    after_ms: u64,
    then: &'static str,
}

impl Terms {
    pub fn read(chain: &mut impl Chain, contract: AccountId, id: ChoiceId) -> Result<Self> {
        let (race, format) = (chain.race(contract, contract, id)?, chain.address_format());
        let names = chain.read(contract, contract, choice::names(id))??;
        let mut oracles = BTreeMap::new();
        for watch in race.state.events.iter().filter_map(|event| event.watch()) {
            if let Entry::Vacant(place) = oracles.entry(watch.oracle) {
                place.insert(read_oracle(chain, contract, watch.oracle)?);
            }
        }
        let writer = Writer { race: &race, names: &names, oracles: &oracles, format };
        let events = (0..).take(race.state.events.len()).map(|it| writer.event(it)).collect();
        let oracles =
            oracles.into_iter().map(|(it, known)| OracleTerms { address: format.show(it), known });
        let timeout = race.state.timeout.map(|Timeout { wait_ms, then }| TimeoutTerms {
            after_ms: wait_ms,
            then: match then {
                Fallback::Abort => "abort",
                Fallback::DecideWithout => "decide",
            },
        });
        Ok(Self {
            creator: format.show(race.state.creator),
            rule: match race.state.rule {
                Rule::Continual => "continual",
                Rule::TransactionDriven => "transaction-driven",
            },
            allows_preferences: chain.allows_preferences(contract, id)?,
            events,
            oracles: oracles.collect(),
            timeout,
            listener: race.state.listener.map(|it| format.show(it)),
        })
    }

    /// A sentence or two for each event and each oracle, then for the timeout and the parties.
    pub fn sentences(&self) -> Vec<String> {
        let events = self.events.iter().map(|it| format!("{} {}.", it.name, it.text));
        let timeout = match &self.timeout {
            None if self.oracles.is_empty() => None,
            None => {
                Some("There is no timeout, so a silent oracle keeps the race open for ever.".into())
            }
            Some(TimeoutTerms { after_ms, then }) => Some(format!(
                "If an event has occurred and an oracle stays silent for {}, {}.",
                format_duration(*after_ms),
                if *then == "abort" {
                    "the race is aborted"
                } else {
                    "that event wins, but not as exact"
                }
            )),
        };
        let rule = (self.rule == "continual")
            .then(|| "It uses the continual rule, which ignores who was first.".to_owned());
        let listener = match &self.listener {
            Some(listener) => format!("The contract {listener} is told how it ends."),
            None => "No contract is told how it ends.".to_owned(),
        };
        let parties = format!("Its creator is {}. {listener}", self.creator);
        let may = if self.allows_preferences { "may" } else { "cannot" };
        let ties = format!("Its creator {may} prefer an event in a tie.");
        let oracles = self.oracles.iter().map(OracleTerms::sentence);
        events.chain(oracles).chain(timeout).chain(rule).chain([parties, ties]).collect()
    }
}

/// `None` if the address answers as no oracle would.
fn read_oracle(
    chain: &mut impl Chain,
    reader: AccountId,
    oracle: AccountId,
) -> Result<Option<KnownOracle>> {
    let Description { architecture, clock, decimals, roles, .. } =
        match chain.read(reader, oracle, oracle::describe()) {
            Err(error) if error.is_of_connection() => return Err(error),
            Ok(description) if description.decimals <= MAX_DECIMALS => description,
            _ => return Ok(None),
        };
    let (ages, max_age_ms) = match (architecture, clock) {
        (Architecture::OnchainHistory, Clock::Chain) => match chain.max_age_ms(reader, oracle) {
            Err(error) if error.is_of_connection() => return Err(error),
            age => (Ageing::Can, age.unwrap_or(None)),
        },
        _ => (Ageing::Cannot, None),
    };
    let format = chain.address_format();
    Ok(Some(KnownOracle {
        architecture: architecture.name(),
        clock: clock.name(),
        decimals,
        owner: format.show(roles.owner),
        providers: roles.providers.into_iter().map(|it| format.show(it)).collect(),
        max_age_ms,
        ages,
    }))
}

impl OracleTerms {
    fn sentence(&self) -> String {
        let address = &self.address;
        let Some(KnownOracle { architecture, clock, owner, providers, max_age_ms, ages, .. }) =
            &self.known
        else {
            return format!("{address} does not answer as an oracle, so its decimals are unknown.");
        };
        let providers = match &providers[..] {
            [] => "It has no provider".to_owned(),
            [one] => format!("Its provider is {one}"),
            several => format!("Its providers are {}", several.join(", ")),
        };
        let age = match (ages, max_age_ms) {
            (Ageing::Cannot, _) => String::new(),
            (Ageing::Can, Some(ms)) => {
                format!(" A value holds for {} at most.", format_duration(*ms))
            }
            (Ageing::Can, None) => {
                " A value holds until the next, even if the provider dies.".into()
            }
        };
        format!(
            "Oracle {address} is {architecture} on the {clock} clock. {providers}. Its owner is \
             {owner}, who can change that.{age}"
        )
    }
}

struct Writer<'a> {
    race: &'a Race,
    names: &'a [String],
    oracles: &'a BTreeMap<AccountId, Option<KnownOracle>>,
    format: AddressFormat,
}

impl Writer<'_> {
    fn name(&self, event: EventIndex) -> String {
        self.names.get(usize::from(event)).cloned().unwrap_or_else(|| event.to_string())
    }

    /// The time that lies `delay_ms` after the start, once there is one, and words for it.
    fn after_start(&self, delay_ms: u64) -> (Option<Timestamp>, String) {
        let lifecycle = self.race.state.course;
        let at = (lifecycle.status != Status::Created)
            .then(|| lifecycle.activated_at.saturating_add(delay_ms));
        let date = at.map(|at| format!(", at {}", format_time(at))).unwrap_or_default();
        (at, format!("{} after the start{date}", format_duration(delay_ms)))
    }

    fn event(&self, event: EventIndex) -> EventTerms {
        let terms = EventTerms { name: self.name(event), ..EventTerms::default() };
        if let Some(group) = self.race.groups().iter().find(|group| group.event == event) {
            let members: Vec<_> = group.members.iter().map(|it| self.name(it)).collect();
            let text = format!("occurs when {} of these have: {}", group.need, members.join(", "));
            return EventTerms { text, ..terms };
        }
        match &self.race.state.events[usize::from(event)].kind {
            EventKind::Message { sender } => {
                let sender = sender.map(|it| self.format.show(it));
                let text =
                    format!("occurs when {} sends it", sender.as_deref().unwrap_or("anyone"));
                EventTerms { text, sender, ..terms }
            }
            EventKind::TimerAt(at) => {
                let text = format!("occurs at {}", format_time(*at));
                EventTerms { text, deadline: Some(*at), ..terms }
            }
            EventKind::TimerAfter(delay_ms) => {
                let (deadline, when) = self.after_start(*delay_ms);
                EventTerms { text: format!("occurs {when}"), deadline, ..terms }
            }
            EventKind::Condition(watch) => self.condition(event, watch, terms),
        }
    }

    fn condition(&self, event: EventIndex, watch: &Watch, terms: EventTerms) -> EventTerms {
        let known = self.oracles.get(&watch.oracle).and_then(Option::as_ref);
        let in_units = |it: &Condition| in_words(it, known.map_or(0, |known| known.decimals));
        let (condition, oracle) = (in_units(&watch.condition), self.format.show(watch.oracle));
        let options = self.race.refined(event).map(|it| it.options.clone()).unwrap_or_default();
        let mut text = format!("occurs when {condition}");
        if let Some(hold_duration) = &options.lasting {
            let manner = match hold_duration {
                Lasting::For { .. } => "on end",
                Lasting::Total { .. } => "in all",
            };
            text += &format!(" for {} {manner}", format_duration(hold_duration.duration_ms()));
        }
        if let Some(Lasting::For { reset: Some(reset), .. }) = &options.lasting {
            text += &format!(", where only {} starts the count again", in_units(reset));
        }
        match options.start {
            Start::At(at) => text += &format!(", counted from {}", format_time(at)),
            Start::After(ms) => text += &format!(", counted from {}", self.after_start(ms).1),
            Start::Activation => {}
        }
        text += &format!(", by oracle {oracle}");
        EventTerms { text, condition: Some(condition), oracle: Some(oracle), ..terms }
    }
}

/// A condition as a scenario would write it, such as `value > 92.5`.
fn in_words(condition: &Condition, decimals: u8) -> String {
    let number = |value: Value| Decimal::from_fixed(value, decimals).to_string();
    // `> 100` is stored as `>= 100.01`. Both are true, and the shorter is what was written.
    let bound = |inclusive: &str, value: Value, strict: &str, outside: Value| {
        let [near, far] = [value, outside].map(number);
        match decimals > 0 && far.len() < near.len() {
            true => format!("value {strict} {far}"),
            false => format!("value {inclusive} {near}"),
        }
    };
    let least = |min: Value| bound(">=", min, ">", min.saturating_sub(1));
    let most = |max: Value| bound("<=", max, "<", max.saturating_add(1));
    let parts = condition.intervals.iter().map(|it| match (it.min, it.max) {
        (Value::MIN, Value::MAX) => "there is any value".to_owned(),
        (min, max) if min == max => format!("value == {}", number(min)),
        (Value::MIN, max) => most(max),
        (min, Value::MAX) => least(min),
        (min, max) => format!("{} and {}", least(min), most(max)),
    });
    let text = parts.collect::<Vec<_>>().join(" or ");
    if text.is_empty() { "a condition holds that no value meets".into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;
    use deferred_choice_formats::condition::{Dialect, Expression};

    #[test]
    fn a_condition_reads_as_it_was_written_and_means_the_same() {
        let compile = |text: &str, decimals| {
            Expression::parse(text, Dialect::Scenario).unwrap().compile(decimals).unwrap()
        };
        for (text, decimals) in [
            ("value >= 2", 0),
            ("value > 100", 2),
            ("value <= 92.5", 2),
            ("value < 0.995", 4),
            ("value <= -0.5 or value >= 30 and value < 45", 2),
            ("value == 3", 1),
        ] {
            assert_eq!(in_words(&compile(text, decimals), decimals), text);
        }
        let unequal = compile("value != 7", 0);
        assert_eq!(compile(&in_words(&unequal, 0), 0), unequal);
    }
}
