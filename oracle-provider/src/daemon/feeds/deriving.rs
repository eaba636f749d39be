//! A formula's oracle is served like any other, so its results must be stored like observations.
//! After each write this brings the formulas up to date, and before a withdrawal it takes back the
//! results that rested on it.

use super::{Feed, Feeds, Result, Stored};
use crate::engine::{InputView, Limits, Silence};
use deferred_choice_formats::time::format_time;
use deferred_choice_formula::{Formula, Input};
use deferred_choice_interfaces::Timestamp;
use tracing::warn;

impl Feeds {
    /// Brings every formula up to date. One that cannot be stored is tried after the next write.
    pub(super) fn derive(&self, stored: &mut Stored) {
        for (source, formula) in self.formulas.in_order() {
            let error = self.derive_one(stored, source, formula).err();
            stored.feeds[source].store_error = error.map(|error| error.to_string());
        }
        stored.feeds.iter_mut().for_each(|feed| feed.changed_from = None);
    }

    fn derive_one(&self, stored: &mut Stored, source: usize, formula: &Formula) -> Result<()> {
        let mut derivation = std::mem::take(&mut stored.feeds[source].derivation);
        let (feeds, own) = (&stored.feeds, &stored.feeds[source]);
        // Its own series changes when the operator accepts a gap, or it joins an on-chain history.
        if own.changed_from.is_some() {
            derivation.series_changed(own.series.watermark());
        }
        let changes = formula.inputs().iter().map(|input| feeds[input.position].changed_from);
        changes.chain([own.changed_from]).flatten().for_each(|at| derivation.input_changed(at));

        // Another formula's window may need the time before this one's start. That becomes a gap,
        // which is then filled like any other.
        let needed = self.needed_from(feeds, source, Timestamp::MAX).zip(own.series.starts_at());
        let inputs = |limit| self.inputs(feeds, formula, limit);
        let first = needed.and_then(|span| derivation.earlier_start(formula, span, inputs));
        let limits = Limits { max_gap_ms: 0, ..self.sources[source].limits() };
        if let Some(update) = first.and_then(|it| own.series.start_earlier_within(it, limits)) {
            self.writer(stored, source)?.commit(update)?;
            derivation.input_changed(0);
        }

        let (feeds, own) = (&stored.feeds, &stored.feeds[source]);
        let failed_before = derivation.failed;
        let was_failing = failed_before.is_some() && failed_before == derivation.lacking();
        let inputs = |limit| self.inputs(feeds, formula, limit);
        if let Some(update) = derivation.update(formula, &own.series, inputs) {
            self.writer(stored, source)?.commit(update)?;
        }
        let failed = derivation.failed.filter(|it| !was_failing && Some(*it) != failed_before);
        if let Some((at, cause)) = failed {
            let (source, at) = (&self.sources[source].name, format_time(at));
            warn!(source, at, %cause, "the formula has no value, so that time is a gap");
        }
        stored.feeds[source].derivation = derivation;
        Ok(())
    }

    fn inputs<'a>(
        &'a self,
        feeds: &'a [Feed],
        formula: &Formula,
        limit: Timestamp,
    ) -> Vec<InputView<'a>> {
        let view = |input: &Input| {
            let (config, feed) = (&self.sources[input.position], &feeds[input.position]);
            let silence = Silence { max_gap: &config.max_gap, listening: &feed.listening };
            let silence = input.heeds_silence.then_some(silence);
            InputView { series: &feed.series, decimals: config.decimals, silence, limit }
        };
        formula.inputs().iter().map(view).collect()
    }

    /// Withdraws from all formulas that use `source` what they say after `kept`.
    ///
    /// Call it before that is withdrawn from the source. A crash in between then loses nothing,
    /// whereas in the other order it would leave results that no input bears out.
    pub(super) fn withdraw_results(
        &self,
        stored: &mut Stored,
        source: usize,
        kept: Option<Timestamp>,
    ) -> Result<()> {
        for user in self.formulas_using(source).into_iter().rev() {
            let mut writer = self.writer(stored, user)?;
            writer.feed.derivation.series_changed(kept);
            if writer.feed.series.watermark() > kept {
                writer.commit(writer.feed.series.cut_at(kept))?;
            }
        }
        Ok(())
    }
}
