//! A party is about to lock money under terms that it may not have written. For an agreement,
//! `verify` prints those terms in words, with the worst that can happen under them.

use super::{
    agreement::arguments::Arguments,
    connection::{self, UNREACHABLE},
    launch::Fitted,
    order::{Binding, Order, assigned},
    verify_agreement_verdict::{Verdict, controlled_oracles, controls},
};
use crate::{error::BadArgument, output};
use anyhow::{Context, Result, bail};
use deferred_choice_agreement::{Number, terms::Terms};
use deferred_choice_client::{AddressFormat, Chain, Embedded, Live, wall_time};
use deferred_choice_formats::{
    agreement::{Agreement, Purpose},
    scenario::{Race, Variable},
};
use deferred_choice_interfaces::{AccountId, Timestamp};
use deferred_choice_review::{
    Abort, AbortCause, Precision,
    words::{self, Section},
};
use serde_json::{Map, Value, json};
use std::collections::BTreeSet;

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
            (arguments.parameters(&agreement)?, arguments.parties(&agreement)?);
        let given = Vec::from_iter(accounts.iter().flatten());
        if BTreeSet::from_iter(&given).len() < given.len() {
            bail!(BadArgument("--party: one account cannot play two parties".into()));
        }

        let addresses = Vec::from_iter(race.variables.iter().map(|it| order.address(it)));
        let (mut warnings, mut descriptions) = (Vec::new(), vec![None; addresses.len()]);
        let (mut token_decimals, mut format) = (Embedded::TOKEN_DECIMALS, AddressFormat::default());
        if let Some(url) = url {
            let chain = &mut Live::connect(url).context(UNREACHABLE)?;
            (token_decimals, format) = (connection::token(chain)?.decimals, chain.address_format());
            warnings = order.examine(chain, &race, &|it| assigned(providers, it))?;
            let fitted = Fitted::new(chain, &agreement, &addresses)?;
            (agreement.terms, descriptions) = (fitted.terms, fitted.descriptions);
        } else if addresses.iter().any(Option::is_some) {
            output::progress("The oracles were not read; pass --url to check them too.");
        }
        for (variable, address) in agreement.terms.variables.iter_mut().zip(addresses) {
            variable.oracle = address.unwrap_or(variable.oracle);
        }

        let launch = Launch::of(&agreement);
        let mut verdict = Verdict::new(&agreement, &parameters, launch.time(), token_decimals)?;
        let provider_of =
            |it: &Variable| assigned(providers, it).filter(|_| order.address(it).is_none());
        let controls = controls(&agreement, &descriptions, None, &provider_of);
        warnings.extend(controlled_oracles(&agreement, &accounts, &controls));
        warnings.extend(verdict.short_retentions(&agreement, &descriptions));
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
