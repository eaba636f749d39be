//! A formula must find the same silences after a restart as before it. So the spans in which we
//! listened to a source are stored like its readings.

use super::{SourceId, Store, error::Result};
use crate::engine::{Listened, Listening};
use deferred_choice_interfaces::Timestamp;
use rusqlite::params;

impl Store {
    pub(crate) fn load_listening(&self, SourceId(id): SourceId) -> Result<Listening> {
        let query = "SELECT from_ms, through_ms FROM listened WHERE source = ? ORDER BY from_ms";
        let read = |row: &rusqlite::Row| Ok(Listened { from: row.get(0)?, through: row.get(1)? });
        Ok(Listening(self.rows(query, id, read)?))
    }

    /// Makes `span` durable, and only then shows it in `listening`.
    pub(crate) fn add_listened(
        &mut self,
        SourceId(id): SourceId,
        listening: &mut Listening,
        span: Listened,
    ) -> Result<()> {
        let span = listening.joined(span);
        let transaction = self.0.transaction()?;
        for statement in [
            "DELETE FROM listened WHERE source = ? AND from_ms BETWEEN ? AND ?",
            "INSERT INTO listened VALUES (?, ?, ?)",
        ] {
            transaction.prepare_cached(statement)?.execute(params![id, span.from, span.through])?;
        }
        transaction.commit()?;
        listening.insert(span);
        Ok(())
    }

    /// Forgets that we listened after `kept`.
    pub(crate) fn cut_listening(
        &mut self,
        SourceId(id): SourceId,
        listening: &mut Listening,
        kept: Timestamp,
    ) -> Result<()> {
        let transaction = self.0.transaction()?;
        for statement in [
            "DELETE FROM listened WHERE source = ?1 AND from_ms > ?2",
            "UPDATE listened SET through_ms = ?2 WHERE source = ?1 AND through_ms > ?2",
        ] {
            transaction.execute(statement, params![id, kept])?;
        }
        transaction.commit()?;
        listening.cut_at(kept);
        Ok(())
    }
}
