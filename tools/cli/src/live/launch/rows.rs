//! The flags give one agreement its parties and parameters, and a table gives many theirs. This
//! turns either into [`Row`]s, and refuses any that the contract would.

use super::flags::Launch;
use crate::error::BadArgument;
use anyhow::{Result, bail};
use deferred_choice_agreement::{AgreementError, Number, Outline, terms::END_OF_TERMS};
use deferred_choice_client::parse_address;
use deferred_choice_formats::{
    InputError,
    agreement::{Agreement, Policy},
};
use deferred_choice_interfaces::AccountId;
use scale::Encode;
use sha2::{Digest, Sha256};
use std::{
    collections::{BTreeMap, HashMap},
    path::{Path, PathBuf},
};

/// Stands for a parameter that a row does not give. No file can state this number.
const NOT_GIVEN: Number = Number::MIN;

/// What names the agreement that is launched without a table.
const SINGLE: &str = "single";

/// One agreement to launch.
pub struct Row {
    /// What the record knows it by. Nothing outside its own row changes that.
    pub identity: String,
    /// `None` for the agreement that the flags state.
    pub place: Option<Place>,
    /// `None` for an open role.
    pub parties: Vec<Option<AccountId>>,
    pub parameters: Vec<Number>,
}

/// Where a row stands in its table.
pub struct Place {
    pub table: PathBuf,
    pub line: usize,
    pub id: Option<String>,
}

pub fn digest(value: impl Encode) -> [u8; 32] {
    Sha256::digest(value.encode()).into()
}

/// Half a digest is enough to tell rows apart, and keeps the record small.
pub fn short_digest(value: impl Encode) -> String {
    hex::encode(&digest(value)[..16])
}

impl Row {
    /// A mistake in this row, or else in the flags.
    pub fn error(&self, cause: String) -> anyhow::Error {
        match &self.place {
            Some(Place { table, line, .. }) => InputError::new(table, *line, cause).into(),
            None => BadArgument(cause).into(),
        }
    }

    /// Adds to an error in the terms which row brought it about.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        match &self.place {
            Some(Place { table, line, .. }) => {
                error.context(format!("with line {line} of {}", table.display()))
            }
            None => error,
        }
    }

    fn check(&self, agreement: &Agreement, outline: &Outline) -> Result<()> {
        let (head, nobody) = (&agreement.terms.head, AccountId([0; 32]));
        let trial = outline.instance(
            (END_OF_TERMS, head),
            (nobody, 0),
            0,
            &self.parties,
            Some(&self.parameters),
        );
        match trial {
            Ok(_) => Ok(()),
            Err(AgreementError::CannotBeOpen { party }) => {
                let name = &head.parties[usize::from(party)];
                let or = if self.place.is_some() { ", or give it a column" } else { "" };
                Err(self.error(format!(
                    "`{name}` makes no deposit, so it cannot be left open; pass --party {name}=ADDRESS{or}"
                )))
            }
            Err(error) => Err(self.error(error.to_string())),
        }
    }
}

/// The agreements that `launch` is asked for.
pub fn read(flags: &Launch, agreement: &Agreement) -> Result<Vec<Row>> {
    let (parties, parameters) =
        (flags.arguments.parties(agreement)?, flags.arguments.parameters(agreement)?);
    let common = Row { identity: SINGLE.to_owned(), place: None, parties, parameters };
    let rows = match &flags.each {
        Some(table) => of_table(agreement, table, &common)?,
        None => vec![common],
    };
    let outline = Outline::of(&agreement.terms).map_err(|error| agreement.explain(error))?;
    rows.iter().try_for_each(|row| row.check(agreement, &outline))?;
    Ok(rows)
}

/// Each row has what it does not give from `common`.
fn of_table(agreement: &Agreement, table: &Path, common: &Row) -> Result<Vec<Row>> {
    let (head, mut rows, mut copies) = (&agreement.terms.head, Vec::new(), HashMap::new());
    let policies = agreement.policies(table, &vec![NOT_GIVEN; head.parameters.len()])?;
    for Policy { line, id, start, parameters, parties, .. } in policies {
        let error = |cause: String| InputError::new(table, line, cause);
        if start.is_some() {
            bail!(error("an agreement on a chain starts when it is launched, so only `simulate` takes a `start`".into()));
        }
        // By name, so that the order of the file's parties and parameters does not count.
        let (mut own_parties, mut own_parameters) = (BTreeMap::new(), BTreeMap::new());
        let (mut accounts, mut values) = (common.parties.clone(), common.parameters.clone());
        for ((name, account), written) in head.parties.iter().zip(&mut accounts).zip(parties) {
            let Some(written) = written else { continue };
            let given =
                parse_address(&written).map_err(|cause| error(format!("`{name}`: {cause}")))?;
            own_parties.insert(name, *account.insert(given));
        }
        for ((parameter, value), given) in head.parameters.iter().zip(&mut values).zip(parameters) {
            if given != NOT_GIVEN {
                *value = given;
                own_parameters.insert(&parameter.name, given);
            }
        }
        let identity = match &id {
            Some(id) => format!("id {id}"),
            None => {
                let cells = short_digest((own_parties, own_parameters));
                let copy: &mut u32 = copies.entry(cells.clone()).or_default();
                *copy += 1;
                format!("row {cells} {copy}")
            }
        };
        let place = Some(Place { table: table.to_owned(), line, id });
        rows.push(Row { identity, place, parties: accounts, parameters: values });
    }
    Ok(rows)
}
