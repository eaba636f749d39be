//! What holds for a source depends on the formulas that use it, and what ails a formula usually
//! lies in an input. These methods follow the links between the two.

use super::{Feed, Feeds};
use crate::engine::{Gap, Hole};
use deferred_choice_formula::{Formula, Input};
use deferred_choice_interfaces::Timestamp;

/// A hole in an input, which leaves a formula without a value.
pub(in crate::daemon) struct InputHole {
    pub input: usize,
    pub kind: Hole,
    pub span: Gap,
}

impl Feeds {
    /// Each formula that names `source`, with its position and what it asks of that input.
    fn readers_of(&self, source: usize) -> impl Iterator<Item = (usize, &Formula, &Input)> {
        self.formulas.in_order().filter_map(move |(position, formula)| {
            let input = formula.inputs().iter().find(|input| input.position == source)?;
            Some((position, formula, input))
        })
    }

    /// The formulas that use `source`, also through others. Each comes after those that it uses.
    pub(in crate::daemon) fn formulas_using(&self, source: usize) -> Vec<usize> {
        let mut users = Vec::new();
        for (position, formula) in self.formulas.in_order() {
            let is_affected = |it: &Input| it.position == source || users.contains(&it.position);
            if formula.inputs().iter().any(is_affected) {
                users.push(position);
            }
        }
        users
    }

    /// How long the watermark of `source` may stand still. A formula's waits for its slowest input.
    pub(in crate::daemon) fn stalls_after_ms(&self, source: usize) -> u64 {
        let is_behind = |it: &usize| *it == source || self.formulas_using(*it).contains(&source);
        let behind = (0..self.sources.len()).filter(is_behind);
        behind.map(|it| self.sources[it].observed_every_ms()).fold(0, u64::max)
    }

    /// Whether a formula asks if `source` is silent.
    pub(super) fn is_listened_to(&self, source: usize) -> bool {
        self.readers_of(source).any(|(.., input)| input.heeds_silence)
    }

    /// Whether the silence of `source` holds up nothing, because all that use it expect one.
    pub(in crate::daemon) fn may_fall_silent(&self, source: usize) -> bool {
        self.is_listened_to(source)
            && self.readers_of(source).all(|(.., input)| input.heeds_silence)
            && !self.served.contains(&source)
    }

    /// The earliest time of `source` that a formula reads, to give the values that it still lacks
    /// and those from `at` on.
    pub(super) fn needed_from(
        &self,
        feeds: &[Feed],
        source: usize,
        at: Timestamp,
    ) -> Option<Timestamp> {
        let mut needs = vec![None::<Timestamp>; feeds.len()];
        for (position, formula) in self.formulas.in_order().rev() {
            let series = &feeds[position].series;
            let complete_through = series.gaps().first().map(|gap| gap.after);
            let complete_through = complete_through.or(series.watermark()).unwrap_or(0);
            // Another formula's window may need this one from before its start.
            let earlier = needs[position].filter(|from| Some(*from) < series.starts_at());
            let from = formula.needs_from(earlier.unwrap_or(complete_through).min(at));
            for input in formula.inputs() {
                let need = &mut needs[input.position];
                *need = Some(need.map_or(from, |other| other.min(from)));
            }
        }
        needs[source]
    }

    /// The first hole in an input that the formula of `source` reads to fill `gap`.
    pub(super) fn hole_behind(&self, feeds: &[Feed], source: usize, gap: Gap) -> Option<InputHole> {
        let formula = self.formulas.get(source)?;
        let from = formula.needs_from(gap.after + 1);
        // A silent input's gaps are what such a formula is about.
        let mut inputs = formula.inputs().iter().filter(|input| !input.heeds_silence);
        inputs.find_map(|&Input { position: input, .. }| {
            [Hole::Gap, Hole::Blind].into_iter().find_map(|kind| {
                let span = feeds[input].series.next_span(kind, from)?;
                (span.after + 1 < gap.before).then_some(InputHole { input, kind, span })
            })
        })
    }

    /// Refuses to hold a formula's value across a gap that an input could still fill. One missing
    /// reading would otherwise freeze a whole window, and another provider would differ.
    pub(in crate::daemon) fn check_gaps_are_its_own(&self, source: usize) -> Result<(), String> {
        let feeds = &self.lock().feeds;
        let mut gaps = feeds[source].series.gaps().iter();
        let Some(hole) = gaps.find_map(|gap| self.hole_behind(feeds, source, *gap)) else {
            return Ok(());
        };
        let (name, input) = (&self.sources[source].name, &self.sources[hole.input].name);
        Err(format!(
            "source `{name}` has a gap because its input `{input}` has one; backfill or accept \
             that, and the formula is worked out again"
        ))
    }

    /// Refuses values for a source that works out its own.
    pub(in crate::daemon) fn check_takes_values(&self, source: usize) -> Result<(), String> {
        let Some(formula) = self.formulas.get(source) else { return Ok(()) };
        let name_of = |input: &Input| self.sources[input.position].name.as_str();
        let inputs: Vec<_> = formula.inputs().iter().map(name_of).collect();
        Err(format!(
            "source `{}` is a formula, and takes no values; give them to `{}`",
            self.sources[source].name,
            inputs.join("` or `")
        ))
    }
}
