//! An operator must be able to tell a database that is busy from one that is wrong. A
//! [`StoreError`] says which, and what to do about it.

use super::schema::SCHEMA_VERSION;
use rusqlite::ErrorCode;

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
    #[error(
        "source `{name}` is stored {}, and what is stored is final; restore that, or rename the \
         source to work it out afresh",
        stored.as_ref().map_or("without a formula".into(), |it| format!("with the formula `{it}`"))
    )]
    Formula { name: String, stored: Option<String> },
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

pub type Result<T> = std::result::Result<T, StoreError>;
