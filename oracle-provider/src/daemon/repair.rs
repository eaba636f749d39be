//! A gap holds up every report across it until the operator acts. While the provider is stopped, a
//! [`Repair`] fills one source's gaps from a file or accepts them, and the formulas follow.

use super::Feeds;
use crate::config::{FullConfig, FullSource, Origin};
use anyhow::{Error, Result};
use deferred_choice_client::wall_time;
use deferred_choice_formats::{
    InputError,
    series::{CsvSource, FileSource, Series},
    time::format_time,
};
use std::path::Path;

/// How the rows of a backfill are laid out. `keys` are written as inside a table of the config.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Layout {
    /// A CSV file or a workbook, with the names of its two columns.
    Table { time: String, value: String, keys: Option<String> },
    /// Without keys, it is laid out like the source's own replies or file.
    Json { keys: Option<String> },
}

/// One source, with the database open.
pub struct Repair {
    config: FullConfig,
    feeds: Feeds,
    position: usize,
}

impl Repair {
    /// `position` is among the config's [`source_names`](FullConfig::source_names).
    pub fn open(config: FullConfig, position: usize) -> Result<Self> {
        Ok(Self { feeds: Feeds::open_full(&config, wall_time)?, config, position })
    }

    fn source(&self) -> &FullSource {
        &self.config.sources[self.position]
    }

    /// Reads the rows of `file` whose time has come. A file of the source's own kind is read with
    /// the source's own keys.
    pub fn read(&self, file: &Path, layout: Layout) -> Result<Series> {
        self.feeds.check_takes_values(self.position).map_err(Error::msg)?;
        let (reader, keys) = match layout {
            Layout::Table { time, value, keys } => (self.table(file, time, value), keys),
            Layout::Json { keys } => match (self.own_json(file), keys) {
                (Some(own), keys) => (own, keys),
                (None, Some(keys)) => {
                    (FileSource::json(file.to_owned(), &keys, &self.source().words)?, None)
                }
                (None, None) => {
                    let cause = "say where its rows are, as in \
                                 --json 'path = \"$[*].value\", time_path = \"$[*].time\"'";
                    return Err(InputError::new(file, None, cause).into());
                }
            },
        };
        let reader = match keys {
            Some(keys) => reader.with_options(&keys)?,
            None => reader,
        };
        let mut series = reader.read_series()?;
        // A period that has begun and not ended has no value yet. Any other future row is an error.
        let now = self.feeds.now();
        let open = now + 1..=now.saturating_add_signed(reader.shift_ms());
        series.rows.retain(|row| !open.contains(&row.at));
        Ok(series)
    }

    fn table(&self, file: &Path, time: String, value: String) -> FileSource {
        let FullSource { origin, words, .. } = self.source();
        let own = match origin {
            Origin::File(own) => own.csv().map(|csv| (own, csv)),
            Origin::Http(_) | Origin::Push | Origin::Formula => None,
        };
        let plain =
            CsvSource { words: words.clone(), ..CsvSource::new(file.into(), &time, &value) };
        let Some((own, csv)) = own else { return plain.into() };
        own.clone().with_csv(CsvSource {
            file: plain.file,
            time_column: time,
            value_column: value,
            columns: None,
            only: Vec::new(),
            ..csv.clone()
        })
    }

    fn own_json(&self, file: &Path) -> Option<FileSource> {
        match &self.source().origin {
            Origin::File(own) if own.csv().is_none() => Some(own.clone().with_file(file.into())),
            Origin::Http(service) if service.reader.has_time() => {
                Some(FileSource::from_json(file.into(), service.reader.clone()))
            }
            Origin::File(_) | Origin::Http(_) | Origin::Push | Origin::Formula => None,
        }
    }

    /// Stores the rows that the source lacks, and counts them.
    pub fn backfill(&self, series: &Series) -> Result<usize> {
        Ok(self.feeds.backfill(self.position, &series.rows)?)
    }

    /// Takes the last value to have held across each gap and blind span, and counts them.
    pub fn accept_gaps(&self) -> Result<usize> {
        self.feeds.check_gaps_are_its_own(self.position).map_err(Error::msg)?;
        Ok(self.feeds.accept_gaps(self.position)?)
    }

    /// How many gaps the source has.
    pub fn gaps(&self) -> usize {
        self.feeds.read(self.position, |series| series.gaps().len())
    }

    /// A sentence for each formula that uses the source, which says how far it is worked out.
    pub fn formulas(&self) -> Vec<String> {
        let describe = |user: usize| {
            let name = &self.config.sources[user].name;
            match self.feeds.read(user, |series| (series.watermark(), series.gaps().len())) {
                (Some(at), gaps) => {
                    format!("Formula {name} reaches {}, with {gaps} gaps.", format_time(at))
                }
                (None, _) => format!("Formula {name} has no value yet."),
            }
        };
        self.feeds.formulas_using(self.position).into_iter().map(describe).collect()
    }
}
