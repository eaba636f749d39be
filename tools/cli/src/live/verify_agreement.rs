//! A party is about to lock money under terms that it may not have written. For an agreement,
//! `verify` prints those terms in words, with the worst that can happen under them.

use super::{
    agreement::arguments::Arguments,
    connection::{self, UNREACHABLE},
    order::{Binding, Order, assigned},
    verify_agreement_verdict::{Verdict, controlled_oracles},
};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use deferred_choice_agreement::{Number, expression::VariableIndex, terms::Terms};
use deferred_choice_client::{AddressFormat, Chain, Embedded, Live, wall_time};
use deferred_choice_formats::{
    agreement::{Agreement, Purpose},
    scenario::{Race, Variable},
};
use deferred_choice_interfaces::{AccountId, Timestamp, oracle};
use deferred_choice_review::{
    Abort, AbortCause, Control, OracleRole, Precision,
    words::{self, Section},
};
use serde_json::{Map, Value, json};

/// An agreement's file, and what `verify` has found in it.
pub struct Verification {
    pub agreement: Agreement,
    pub verdict: Verdict,
    parameters: Vec<Number>,
    launch: Launch,
    token_decimals: u8,
    format: AddressFormat,
}

/// When the agreement is taken to be launched. The earlier time leaves the longer way to its dates.
#[derive(Clone, Copy)]
enum Launch {
    AsInTimeline(Timestamp),
    Now(Timestamp),
}

impl Launch {
    fn of(agreement: &Agreement) -> Self {
        let now = wall_time();
        agreement.activated_at().filter(|at| *at < now).map_or(Self::Now(now), Self::AsInTimeline)
    }

    fn time(self) -> Timestamp {
        let (Self::AsInTimeline(at) | Self::Now(at)) = self;
        at
    }
}

impl Verification {
    /// Fails for terms that the contract would refuse, or whose end has no bound.
    pub fn new(
        order: &Order,
        arguments: &Arguments,
        providers: &[Binding],
        url: Option<&str>,
    ) -> Result<Self> {
        order.refuse_race_flags()?;
        let mut agreement = Agreement::load(&order.file, Purpose::Terms)?;
        // Its oracles are checked as those of a race without events.
        let race = Race { variables: agreement.variables.clone(), ..Race::default() };
        order.require_known_oracles(&race)?;
        order.require_valid_addresses(&race)?;
        Order::require_known(&race, providers)?;
        let (parameters, accounts) =
            (parameters(&agreement, arguments)?, accounts(&agreement, arguments)?);

        let mut chain = url.map(|url| Live::connect(url).context(UNREACHABLE)).transpose()?;
        let (mut warnings, mut controls) = (Vec::new(), Vec::new());
        let (mut token_decimals, mut format) = (Embedded::TOKEN_DECIMALS, AddressFormat::default());
        if let Some(chain) = &mut chain {
            (token_decimals, format) = (connection::token(chain)?.decimals, chain.address_format());
            warnings = order.examine(chain, &race, &|it| assigned(providers, it))?;
        } else if race.variables.iter().any(|variable| order.address(variable).is_some()) {
            output::progress("The oracles were not read; pass --url to check them too.");
        }
        let variables = race.variables.iter().zip(&mut agreement.terms.variables);
        for (variable, (written, in_terms)) in (0..=VariableIndex::MAX).zip(variables) {
            let mut add = |role, account| controls.push(Control { variable, role, account });
            let Some(address) = order.address(written) else {
                assigned(providers, written)
                    .into_iter()
                    .for_each(|it| add(OracleRole::Provider, it));
                continue;
            };
            in_terms.oracle = address;
            let Some(chain) = &mut chain else { continue };
            let description = chain.read(address, address, oracle::describe())?;
            add(OracleRole::Owner, description.roles.owner);
            description.roles.providers.into_iter().for_each(|it| add(OracleRole::Provider, it));
            in_terms.decimals = description.decimals;
            in_terms.variant.architecture = description.architecture;
        }

        let launch = Launch::of(&agreement);
        let mut verdict = Verdict::new(&agreement, &parameters, launch.time(), token_decimals)?;
        verdict.warnings.extend(controlled_oracles(&agreement, &accounts, &controls));
        verdict.warnings.extend(warnings);
        Ok(Self { agreement, verdict, parameters, launch, token_decimals, format })
    }

    fn terms_in_words(&self) -> Vec<Section> {
        let address = |it| (it != AccountId::from([0; 32])).then(|| self.format.show(it));
        words::terms(&self.agreement.terms, &self.parameters, &address)
    }

    /// The terms and the findings, with an empty line after each part.
    pub fn text(&self) -> String {
        let (terms, review) = (&self.agreement.terms, &self.verdict.review);
        let mut bounds: Vec<_> = (0..)
            .zip(&review.parties)
            .map(|(party, it)| words::bounds(terms, party, *it))
            .collect();
        bounds.push(format!(
            "That includes every abort, leaves out fees, and is for a token with {} decimals.",
            self.token_decimals
        ));
        if review.precision == Precision::Coarse {
            bounds.push(
                "These terms have too many steps to follow each. So every bound is safe but may be \
                 much too wide, and what goes wrong only after many visits may get no warning."
                    .into(),
            );
        }
        let retention = |(variable, ms): (&Variable, u64)| {
            let (name, length) = (&variable.name, words::duration(ms));
            format!("The oracle of {name} must keep each value for {length}.")
        };
        let findings = [
            ("What is at stake", bounds),
            ("The end", self.end_in_words()),
            ("Retention", self.retentions().map(retention).collect()),
            ("Aborts", review.aborts.iter().map(|abort| words::abort(terms, abort)).collect()),
        ];
        let findings = findings.map(|(heading, lines)| Section { heading: heading.into(), lines });
        let mut text = String::new();
        for Section { heading, lines } in self.terms_in_words().into_iter().chain(findings) {
            if !lines.is_empty() {
                let lines = lines.iter().map(|line| format!("  {}\n", output::plain(line)));
                text += &format!("{}\n{}\n", output::plain(&heading), String::from_iter(lines));
            }
        }
        text
    }

    fn end_in_words(&self) -> Vec<String> {
        let (at, within_ms) = (self.launch.time(), self.verdict.ends_within_ms);
        let launch = match self.launch {
            Launch::AsInTimeline(_) => format!("at {}, as in its timeline", words::time(at)),
            Launch::Now(_) => format!("now, at {}", words::time(at / 1000 * 1000)),
        };
        let pace = match self.agreement.terms.head.timeout {
            Some(timeout) => format!("at least once in {}", words::duration(timeout.wait_ms)),
            None => "when a timer is due".into(),
        };
        let (within, end) = (words::duration(within_ms), words::time(at.saturating_add(within_ms)));
        vec![
            format!("If it is launched {launch}, it ends within {within}, by {end}."),
            format!("For that, somebody must advance it {pace}."),
        ]
    }

    fn retentions(&self) -> impl Iterator<Item = (&Variable, u64)> {
        let needs = self.agreement.variables.iter().zip(&self.verdict.review.retention_ms);
        needs.filter_map(|(variable, ms)| Some((variable, (*ms)?)))
    }

    /// Every field but the warnings.
    pub fn json(&self) -> Value {
        let (terms, review) = (&self.agreement.terms, &self.verdict.review);
        let parties = terms.head.parties.iter().zip(&review.parties).map(|(name, bounds)| {
            let [lost, gained] = [bounds.most_lost, bounds.most_gained].map(|it| it.to_string());
            (name.clone(), json!({ "most_lost": lost, "most_gained": gained }))
        });
        let retention = self.retentions().map(|(variable, ms)| (variable.name.clone(), json!(ms)));
        let section = |it: Section| json!({ "heading": it.heading, "lines": it.lines });
        json!({
            "parties": Map::from_iter(parties),
            "activated_at": self.launch.time(),
            "ends_within_ms": self.verdict.ends_within_ms,
            "retention_ms": Map::from_iter(retention),
            "aborts": Value::from_iter(review.aborts.iter().map(|it| abort_json(terms, it))),
            "token_decimals": self.token_decimals,
            "coarse": review.precision == Precision::Coarse,
            "terms": Value::from_iter(self.terms_in_words().into_iter().map(section)),
        })
    }
}

fn abort_json(terms: &Terms, abort: &Abort) -> Value {
    let state = &terms.states[usize::from(abort.state)];
    let gainers = abort.gainers.iter().map(|party| &terms.head.parties[usize::from(*party)]);
    json!({
        "state": state.name,
        "event": abort.cause.winner().map(|event| &state.events[usize::from(event)].name),
        "cause": match abort.cause {
            AbortCause::EntryFails | AbortCause::ActionFails(_) => "expression",
            AbortCause::RaceTimesOut | AbortCause::ReadingTimesOut(_) => "timeout",
        },
        "gainers": Vec::from_iter(gainers),
    })
}

fn parameters(agreement: &Agreement, arguments: &Arguments) -> Result<Vec<Number>> {
    let mut values = agreement.defaults();
    for (name, text) in &arguments.settings {
        agreement
            .set(&mut values, name, text)
            .map_err(|cause| BadArgument(format!("--set: {cause}")))?;
    }
    Ok(values)
}

/// Each party's account, where one is given.
fn accounts(agreement: &Agreement, arguments: &Arguments) -> Result<Vec<Option<AccountId>>> {
    let mut accounts = vec![None; agreement.terms.head.parties.len()];
    for (name, account) in &arguments.parties {
        let party =
            agreement.party(name).map_err(|cause| BadArgument(format!("--party: {cause}")))?;
        accounts[usize::from(party)] = None;
        if accounts.contains(&Some(*account)) {
            bail!(BadArgument("--party: one account cannot play two parties".into()));
        }
        accounts[usize::from(party)] = Some(*account);
    }
    Ok(accounts)
}
