//! An oracle's state is spread over many messages. This reads its roles, values, terms and open
//! queries, and gives them as both JSON and text.

use crate::live::connection;
use anyhow::Result;
use deferred_choice_client::{Chain, Error, Live, freshness_or_none};
use deferred_choice_formats::{
    number::Decimal,
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::{
    AccountId,
    oracle::{self, Clock, Description, Query, Roles},
};
use serde_json::{Value, json};

/// How many open queries the text lists. The JSON has them all.
const QUERIES_SHOWN: usize = 20;

/// What a command did, as JSON and in words.
pub type CommandOutput = (Value, String);

struct Listing {
    value: Value,
    lines: Vec<String>,
}

impl Listing {
    fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.lines.push(format!("{label:<11}{text}"));
    }
}

pub(super) fn read(chain: &mut Live, address: AccountId) -> Result<CommandOutput> {
    let description = chain.read(address, address, oracle::describe())?;
    let Description { architecture, clock, decimals, ref roles, retention_ms, .. } = description;
    let Roles { owner, proposed_owner, providers, restricted } = roles;
    let format = chain.address_format();
    let (offered, providers): (_, Vec<_>) = (
        proposed_owner.map(|it| format.show(it)),
        providers.iter().map(|it| format.show(*it)).collect(),
    );
    let value = json!({
        "address": format.show(address), "architecture": architecture.name(), "clock": clock.name(),
        "decimals": decimals, "owner": format.show(*owner), "proposed_owner": offered,
        "providers": providers, "restricted": restricted, "retention_ms": retention_ms,
        "max_age_ms": null, "gaps": [], "head": null, "terms": null, "earnings": {}, "queries": [],
        "token": connection::token(chain)?,
    });
    let mut listing = Listing { value, lines: Vec::new() };
    listing.line("oracle", format.show(address));
    listing.line(
        "kind",
        format_args!(
            "{} on the {} clock, with {decimals} decimals",
            architecture.name(),
            clock.name()
        ),
    );
    listing.line(
        "owner",
        format.show(*owner) + &offered.map(|it| format!(", offered to {it}")).unwrap_or_default(),
    );
    providers.iter().for_each(|provider| listing.line("provider", provider));
    listing.line("consumers", if *restricted { "only those on its list" } else { "anyone" });
    retention_ms.into_iter().for_each(|ms| listing.line("retention", format_duration(ms)));
    if architecture.is_asynchronous() {
        terms_and_queries(chain, address, &description, &mut listing)?;
    } else {
        values(chain, address, &description, &mut listing)?;
    }
    Ok((listing.value, listing.lines.join("\n")))
}

fn values(
    chain: &mut Live,
    address: AccountId,
    description: &Description,
    listing: &mut Listing,
) -> Result<()> {
    // As the owner, whom a restricted oracle admits.
    let reader = description.roles.owner;
    match chain.read(reader, address, oracle::head())?.map_err(Error::from)? {
        None => listing.line("value", "none yet"),
        Some(head) => {
            let value = Decimal::from_fixed(head.latest.value, description.decimals).to_string();
            let known = if description.clock == Clock::Source {
                "recorded through"
            } else {
                "last published as of"
            };
            let (since, through) = (format_time(head.latest.at), format_time(head.through));
            listing.line("value", format_args!("{value} since {since}, {known} {through}"));
            listing.value["head"] =
                json!({ "value": value, "at": head.latest.at, "through": head.through });
        }
    }
    let freshness = freshness_or_none(chain.read(reader, address, oracle::freshness()))?;
    freshness.max_age_ms.into_iter().for_each(|ms| listing.line("max age", format_duration(ms)));
    for gap in &freshness.silences {
        listing
            .line("gap", format_args!("{} to {}", format_time(gap.after), format_time(gap.before)));
    }
    listing.value["max_age_ms"] = json!(freshness.max_age_ms);
    listing.value["gaps"] = freshness
        .silences
        .iter()
        .map(|it| json!({ "after": it.after, "before": it.before }))
        .collect();
    Ok(())
}

fn terms_and_queries(
    chain: &mut Live,
    address: AccountId,
    description: &Description,
    listing: &mut Listing,
) -> Result<()> {
    let (token, format, terms) =
        (connection::token(chain)?, chain.address_format(), description.terms.unwrap_or_default());
    listing.value["terms"] = json!({
        "price": terms.price.to_string(), "expiry_ms": terms.expiry_ms,
        "reports_per_fee": terms.reports_per_fee, "callback_deposit": terms.callback_deposit.to_string(),
    });
    listing.line(
        "price",
        format_args!("{} for up to {} reports", token.show(terms.price), terms.reports_per_fee),
    );
    listing.line("expiry", format_duration(terms.expiry_ms));
    listing.line("callback", format_args!("may lock {}", token.show(terms.callback_deposit)));
    for provider in &description.roles.providers {
        let (earned, provider) =
            (chain.read(address, address, oracle::earnings(*provider))?, format.show(*provider));
        listing.line("earned", format_args!("{} by {provider}", token.show(earned)));
        listing.value["earnings"][provider] = json!(earned.to_string());
    }
    let mut queries = chain.open_queries(address, address)?;
    queries.extend(chain.timed_queries(address, address)?.into_iter().map(|it| it.query));
    queries.sort_by_key(|query| query.id);
    listing.line("queries", format_args!("{} open", queries.len()));
    for Query { id, consumer, from, through, fee, .. } in queries.iter().take(QUERIES_SHOWN) {
        let state = match from <= through {
            true => format!("wants a report through {}", format_time(*through)),
            false => format!("answered through {}", format_time(from - 1)),
        };
        listing.line(
            "",
            format_args!("{id} of {}: {state}, holds {}", format.show(*consumer), token.show(*fee)),
        );
    }
    let entry = |it: &Query| {
        json!({
            "query": it.id, "consumer": format.show(it.consumer), "from": it.from, "through": it.through,
            "fee": it.fee.to_string(), "expires_at": it.expires_at, "reports_left": it.reports_left,
        })
    };
    listing.value["queries"] = queries.iter().map(entry).collect();
    Ok(())
}
