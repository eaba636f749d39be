//! A counterparty must be able to check what a race on a chain binds it to. [`Terms`] has that as
//! JSON and in words, with times and durations as a scenario writes them.

use deferred_choice_client::{AddressFormat, Chain, Result, Token};
use deferred_choice_formats::time::{format_duration, format_time};
use deferred_choice_interfaces::{
    AccountId, Rule, Timestamp,
    choice::{ChoiceId, Fallback, Timeout},
};
use deferred_choice_view::{
    Style,
    choice_terms::{self, ChoiceTerms},
};
use serde::Serialize;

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
    #[serde(skip)]
    sentences: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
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
}

#[derive(Clone, Debug, Serialize)]
struct TimeoutTerms {
    after_ms: u64,
    then: &'static str,
}

impl Terms {
    pub fn read(chain: &mut impl Chain, contract: AccountId, id: ChoiceId) -> Result<Self> {
        let (terms, format) = (ChoiceTerms::read(chain, contract, id)?, chain.address_format());
        // The terms of a choice name no amount.
        let token = Token::read(None, None);
        let style =
            Style { time: format_time, duration: format_duration, addresses: format, token };
        let event = |event: choice_terms::EventTerms| EventTerms {
            name: event.name,
            text: style.write(&event.text),
            sender: event.sender.map(|it| format.show(it)),
            deadline: event.deadline,
            condition: event.condition,
            oracle: event.oracle.map(|it| format.show(it)),
        };
        let oracles = terms.oracles.iter().map(|(address, known)| OracleTerms {
            address: format.show(*address),
            known: known.as_ref().map(|known| KnownOracle::new(known, format)),
        });
        let state = &terms.race.state;
        let timeout = state.timeout.map(|Timeout { wait_ms, then }| TimeoutTerms {
            after_ms: wait_ms,
            then: match then {
                Fallback::Abort => "abort",
                Fallback::DecideWithout => "decide",
            },
        });
        Ok(Self {
            creator: format.show(state.creator),
            rule: match state.rule {
                Rule::Continual => "continual",
                Rule::TransactionDriven => "transaction-driven",
            },
            allows_preferences: terms.allows_preferences,
            events: terms.events().into_iter().map(event).collect(),
            oracles: oracles.collect(),
            timeout,
            listener: state.listener.map(|it| format.show(it)),
            sentences: terms.sentences().iter().map(|it| style.write(it)).collect(),
        })
    }

    /// A sentence or two for each event and each oracle, then for the timeout and the parties.
    pub fn sentences(&self) -> Vec<String> {
        self.sentences.clone()
    }
}

impl KnownOracle {
    fn new(known: &choice_terms::KnownOracle, format: AddressFormat) -> Self {
        let description = &known.description;
        Self {
            architecture: description.architecture.name(),
            clock: description.clock.name(),
            decimals: description.decimals,
            owner: format.show(description.roles.owner),
            providers: description.roles.providers.iter().map(|it| format.show(*it)).collect(),
            max_age_ms: known.max_age_ms,
        }
    }
}

#[cfg(test)]
mod tests {
    use deferred_choice_formats::condition::{Dialect, Expression};
    use deferred_choice_view::choice_terms::in_words;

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
