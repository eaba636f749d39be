//! A source that is read wrongly fails no request, so the operator has to see what was read. This
//! looks at each source once, as the provider would, and words its value, time and age.
//!
//! The readings go into feeds in memory, from which the formulas then follow.

use crate::{
    config::{FullConfig, FullSource, Origin, Service},
    daemon::{
        Feeds,
        feeds::{CLOCK_TOLERANCE_MS, Lack, Sharing, Stamp},
        sources::{self, Answer, Endpoint},
    },
    engine::Series,
};
use anyhow::{Context, Result, bail};
use deferred_choice_formats::{
    formula::in_words,
    number::Decimal,
    series::{FileSource, Readings, Row, Span},
    time::{format_duration, format_time},
};
use deferred_choice_formula::Formula;
use deferred_choice_interfaces::Timestamp;

pub struct Sample {
    /// What the source reads, or what is wrong with it.
    pub reading: Result<String>,
    pub warnings: Vec<String>,
}

/// One source while it is looked at.
struct Sampler<'a> {
    feeds: &'a Feeds,
    index: usize,
    source: &'a FullSource,
    warnings: Vec<String>,
}

/// A sample of each source, in the config's order.
pub fn sample_all(config: &FullConfig, feeds: &Feeds) -> Vec<Sample> {
    let sampler = |(index, source)| Sampler { feeds, index, source, warnings: Vec::new() };
    let mut samplers: Vec<_> = config.sources.iter().enumerate().map(sampler).collect();
    let mut readings: Vec<_> = samplers.iter_mut().map(Sampler::look).collect();

    // The services were asked one after another, so no time has a reading of each. Their values are
    // taken to hold until now, as the next polls would show.
    let now = feeds.now();
    for (sampler, reading) in samplers.iter().zip(&mut readings) {
        let was_polled = matches!(sampler.source.origin, Origin::Http(_)) && reading.is_ok();
        if was_polled && let Err(error) = sampler.hold_until(now) {
            *reading = Err(error);
        }
    }
    for (index, formula) in config.formulas.in_order() {
        readings[index] = samplers[index].formula(config, formula);
    }
    let sample = |(sampler, reading): (Sampler, _)| Sample { reading, warnings: sampler.warnings };
    samplers.into_iter().zip(readings).map(sample).collect()
}

impl Sampler<'_> {
    fn look(&mut self) -> Result<String> {
        // Peers fill a restart's blind span once the provider runs.
        self.feeds.set_sharing(self.index, Sharing::Sole)?;
        match &self.source.origin {
            Origin::Http(service) => self.service(service),
            Origin::File(file) => self.file(file),
            Origin::Push => Ok(match self.newest() {
                Some((value, at)) => {
                    format!("takes pushed values; the last is {}", self.dated(&value, at))
                }
                None => "takes pushed values".to_owned(),
            }),
            // It is worded once its inputs are read.
            Origin::Formula => Ok(String::new()),
        }
    }

    /// The series' last value, and the time through which it is known to hold.
    fn newest(&self) -> Option<(Decimal, Timestamp)> {
        let watermark = self.feeds.read(self.index, Series::watermark);
        self.feeds.last_value(self.index).zip(watermark)
    }

    fn hold_until(&self, now: Timestamp) -> Result<()> {
        let holds = |at| at < now && !self.source.max_gap.is_exceeded(at, now);
        let Some((value, _)) = self.newest().filter(|(_, at)| holds(*at)) else { return Ok(()) };
        Ok(self.feeds.observe(self.index, &[(Some(now), value)])?)
    }

    fn dated(&self, value: &Decimal, at: Timestamp) -> String {
        let age_ms = self.feeds.now().saturating_sub(at) / 1000 * 1000;
        let (value, age) = (self.source.words.show(value), format_duration(age_ms));
        format!("{value} at {}, {age} old", format_time(at))
    }

    /// The rows whose time has come. A later one must be of a period that has begun.
    fn due<'r>(&mut self, rows: &'r [Row], shift_ms: i64) -> Result<&'r [Row]> {
        let now = self.feeds.now();
        let limit = (now + CLOCK_TOLERANCE_MS).saturating_add_signed(shift_ms.max(0));
        if let Some(row) = rows.iter().find(|row| row.at > limit) {
            bail!(
                "it has a row from the future: {} at {}, which is {} ahead; check `zone`, \
                 `time_unit` and this computer's clock",
                self.source.words.show(&row.value),
                format_time(row.at),
                format_duration((row.at - now) / 1000 * 1000),
            );
        }
        let due_through = if shift_ms > 0 { now } else { limit };
        let (due, open) = rows.split_at(rows.partition_point(|row| row.at <= due_through));
        self.warnings.extend(open.first().map(|row| {
            format!(
                "the period of its newest row ends at {}, and counts from then",
                format_time(row.at)
            )
        }));
        Ok(due)
    }

    fn service(&mut self, service: &Service) -> Result<String> {
        let last = self.feeds.last_value(self.index);
        let answer = Endpoint::new(service)?.fetch(self.feeds.now(), last.as_ref())?;
        let reading = self.reply(service, &answer)?;
        sources::store(self.feeds, self.index, self.source, service, answer)?;
        Ok(reading)
    }

    fn reply(&mut self, service: &Service, answer: &Answer) -> Result<String> {
        let reply = answer.reply.as_ref().map_err(|error| anyhow::anyhow!("{error}"))?;
        self.warnings.extend(reply.warnings.iter().cloned());
        if let Some((at, cause)) = reply.unreadable.first() {
            bail!("its row of {} cannot be read: {cause}", format_time(*at));
        }
        let rows = match (&reply.readings, &answer.stamp) {
            (Readings::Dated(rows), _) => self.due(rows, service.reader.shift_ms())?,
            (Readings::Undated(value), Ok(Stamp::Cached { age_ms })) => {
                let at = answer.asked_at.saturating_sub(*age_ms);
                return Ok(format!("reads {}, from a cache", self.dated(value, at)));
            }
            (Readings::Undated(value), _) => {
                let dated = self.dated(value, self.feeds.now());
                return Ok(format!("reads {dated}, stamped on arrival"));
            }
        };
        rows.iter().try_for_each(|row| self.source.fixed(&row.value).map(drop))?;
        let newest = rows
            .last()
            .context("with `shift` its only row does not count yet; name the rows before it too")?;
        let now = self.feeds.now();
        if newest.at < now && self.source.max_gap.is_exceeded(newest.at, now) {
            self.warnings.push("its newest reading is older than `max_gap`".to_owned());
        }
        let among = Some(rows.len()).filter(|count| *count > 1);
        let among = among.map(|count| format!(", the newest of {count} rows")).unwrap_or_default();
        Ok(format!("reads {}{among}", self.dated(&newest.value, newest.at)))
    }

    fn file(&mut self, file: &FileSource) -> Result<String> {
        let (series, now) = (file.read_growing_series()?, self.feeds.now());
        let first = series.rows.first().map_or(now, |row| row.at);
        self.warnings.extend(series.warnings.iter().map(ToString::to_string));
        // With opening hours, every night would be named.
        if self.source.max_gap.hours().is_none() {
            let silences = series.silences(Span { from: first, until: now }, None);
            self.warnings.extend(silences.iter().map(ToString::to_string));
        }
        let rows = self.due(&series.rows, file.shift_ms())?;
        let comparison = sources::compare(self.feeds, self.index, self.source, file, rows)?;
        comparison.contradiction.map_or(Ok(()), Err)?;
        if !self.feeds.formulas_using(self.index).is_empty() {
            self.feeds.follow(self.index, &comparison.readings)?;
            self.feeds.listened(self.index, first, now)?;
        }
        let last =
            rows.last().map(|row| format!("; the last is {}", self.dated(&row.value, row.at)));
        Ok(format!("{}{}", series.digest, last.unwrap_or_default()))
    }

    fn formula(&mut self, config: &FullConfig, formula: &Formula) -> Result<String> {
        let words = in_words(formula, &|input| config.sources[input].name.clone());
        match self.feeds.lack(self.index) {
            Some(Lack::Arithmetic(lack)) => bail!("it {lack}"),
            // A window fills by itself, and a running provider may have more than we could read.
            Some(Lack::Data(lack)) => self.warnings.push(format!("it {lack}")),
            None => {}
        }
        Ok(match self.newest() {
            Some((value, at)) => format!("reads {}; formula: {words}", self.dated(&value, at)),
            None => format!("formula: {words}"),
        })
    }
}
