//! One file may hold several series, and `where` picks one. A [`Filter`] tests one of its cells, and
//! notes what it meets, so that a misspelt cell does not drop rows in silence.

use super::{
    cells::{Record, loosely},
    row::Problem,
};
use crate::{error::quote, unknown};
use std::collections::BTreeSet;

/// How many of a column's cells are kept to suggest one.
const SUGGESTIONS: usize = 100;

pub struct Filter<'a> {
    position: usize,
    wanted: &'a str,
    seen: BTreeSet<String>,
    has_matched: bool,
    /// The first row that is left out, and may well be meant.
    pub near_miss: Option<Problem>,
}

impl<'a> Filter<'a> {
    pub fn new(position: usize, wanted: &'a str) -> Self {
        Self { position, wanted, seen: BTreeSet::new(), has_matched: false, near_miss: None }
    }

    pub fn admits(&mut self, record: &Record) -> bool {
        let cell = record.cell(self.position);
        self.has_matched |= cell == self.wanted;
        if !self.has_matched && self.seen.len() < SUGGESTIONS {
            self.seen.insert(cell.to_owned());
        }
        let is_alike = || cell.is_empty() || loosely(cell) == loosely(self.wanted);
        if self.near_miss.is_none() && cell != self.wanted && is_alike() {
            let found = if cell.is_empty() { "an empty cell".to_owned() } else { quote(cell) };
            let cause = format!(
                "`where` takes only {}, and leaves out the rows with {found}",
                quote(self.wanted)
            );
            self.near_miss = Some((cause, record.line));
        }
        cell == self.wanted
    }

    /// Why no row was admitted, if there were rows and none had the cell.
    pub fn refusal(&self) -> Option<String> {
        let has_failed = !self.has_matched && !self.seen.is_empty();
        has_failed
            .then(|| format!("`where` leaves no row: {}", unknown("cell", self.wanted, &self.seen)))
    }
}
