//! Durations, addresses, URLs and amounts appear under many keys of the config. These functions
//! read and check them, so that every key accepts the same forms and gives the same errors.

use deferred_choice_client::{Amount, parse_address};
use deferred_choice_formats::{
    Result, text,
    toml::{Item, Table},
};
use deferred_choice_interfaces::{AccountId, Balance};
use std::time::Duration;

pub const MAX_BYTES: u64 = text::MIB;

pub const SECOND_MS: u64 = 1000;

pub const MINUTE_MS: u64 = 60 * SECOND_MS;

/// Polling faster would only load the source and the disk.
const SHORTEST_DURATION_MS: u64 = 10;

pub fn positive_ms(item: &Item) -> Result<u64> {
    let long_enough = Some(item.duration_ms()?).filter(|ms| *ms >= SHORTEST_DURATION_MS);
    item.check(long_enough.ok_or(format!("must be at least {SHORTEST_DURATION_MS} ms")))
}

pub fn duration<'a>(table: &Table<'a>, key: &'a str, default_ms: u64) -> Result<Duration> {
    Ok(Duration::from_millis(table.optional(key, positive_ms)?.unwrap_or(default_ms)))
}

pub fn address(item: &Item) -> Result<AccountId> {
    item.check(parse_address(item.string()?.trim()))
}

pub fn list<T>(item: &Item, read: impl Fn(&Item) -> Result<T>) -> Result<Vec<T>> {
    let items = item
        .check(Some(item.array()?).filter(|items| !items.is_empty()).ok_or("the list is empty"))?;
    items.iter().map(read).collect()
}

pub fn url(item: &Item, schemes: [&str; 2]) -> Result<String> {
    let url =
        Some(item.string()?).filter(|url| schemes.iter().any(|scheme| url.starts_with(scheme)));
    item.check(
        url.map(str::to_owned).ok_or(format!("a URL here starts with {}", schemes.join(" or "))),
    )
}

/// A number of the smallest unit, or an amount that only the chain can turn into one.
pub fn money<'a>(table: &Table<'a>, key: &'a str) -> Result<(Option<Balance>, Option<Amount>)> {
    let read = |item: &Item| match item.whole(0..=i128::MAX as Balance) {
        Err(_) if item.string().is_ok() => Ok((None, Some(item.check(item.string()?.parse())?))),
        whole => Ok((Some(whole?), None)),
    };
    Ok(table.optional(key, read)?.unwrap_or_default())
}
