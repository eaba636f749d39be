//! No run of `launch` may start an agreement twice, though any run can be killed and the launcher
//! can remove an agreement. Two things see to that.
//!
//! Each launch has a key that follows from what it launches, and the contract refuses a key that is
//! in use. `remove` frees the key, so the record also keeps each agreement's id.

use super::{
    journal::Journal,
    record::Placement,
    rows::{Row, digest, short_digest},
};
use crate::output;
use anyhow::Result;
use deferred_choice_agreement::{
    instance::AgreementId,
    messages::{self, LaunchKey},
    terms::TermsHash,
};
use deferred_choice_client::{Chain, Live, parse_address};
use deferred_choice_interfaces::AccountId;
use std::collections::{BTreeMap, BTreeSet};

/// The most keys that the contract looks up in one call.
const KEYS_PER_READ: usize = 128;

/// What to do about a row that an earlier run has launched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    Never,
    /// Launch it again, unless the run that launched it was cut off.
    Once,
}

/// A row that is to be launched.
pub struct Due<'a> {
    pub row: &'a Row,
    placement: Placement,
}

impl Due<'_> {
    pub fn key(&self) -> LaunchKey {
        key(&self.row.identity, &self.placement)
    }
}

fn key(identity: &str, placement: &Placement) -> LaunchKey {
    digest((identity, &placement.content, placement.round))
}

/// The agreement that `launcher` has under each key.
pub fn launched(
    chain: &mut Live,
    (contract, launcher): (AccountId, AccountId),
    keys: &[LaunchKey],
) -> Result<Vec<Option<AgreementId>>> {
    let mut ids = Vec::new();
    for keys in keys.chunks(KEYS_PER_READ) {
        ids.extend(chain.read(contract, contract, messages::launched(launcher, keys))?);
    }
    Ok(ids)
}

/// What the contract has today for each placement that `select` picks, by its row's identity.
pub fn look_up(
    journal: &mut Journal,
    contract: AccountId,
    select: impl Fn(&str, &Placement) -> bool,
) -> Result<BTreeMap<String, AgreementId>> {
    let mut by_launcher = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    let shown = journal.show(contract);
    for (identity, placement) in &journal.record.launched().agreements {
        if placement.contract == shown && select(identity, placement) {
            let (identities, keys) = by_launcher.entry(placement.launcher.clone()).or_default();
            identities.push(identity.clone());
            keys.push(key(identity, placement));
        }
    }
    let mut found = BTreeMap::new();
    for (launcher, (identities, keys)) in by_launcher {
        let ids = launched(journal.chain, (contract, parse_address(&launcher)?), &keys)?;
        found.extend(
            identities.into_iter().zip(ids).filter_map(|(identity, id)| Some((identity, id?))),
        );
    }
    Ok(found)
}

/// Writes down the id of each launch that has landed. Call it only when those are final.
pub fn book(journal: &mut Journal, contract: AccountId) -> Result<()> {
    let found = look_up(journal, contract, |_, placement| placement.id.is_none())?;
    journal.record.note(|it| {
        for (identity, id) in found {
            it.agreements.entry(identity).and_modify(|placement| placement.id = Some(id));
        }
    })
}

/// Finds out what became of the launches that an earlier run sent, if it did not see that.
pub fn recover(journal: &mut Journal, contract: AccountId) -> Result<()> {
    if journal.record.launched().agreements.values().all(|it| it.id.is_some()) {
        return Ok(());
    }
    output::progress("An earlier run did not finish; finding out which agreements it launched");
    // This empty transaction follows all of that run's, and returns once it is final.
    journal.chain.advance_to(journal.chain.time().saturating_add(1))?;
    book(journal, contract)
}

/// The rows that are to be launched. It refuses one that differs from what was launched for it.
///
/// Without a `contract`, one is about to be deployed, and no earlier launch counts.
pub fn due<'a>(
    journal: &mut Journal,
    (contract, terms): (Option<AccountId>, TermsHash),
    rows: &'a [Row],
    repeat: Repeat,
) -> Result<Vec<Due<'a>>> {
    let (launcher, shown) = (journal.show(journal.signer), contract.map(|it| journal.show(it)));
    let (earlier, mut due) = (&journal.record.launched().agreements, Vec::new());
    for row in rows {
        let content = short_digest((contract, terms, &row.parties, &row.parameters));
        let round = match earlier.get(&row.identity).filter(|_| contract.is_some()) {
            None => 0,
            Some(Placement { id: None, round, .. }) => *round,
            Some(old)
                if old.content == content && (repeat == Repeat::Never || old.is_unreported) =>
            {
                continue;
            }
            Some(old) if repeat == Repeat::Once => old.round.saturating_add(1),
            Some(Placement { id: Some(id), .. }) => {
                let remedy = match row.place.as_ref().map(|place| &place.id) {
                    None => "--new launches another",
                    Some(None) => "--new launches every row again",
                    Some(Some(_)) => "another `id` launches this row again, and --new every row",
                };
                return Err(row.error(format!(
                    "the terms, parties, parameters or contract differ from those of agreement {id}, \
                     which an earlier run launched; {remedy}"
                )));
            }
        };
        let placement = Placement {
            contract: shown.clone().unwrap_or_default(),
            launcher: launcher.clone(),
            content,
            round,
            id: None,
            table: table_of(row),
            is_unreported: true,
        };
        due.push(Due { row, placement });
    }
    Ok(due)
}

fn table_of(row: &Row) -> Option<String> {
    Some(row.place.as_ref()?.table.file_name()?.to_string_lossy().into_owned())
}

/// Writes down the launches that are about to be sent, and returns those that the contract lacks.
///
/// A key may be in use though the record has no word of it, since a record can be lost or copied.
pub fn announce<'a>(
    journal: &mut Journal,
    contract: AccountId,
    mut due: Vec<Due<'a>>,
    repeat: Repeat,
) -> Result<Vec<Due<'a>>> {
    loop {
        let keys = Vec::from_iter(due.iter().map(Due::key));
        let ids = launched(journal.chain, (contract, journal.signer), &keys)?;
        let taken = due.iter_mut().zip(ids).filter(|(_, id)| id.is_some());
        let mut must_look_again = false;
        for (Due { placement, .. }, id) in taken {
            match repeat {
                Repeat::Never => placement.id = id,
                Repeat::Once => {
                    (placement.round, must_look_again) = (placement.round.saturating_add(1), true)
                }
            }
        }
        if !must_look_again {
            break;
        }
    }
    journal.record.note(|it| {
        it.agreements.extend(due.iter().map(|it| (it.row.identity.clone(), it.placement.clone())));
    })?;
    due.retain(|it| it.placement.id.is_none());
    Ok(due)
}

/// The agreements that were launched from the same table, for rows that it no longer has.
pub fn orphans(journal: &mut Journal, rows: &[Row]) -> Vec<AgreementId> {
    let (Some(table), present) = (rows.first().and_then(table_of), identities(rows)) else {
        return Vec::new();
    };
    let placements = journal.record.launched().agreements.iter();
    let lost = placements.filter(|(identity, it)| {
        it.table.as_ref() == Some(&table) && !present.contains(&identity[..])
    });
    Vec::from_iter(BTreeSet::from_iter(lost.filter_map(|(_, it)| it.id)))
}

pub fn identities(rows: &[Row]) -> BTreeSet<&str> {
    rows.iter().map(|row| &row.identity[..]).collect()
}

/// Notes that the user has been told of these rows, and of their table's orphans.
pub fn close(journal: &mut Journal, rows: &[Row]) -> Result<()> {
    let (table, present) = (rows.first().and_then(table_of), identities(rows));
    journal.record.note(|it| {
        it.agreements.retain(|identity, placement| {
            if present.contains(&identity[..]) {
                (placement.is_unreported, placement.table) = (false, table.clone());
            } else if placement.table == table {
                placement.table = None;
            }
            // A row that was taken out before it was launched would have each run look for it.
            placement.id.is_some() || placement.round > 0
        });
    })
}
