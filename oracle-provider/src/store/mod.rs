//! A provider must not forget what it has observed, or it could contradict its own reports after a
//! restart. The [`Store`] writes each change to SQLite before the series shows it, and also keeps
//! the last block that was acted on.

mod error;
mod listening;
mod schema;

pub use error::StoreError;
pub use schema::SCHEMA_VERSION;

use crate::engine::{Gap, Hole, Refusal, Rewind, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp};
use error::Result;
use rusqlite::{
    Connection, OpenFlags, OptionalExtension, backup::Backup, config::DbConfig, params, types::Type,
};
use schema::{APPLICATION_ID, MIGRATIONS};
use std::{ops::RangeInclusive, path::Path, time::Duration};

#[derive(Clone, Copy, Debug)]
pub struct SourceId(i64);

/// The last finalised block that the provider acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cursor {
    pub genesis: [u8; 32],
    pub number: u64,
    pub hash: [u8; 32],
}

pub struct Store(Connection);

fn table(kind: Hole) -> &'static str {
    match kind {
        Hole::Gap => "gaps",
        Hole::Blind => "blind_spans",
        Hole::Bridged => "bridged_spans",
    }
}

/// Writes only the difference, so that a new hole costs the same however many there are.
fn replace_spans(
    connection: &Connection,
    id: i64,
    kind: Hole,
    old: &[Gap],
    new: &[Gap],
) -> Result<()> {
    let table = table(kind);
    for Gap { after, .. } in old.iter().filter(|span| new.binary_search(span).is_err()) {
        connection
            .prepare_cached(&format!("DELETE FROM {table} WHERE source = ? AND after_ms = ?"))?
            .execute(params![id, after])?;
    }
    for Gap { after, before } in new.iter().filter(|span| old.binary_search(span).is_err()) {
        connection
            .prepare_cached(&format!("INSERT INTO {table} VALUES (?, ?, ?)"))?
            .execute(params![id, after, before])?;
    }
    Ok(())
}

/// Sets aside the samples after `watermark`.
fn withdraw(connection: &Connection, id: i64, watermark: Option<Timestamp>) -> Result<()> {
    let late = "FROM samples WHERE source = ? AND at_ms > coalesce(?, -1)";
    connection
        .execute(&format!("INSERT INTO withdrawn SELECT * {late}"), params![id, watermark])?;
    connection.execute(&format!("DELETE {late}"), params![id, watermark])?;
    Ok(())
}

impl Store {
    /// Opens or creates a database, and locks it until it is dropped.
    pub fn open(path: &Path) -> Result<Self> {
        Self::prepare(Connection::open(path)?)
    }

    pub fn in_memory() -> Result<Self> {
        Self::prepare(Connection::open_in_memory()?)
    }

    /// A copy in memory of the database at `path`, which is neither changed nor migrated.
    pub(crate) fn copy_of(path: &Path) -> Result<Self> {
        // After a crash the newest changes are in this log. Closing would move them to the database.
        let mut log = path.as_os_str().to_owned();
        log.push("-wal");
        let has_log = Path::new(&log).exists();
        // Only a connection that may write can lock the file, and without the lock SQLite would
        // leave files of its own beside it.
        let original = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        original.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log)?;
        original.busy_timeout(Duration::ZERO)?;
        original.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        // The first read takes the lock, or finds that a provider has it.
        original.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
        let mut copy = Connection::open_in_memory()?;
        Backup::new(&original, &mut copy)?.step(-1)?;
        Self::prepare(copy)
    }

    fn prepare(mut connection: Connection) -> Result<Self> {
        connection.busy_timeout(Duration::ZERO)?;
        connection.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        let (application, version, tables): (u32, usize, usize) = connection.query_row(
            "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version",
            [],
            |row| row.try_into(),
        )?;
        if application != APPLICATION_ID && tables > 0 {
            return Err(StoreError::Foreign);
        }
        let pending = MIGRATIONS.get(version..).ok_or(StoreError::TooNew(version))?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.pragma_update(None, "synchronous", "FULL")?;

        let transaction = connection.transaction()?;
        pending.iter().try_for_each(|migration| transaction.execute_batch(migration))?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", SCHEMA_VERSION)?;
        transaction.commit()?;
        Ok(Self(connection))
    }

    /// Loads a source's series, and creates the source if it is new.
    pub fn load(&mut self, name: &str, decimals: u8) -> Result<(SourceId, Series)> {
        self.0.execute(
            "INSERT OR IGNORE INTO sources (name, decimals) VALUES (?, ?)",
            params![name, decimals],
        )?;
        let (id, stored, watermark, at, from, kept) = self.0.query_row(
            "SELECT id, decimals, watermark_ms, rewound_at_ms, rewound_from_ms, rewound_kept_ms
             FROM sources WHERE name = ?",
            [name],
            |row| row.try_into(),
        )?;
        if stored != decimals {
            return Err(StoreError::Decimals { name: name.to_owned(), stored });
        }
        let samples = self.rows(
            "SELECT at_ms, value FROM samples WHERE source = ? ORDER BY at_ms",
            id,
            |row| {
                let malformed = |error| {
                    rusqlite::Error::FromSqlConversionFailure(1, Type::Text, Box::new(error))
                };
                Ok(Sample {
                    at: row.get(0)?,
                    value: row.get::<_, String>(1)?.parse().map_err(malformed)?,
                })
            },
        )?;
        let [gaps, blind, bridged] = Hole::ALL.map(|kind| {
            let table = table(kind);
            let query = format!(
                "SELECT after_ms, before_ms FROM {table} WHERE source = ? ORDER BY after_ms"
            );
            self.rows(&query, id, |row| Ok(Gap { after: row.get(0)?, before: row.get(1)? }))
                .map(Some)
        });
        let rewind = Option::zip(at, from).map(|(at, from)| Rewind { at, from, kept });
        let mut series = Series::default();
        series.apply(Update {
            samples,
            gaps: gaps?,
            blind: blind?,
            bridged: bridged?,
            watermark,
            rewind,
        });
        let query = "SELECT at_ms, lost_through_ms, cause FROM refusals WHERE source = ?";
        let notes: Vec<(_, _, String)> = self.rows(query, id, |row| row.try_into())?;
        for (at, lost_through, cause) in notes {
            if series.lacks(at) {
                series.refuse(at, Refusal { lost_through, cause: cause.into() });
            }
        }
        Ok((SourceId(id), series))
    }

    /// Notes the formula of a source that is [loaded](Self::load), or that it has none. Values
    /// that were made in another way are never continued, because they would mean something else.
    pub(crate) fn keep_formula(&mut self, id: SourceId, formula: Option<&str>) -> Result<()> {
        let (name, stored, watermark): (_, Option<String>, Option<Timestamp>) = self.0.query_row(
            "SELECT name, formula, watermark_ms FROM sources WHERE id = ?",
            [id.0],
            |row| row.try_into(),
        )?;
        if stored.as_deref() == formula {
            return Ok(());
        } else if watermark.is_some() {
            return Err(StoreError::Formula { name, stored });
        }
        self.0.execute("UPDATE sources SET formula = ? WHERE id = ?", params![formula, id.0])?;
        Ok(())
    }

    fn rows<T>(
        &self,
        query: &str,
        id: i64,
        read: fn(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.0.prepare(query)?.query_map([id], read)?.collect::<rusqlite::Result<_>>()?)
    }

    /// Makes `update` durable, and only then shows it in `series`.
    pub fn commit(
        &mut self,
        SourceId(id): SourceId,
        series: &mut Series,
        update: Update,
    ) -> Result<()> {
        let transaction = self.0.transaction()?;
        if update.watermark < series.watermark() {
            withdraw(&transaction, id, update.watermark)?;
        }
        for Sample { at, value } in &update.samples {
            let mut insert = transaction.prepare_cached("INSERT INTO samples VALUES (?, ?, ?)")?;
            insert.execute(params![id, at, value.to_string()])?;
        }
        for kind in Hole::ALL {
            if let Some(spans) = update.spans(kind) {
                replace_spans(&transaction, id, kind, series.spans(kind), spans)?;
            }
        }
        let (at, from) = update.rewind.map(|rewind| (rewind.at, rewind.from)).unzip();
        let kept = update.rewind.and_then(|rewind| rewind.kept);
        transaction
            .prepare_cached(
                "UPDATE sources SET watermark_ms = ?, rewound_at_ms = ?, rewound_from_ms = ?,
                 rewound_kept_ms = ? WHERE id = ?",
            )?
            .execute(params![update.watermark, at, from, kept, id])?;
        transaction.commit()?;
        series.apply(update);
        Ok(())
    }

    /// Notes readings that could not be taken. `series` has them even if the database fails.
    pub(crate) fn refuse(
        &mut self,
        id: SourceId,
        series: &mut Series,
        notes: &[(Timestamp, Refusal)],
    ) -> Result<()> {
        notes.iter().for_each(|(at, refusal)| series.refuse(*at, refusal.clone()));
        let transaction = self.0.transaction()?;
        for (at, Refusal { lost_through, cause }) in notes {
            let mut insert =
                transaction.prepare_cached("REPLACE INTO refusals VALUES (?, ?, ?, ?)")?;
            insert.execute(params![id.0, at, lost_through, cause])?;
        }
        Ok(transaction.commit()?)
    }

    pub(crate) fn forget_refusals(&mut self, id: SourceId, times: &[Timestamp]) -> Result<()> {
        if times.is_empty() {
            return Ok(());
        }
        let transaction = self.0.transaction()?;
        for at in times {
            let delete = "DELETE FROM refusals WHERE source = ? AND at_ms = ?";
            transaction.prepare_cached(delete)?.execute(params![id.0, at])?;
        }
        Ok(transaction.commit()?)
    }

    /// Makes every write fail, as a full disk does, or work again.
    #[cfg(test)]
    pub(crate) fn set_full(&mut self, is_full: bool) {
        self.0.pragma_update(None, "query_only", is_full).unwrap();
    }

    /// Forgets what is not needed to know the value from `keep_from` on.
    pub fn prune(
        &mut self,
        SourceId(id): SourceId,
        series: &mut Series,
        keep_from: Timestamp,
    ) -> Result<()> {
        let starts_at = series.prune(keep_from).unwrap_or(0);
        let transaction = self.0.transaction()?;
        for table in ["samples", "refusals"] {
            transaction.execute(
                &format!("DELETE FROM {table} WHERE source = ? AND at_ms < ?"),
                params![id, starts_at],
            )?;
        }
        for table in Hole::ALL.map(table) {
            transaction.execute(
                &format!("DELETE FROM {table} WHERE source = ? AND before_ms <= ?"),
                params![id, starts_at],
            )?;
        }
        let ended = "DELETE FROM listened WHERE source = ? AND through_ms < ?";
        transaction.execute(ended, params![id, starts_at])?;
        Ok(transaction.commit()?)
    }

    /// Notes that the series from `from` on counts as readable only since `readable_at`.
    pub fn hold(
        &mut self,
        SourceId(id): SourceId,
        from: Timestamp,
        readable_at: Timestamp,
    ) -> Result<()> {
        self.0
            .prepare_cached(
                "INSERT INTO holds SELECT ?1, ?2, ?3 WHERE NOT EXISTS
                 (SELECT 1 FROM holds WHERE source = ?1 AND from_ms <= ?2 AND readable_at_ms >= ?3)",
            )?
            .execute(params![id, from, readable_at])?;
        Ok(())
    }

    /// Drops the holds that were readable before `window`, and returns where the others start.
    /// One from after it was stamped by a wrong clock, and is moved to its end.
    pub fn held_from(
        &mut self,
        SourceId(id): SourceId,
        window: RangeInclusive<Timestamp>,
    ) -> Result<Option<Timestamp>> {
        self.0.execute(
            "DELETE FROM holds WHERE source = ? AND readable_at_ms < ?",
            params![id, window.start()],
        )?;
        self.0.execute(
            "UPDATE holds SET readable_at_ms = ?2 WHERE source = ?1 AND readable_at_ms > ?2",
            params![id, window.end()],
        )?;
        Ok(self
            .0
            .query_row("SELECT min(from_ms) FROM holds WHERE source = ?", [id], |row| row.get(0))?)
    }

    /// The time of the newest block that the provider has seen, which no report has passed.
    pub fn chain_time(&self) -> Result<Option<Timestamp>> {
        Ok(self.0.query_row("SELECT at_ms FROM chain_time", [], |row| row.get(0)).optional()?)
    }

    pub fn set_chain_time(&mut self, at: Timestamp) -> Result<()> {
        self.0.prepare_cached("REPLACE INTO chain_time VALUES (0, ?)")?.execute([at])?;
        Ok(())
    }

    pub fn cursor(&self) -> Result<Option<Cursor>> {
        let read = |row: &rusqlite::Row| {
            Ok(Cursor { genesis: row.get(0)?, number: row.get(1)?, hash: row.get(2)? })
        };
        Ok(self
            .0
            .query_row("SELECT genesis, block_number, block_hash FROM chain", [], read)
            .optional()?)
    }

    pub fn set_cursor(&mut self, Cursor { genesis, number, hash }: Cursor) -> Result<()> {
        let mut replace = self.0.prepare_cached("REPLACE INTO chain VALUES (0, ?, ?, ?)")?;
        replace.execute(params![genesis, number, hash])?;
        Ok(())
    }
}
