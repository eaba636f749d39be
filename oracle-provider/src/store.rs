//! Observations and the chain cursor, in SQLite.

use crate::engine::{Gap, Series, Update};
use deferred_choice_interfaces::{Sample, Timestamp};
use rusqlite::{Connection, ErrorCode, OptionalExtension, params, types::Type};
use std::{path::Path, time::Duration};

/// "DCOP", so that another program's database is not taken for ours.
const APPLICATION_ID: u32 = 0x4443_4f50;

/// Each entry takes the schema one version up. Released entries never change.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE chain (
        id INTEGER PRIMARY KEY CHECK (id = 0),
        genesis BLOB NOT NULL,
        block_number INTEGER NOT NULL,
        block_hash BLOB NOT NULL
    ) STRICT;
    CREATE TABLE sources (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        decimals INTEGER NOT NULL,
        watermark_ms INTEGER
    ) STRICT;
    CREATE TABLE samples (
        source INTEGER NOT NULL REFERENCES sources,
        at_ms INTEGER NOT NULL,
        value TEXT NOT NULL, -- 128 bits do not fit an INTEGER
        PRIMARY KEY (source, at_ms)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE gaps (
        source INTEGER NOT NULL REFERENCES sources,
        after_ms INTEGER NOT NULL,
        before_ms INTEGER NOT NULL,
        PRIMARY KEY (source, after_ms)
    ) STRICT, WITHOUT ROWID;
"];

pub const SCHEMA_VERSION: usize = MIGRATIONS.len();

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("the database is in use by another process")]
    InUse,
    #[error("the file is not a database of oracle-provider")]
    Foreign,
    #[error("the database has schema version {0}, and this program knows up to {SCHEMA_VERSION}")]
    TooNew(usize),
    #[error(
        "source `{name}` is stored with {stored} decimals; restore that setting or rename the source"
    )]
    Decimals { name: String, stored: u8 },
    #[error("the database failed: {0}")]
    Sqlite(rusqlite::Error),
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::InUse,
            Some(ErrorCode::NotADatabase) => Self::Foreign,
            _ => Self::Sqlite(error),
        }
    }
}

type Result<T> = std::result::Result<T, StoreError>;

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

impl Store {
    /// Opens or creates a database, and locks it until it is dropped.
    pub fn open(path: &Path) -> Result<Self> {
        Self::prepare(Connection::open(path)?)
    }

    pub fn in_memory() -> Result<Self> {
        Self::prepare(Connection::open_in_memory()?)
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
        let (id, stored, watermark) = self.0.query_row(
            "SELECT id, decimals, watermark_ms FROM sources WHERE name = ?",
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
        let gaps = self.rows(
            "SELECT after_ms, before_ms FROM gaps WHERE source = ? ORDER BY after_ms",
            id,
            |row| Ok(Gap { after: row.get(0)?, before: row.get(1)? }),
        )?;
        let mut series = Series::default();
        series.apply(Update { samples, gaps: Some(gaps), watermark });
        Ok((SourceId(id), series))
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
        for Sample { at, value } in &update.samples {
            let mut insert = transaction.prepare_cached("INSERT INTO samples VALUES (?, ?, ?)")?;
            insert.execute(params![id, at, value.to_string()])?;
        }
        if let Some(gaps) = &update.gaps {
            transaction.execute("DELETE FROM gaps WHERE source = ?", [id])?;
            for Gap { after, before } in gaps {
                transaction
                    .prepare_cached("INSERT INTO gaps VALUES (?, ?, ?)")?
                    .execute(params![id, after, before])?;
            }
        }
        transaction
            .prepare_cached("UPDATE sources SET watermark_ms = ? WHERE id = ?")?
            .execute(params![update.watermark, id])?;
        transaction.commit()?;
        series.apply(update);
        Ok(())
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
        transaction.execute(
            "DELETE FROM samples WHERE source = ? AND at_ms < ?",
            params![id, starts_at],
        )?;
        transaction.execute(
            "DELETE FROM gaps WHERE source = ? AND before_ms <= ?",
            params![id, starts_at],
        )?;
        Ok(transaction.commit()?)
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
