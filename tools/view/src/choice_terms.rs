//! A counterparty must be able to check what a race on a chain binds it to. [`ChoiceTerms`] says
//! that in words.
//!
//! All of it is read from the chain. That keeps no variable's name or words, so a condition speaks
//! of "the value" of its oracle, in that oracle's decimals.

use crate::{decimal, prospects::describe};
use deferred_choice_client::{Reader, Result, freshness_or_none};
use deferred_choice_interfaces::{
    AccountId, Condition, EventIndex, Lasting, Rule, Timestamp, Value,
    choice::{self, ChoiceId, EventKind, Fallback, Status, Timeout, Watch},
    oracle::{self, Architecture, Clock, Description, MAX_DECIMALS},
    race::{Race, Start},
};
use deferred_choice_review::{
    Span::{Account, Duration, Time},
    Text, text,
};
use std::collections::{BTreeMap, btree_map::Entry};

pub struct ChoiceTerms {
    pub race: Race,
    names: Vec<String>,
    /// `None` for an address that answers as no oracle would.
    pub oracles: BTreeMap<AccountId, Option<KnownOracle>>,
    /// Whether its creator may prefer an event in a tie.
    pub allows_preferences: bool,
}

#[derive(Default)]
pub struct EventTerms {
    pub name: String,
    /// When it occurs, as the rest of a sentence that starts with its name.
    pub text: Text,
    /// For a message. Without one, anyone may send it.
    pub sender: Option<AccountId>,
    /// For a timer, unless it counts from a start that has not come.
    pub deadline: Option<Timestamp>,
    pub condition: Option<String>,
    pub oracle: Option<AccountId>,
}

pub struct KnownOracle {
    pub description: Description,
    pub max_age_ms: Option<u64>,
}

/// Whether an oracle's value can have a greatest age.
fn can_age(oracle: &Description) -> bool {
    (oracle.architecture, oracle.clock) == (Architecture::OnchainHistory, Clock::Chain)
}

fn read_oracle(chain: &mut impl Reader, oracle: AccountId) -> Result<Option<KnownOracle>> {
    let description = describe(chain, oracle)?.filter(|it| it.decimals <= MAX_DECIMALS);
    let Some(description) = description else { return Ok(None) };
    let freshness =
        can_age(&description).then(|| freshness_or_none(chain.get(oracle, oracle::freshness())));
    let max_age_ms = match freshness {
        Some(Err(error)) if error.is_of_connection() => return Err(error),
        Some(Ok(freshness)) => freshness.max_age_ms,
        Some(Err(_)) | None => None,
    };
    Ok(Some(KnownOracle { description, max_age_ms }))
}

impl ChoiceTerms {
    pub fn read(chain: &mut impl Reader, contract: AccountId, id: ChoiceId) -> Result<Self> {
        let race = chain.get_race(contract, contract, id)?;
        let names = chain.get(contract, choice::names(id))??;
        let mut oracles = BTreeMap::new();
        for watch in race.state.events.iter().filter_map(|event| event.watch()) {
            if let Entry::Vacant(place) = oracles.entry(watch.oracle) {
                place.insert(read_oracle(chain, watch.oracle)?);
            }
        }
        let allows_preferences = chain.get_allows_preferences(contract, id)?;
        Ok(Self { race, names, oracles, allows_preferences })
    }

    pub fn events(&self) -> Vec<EventTerms> {
        let events = (0..=EventIndex::MAX).zip(&self.race.state.events);
        events.map(|(index, event)| self.event(index, &event.kind)).collect()
    }

    /// A sentence or two for each event and each oracle, then for the timeout and the parties.
    pub fn sentences(&self) -> Vec<Text> {
        let state = &self.race.state;
        let events = self.events().into_iter().map(|it| text!("{} {}.", it.name, it.text));
        let timeout = match state.timeout {
            None if self.oracles.is_empty() => None,
            None => {
                Some("There is no timeout, so a silent oracle keeps the race open for ever.".into())
            }
            Some(Timeout { wait_ms, then }) => Some(text!(
                "If an event has occurred and an oracle stays silent for {}, {}.",
                Duration(wait_ms),
                match then {
                    Fallback::Abort => "the race is aborted",
                    Fallback::DecideWithout => "that event wins, but not as exact",
                }
            )),
        };
        let rule = (state.rule == Rule::Continual)
            .then(|| "It uses the continual rule, which ignores who was first.".into());
        let listener = match state.listener {
            Some(listener) => text!("The contract {} is told how it ends.", Account(listener)),
            None => "No contract is told how it ends.".into(),
        };
        let parties = text!("Its creator is {}. {}", Account(state.creator), listener);
        let may = if self.allows_preferences { "may" } else { "cannot" };
        let ties = text!("Its creator {} prefer an event in a tie.", may);
        let oracles = self.oracles.iter().map(|(address, known)| oracle(*address, known.as_ref()));
        events.chain(oracles).chain(timeout).chain(rule).chain([parties, ties]).collect()
    }

    fn name(&self, event: EventIndex) -> String {
        self.names.get(usize::from(event)).cloned().unwrap_or_else(|| event.to_string())
    }

    /// The time that lies `delay_ms` after the start, once there is one, and words for it.
    fn after_start(&self, delay_ms: u64) -> (Option<Timestamp>, Text) {
        let lifecycle = self.race.state.course;
        let at = (lifecycle.status != Status::Created)
            .then(|| lifecycle.activated_at.saturating_add(delay_ms));
        let date = at.map(|at| text!(", at {}", Time(at)));
        (at, text!("{} after the start{}", Duration(delay_ms), date))
    }

    fn event(&self, event: EventIndex, kind: &EventKind) -> EventTerms {
        let terms = EventTerms { name: self.name(event), ..EventTerms::default() };
        if let Some(group) = self.race.groups().iter().find(|group| group.event == event) {
            let members = Text::join(group.members.iter().map(|it| self.name(it)), ", ");
            let text = text!("occurs when {} of these have: {}", group.need.to_string(), members);
            return EventTerms { text, ..terms };
        }
        match *kind {
            EventKind::Message { sender } => {
                let who = sender.map_or(Text::from("anyone"), |it| Account(it).into());
                EventTerms { text: text!("occurs when {} sends it", who), sender, ..terms }
            }
            EventKind::TimerAt(at) => {
                EventTerms { text: text!("occurs at {}", Time(at)), deadline: Some(at), ..terms }
            }
            EventKind::TimerAfter(delay_ms) => {
                let (deadline, when) = self.after_start(delay_ms);
                EventTerms { text: text!("occurs {}", when), deadline, ..terms }
            }
            EventKind::Condition(ref watch) => self.condition(event, watch, terms),
        }
    }

    fn condition(&self, event: EventIndex, watch: &Watch, terms: EventTerms) -> EventTerms {
        let known = self.oracles.get(&watch.oracle).and_then(Option::as_ref);
        let in_units = |it: &Condition| in_words(it, known.map_or(0, |it| it.description.decimals));
        let condition = in_units(&watch.condition);
        let options = self.race.refined(event).map(|it| it.options.clone()).unwrap_or_default();
        let mut text = text!("occurs when {}", &condition);
        if let Some(hold_duration) = &options.lasting {
            let manner = match hold_duration {
                Lasting::For { .. } => "on end",
                Lasting::Total { .. } => "in all",
            };
            text += text!(" for {} {}", Duration(hold_duration.duration_ms()), manner);
        }
        if let Some(Lasting::For { reset: Some(reset), .. }) = &options.lasting {
            text += text!(", where only {} starts the count again", in_units(reset));
        }
        match options.start {
            Start::At(at) => text += text!(", counted from {}", Time(at)),
            Start::After(ms) => text += text!(", counted from {}", self.after_start(ms).1),
            Start::Activation => {}
        }
        text += text!(", by oracle {}", Account(watch.oracle));
        EventTerms { text, condition: Some(condition), oracle: Some(watch.oracle), ..terms }
    }
}

fn oracle(address: AccountId, known: Option<&KnownOracle>) -> Text {
    let Some(KnownOracle { description, max_age_ms }) = known else {
        return text!(
            "{} does not answer as an oracle, so its decimals are unknown.",
            Account(address)
        );
    };
    let providers = match &description.roles.providers[..] {
        [] => "It has no provider".into(),
        [one] => text!("Its provider is {}", Account(*one)),
        several => {
            text!("Its providers are {}", Text::join(several.iter().copied().map(Account), ", "))
        }
    };
    let age = can_age(description).then(|| match max_age_ms {
        Some(ms) => text!(" A value holds for {} at most.", Duration(*ms)),
        None => " A value holds until the next, even if the provider dies.".into(),
    });
    text!(
        "Oracle {} is {} on the {} clock. {}. Its owner is {}, who can change that.{}",
        Account(address),
        description.architecture.name(),
        description.clock.name(),
        providers,
        Account(description.roles.owner),
        age
    )
}

/// A condition as a scenario would write it, such as `value > 92.5`.
pub fn in_words(condition: &Condition, decimals: u8) -> String {
    let number = |value: Value| decimal(value, decimals);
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
