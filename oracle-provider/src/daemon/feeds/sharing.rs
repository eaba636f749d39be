//! Where other providers serve the same oracle, one of them may have seen what we missed. This
//! notes which sources are shared, cuts excerpts for peers, and stores what their excerpts add.

use super::{Feeds, Result, Sharing};
use crate::engine::{Ask, BadExcerpt, Excerpt, Exchange, Hole};
use deferred_choice_interfaces::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merged {
    Something,
    Nothing,
    Refused(BadExcerpt),
}

impl Sharing {
    /// What a source is to the oracles behind `self` and those behind `other` together.
    pub(in crate::daemon) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Shared { from }, Self::Shared { from: other }) => {
                Self::Shared { from: from.min(other) }
            }
            (shared @ Self::Shared { .. }, _) | (_, shared @ Self::Shared { .. }) => shared,
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            (Self::Sole, Self::Sole) => Self::Sole,
        }
    }
}

impl Feeds {
    /// Sets every source's sharing, from what its own oracles make it. An input is shared with
    /// whoever shares a formula that uses it.
    pub(in crate::daemon) fn set_all_sharing(&self, mut all: Vec<Sharing>) -> Result<()> {
        for (position, formula) in self.formulas.in_order().rev() {
            let inherited = match all[position] {
                Sharing::Shared { from } => Sharing::Shared { from: formula.needs_from(from) },
                own @ (Sharing::Unknown | Sharing::Sole) => own,
            };
            for input in formula.inputs() {
                all[input.position] = all[input.position].and(inherited);
            }
        }
        (0..).zip(all).try_for_each(|(source, sharing)| self.set_sharing(source, sharing))
    }

    pub(in crate::daemon) fn sharing(&self, source: usize) -> Sharing {
        self.lock().feeds[source].sharing
    }

    pub(in crate::daemon) fn set_sharing(&self, source: usize, sharing: Sharing) -> Result<()> {
        self.write(source, |writer| {
            writer.feed.sharing = sharing;
            let series = &writer.feed.series;
            if sharing == Sharing::Sole && !series.spans(Hole::Blind).is_empty() {
                writer.commit(series.forget_blind_spans())?;
            }
            Ok(())
        })
    }

    pub(in crate::daemon) fn excerpt(
        &self,
        source: usize,
        after: Timestamp,
        before: Option<Timestamp>,
    ) -> Result<Excerpt> {
        self.write(source, |writer| {
            let observed_every_ms = writer.config.observed_every_ms();
            Ok(writer.feed.series.excerpt(after, before, observed_every_ms, writer.now))
        })
    }

    /// Stores what a peer's answer adds.
    pub(in crate::daemon) fn merge(
        &self,
        source: usize,
        exchange: &mut Exchange,
        peer: usize,
        ask: Ask,
        excerpt: &Excerpt,
    ) -> Result<Merged> {
        self.write(source, |writer| {
            match exchange.merge(peer, &writer.feed.series, ask, excerpt, writer.now) {
                Ok(Some(update)) => writer.commit(update).map(|()| Merged::Something),
                Ok(None) => Ok(Merged::Nothing),
                Err(cause) => Ok(Merged::Refused(cause)),
            }
        })
    }
}
